"""Phone accuracy against the number of templates, beside the graph decoder."""

from collections.abc import Iterator

import numpy as np

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import Model, read_audio
from plosive.analysis.corpora import Recording
from plosive.analysis.oracle import Errors, edit_errors
from plosive.analysis.quality import Setup, decoded_errors, reference_phones, spans_for
from plosive.analysis.templates import PhoneTemplates, Segmented

UTTERANCES = 80


def heard(recordings: list[Recording], model: Model) -> Iterator[tuple[list, np.ndarray, str]]:
    """Yield the posteriors, scores and text of about 80 of the recordings."""
    for recording in recordings[:: max(1, len(recordings) // UTTERANCES)]:
        steps = list(model.posteriors([read_audio(recording.path)]))
        yield steps, np.concatenate([step.scores for step in steps]), recording.text


def run(inputs: Inputs) -> Iterator[Table]:
    model, step = inputs.model, inputs.size(1, 5)
    training, test = inputs.recordings("dev-clean")[::step], inputs.recordings()[::step]
    said = [Segmented.aligned(scores, text, model) for _, scores, text in heard(training, model)]
    tests = [(s, reference_phones(scores, text, model)) for s, scores, text in heard(test, model)]

    def accuracy(templates: PhoneTemplates) -> float:
        decoded = (([p.phone for p in templates.decode(steps)[0]], right) for steps, right in tests)
        return sum((edit_errors(*pair) for pair in decoded), Errors()).accuracy

    rows = []
    for count in 1, 2, 4, 8:
        once, twice = (PhoneTemplates.learn(list(filter(None, said)), count, n) for n in (1, 2))
        rows.append([len(twice.templates), accuracy(once), accuracy(twice)])
    graph = Errors()
    for steps, right in tests:
        spans = spans_for(np.concatenate([step.phones for step in steps]), Setup(), model)
        graph += decoded_errors(spans, right, model.phonotactics)
    rows.append(["None: the graph decoder", graph.accuracy, ""])
    header = ["Templates", "Accuracy, clustered once (%)", "Segmented and clustered again (%)"]
    yield Table("templates", header, rows)
