"""Phone accuracy against the number of templates, beside the graph decoder."""

from argparse import ArgumentParser
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from plosive import Model, read_audio
from plosive.analysis.corpora import transcribed
from plosive.analysis.oracle import Errors, edit_errors
from plosive.analysis.quality import Setup, decoded_errors, reference_phones, spans_for
from plosive.analysis.templates import PhoneTemplates, Segmented

UTTERANCES = 80


def heard(corpus: Path, model: Model):
    recordings = transcribed(corpus)
    for recording in recordings[:: max(1, len(recordings) // UTTERANCES)]:
        steps = list(model.posteriors([read_audio(recording.path)]))
        yield steps, np.concatenate([step.scores for step in steps]), recording.text


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("training", type=Path)
    parser.add_argument("test", type=Path)
    args, model = parser.parse_args(), Model()
    said = [
        Segmented.aligned(scores, text, model) for _, scores, text in heard(args.training, model)
    ]
    tests = [
        (s, reference_phones(scores, text, model)) for s, scores, text in heard(args.test, model)
    ]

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
    rows.append(["the graph decoder", "", graph.accuracy])
    print_table(["Templates", "clustered once (%)", "segmented and clustered again (%)"], rows)


if __name__ == "__main__":
    main()
