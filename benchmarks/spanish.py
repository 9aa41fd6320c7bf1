"""The Spanish model on a Common Voice folder: phone accuracy, and keyword recall.

The keywords are all its words of seven phones or more, listened for in every clip.
"""

import re
from collections.abc import Iterator

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import Model, Pipeline, read_audio
from plosive.analysis.oracle import Errors
from plosive.analysis.quality import Setup, decoded_errors, spans_for, utterances
from plosive.lexicon.lexicon import usual_phones


def run(inputs: Inputs) -> Iterator[Table]:
    """The runner's `--model` counts here only if it is a Spanish one."""
    is_spanish = inputs.model.manifest.language == "es"
    model, errors = inputs.model if is_spanish else Model("es"), Errors()
    recordings = inputs.recordings("spanish")[: inputs.size(None, 8)]
    for posteriors, reference in utterances(recordings, model, []):
        spans = spans_for(posteriors, Setup(), model)
        errors += decoded_errors(spans, reference, model.phonotactics)
    header = ["Speakers", "Phones", "Phones correct (%)", "Phone accuracy (%)"]
    speakers = len({recording.speaker for recording in recordings})
    yield Table(
        "spanish-phones", header, [[speakers, errors.phones, errors.correct, errors.accuracy]]
    )

    said = [set(re.findall(r"[a-záéíóúüñ]+", recording.text.lower())) for recording in recordings]
    keywords = {w for words in said for w in words if len(usual_phones(model.lexicon.read(w))) >= 7}
    rows = []
    for name, verify in ("Plosive", True), ("`--no-verify`", False):
        pipeline = Pipeline(sorted(keywords), model=model, graph=None, verify=verify)
        fired = [{a.keyword for a in pipeline.run([read_audio(r.path)])} for r in recordings]
        right = sum(len(alerts & words) for alerts, words in zip(fired, said, strict=True))
        recall = 100 * right / sum(len(words & keywords) for words in said)
        false = (sum(map(len, fired)) - right) / len(keywords) / (pipeline.frames / 360_000)
        rows.append([name, len(keywords), recall, f"{false:.2f}"])
    header = ["Engine", "Keywords", "Heard (%)", "False alarms per keyword-hour"]
    yield Table("spanish-keywords", header, rows)
