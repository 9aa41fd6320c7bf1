"""Phone accuracy on Spanish Common Voice clips, of the pooled model and of the Spanish one."""

from collections.abc import Iterator

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import Model
from plosive.analysis.corpora import transcribed
from plosive.analysis.oracle import Errors
from plosive.analysis.quality import Setup, decoded_errors, spans_for, utterances


def run(inputs: Inputs) -> Iterator[Table]:
    recordings, rows = transcribed(inputs.corpus("languages") / "es")[: inputs.size(None, 8)], []
    for name, model in ("`--language es`", Model.for_language("es")), ("`--model es`", Model("es")):
        errors = Errors()
        for posteriors, reference in utterances(recordings, model, []):
            spans = spans_for(posteriors, Setup(), model)
            errors += decoded_errors(spans, reference, model.phonotactics)
        rows.append([name, errors.phones, errors.correct, errors.accuracy])
    yield Table("spanish-phones", ["Model", "Phones", "Correct (%)", "Accuracy (%)"], rows)
