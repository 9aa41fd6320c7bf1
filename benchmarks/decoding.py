"""Phone decoding: its accuracy beside PocketSphinx's, and its speed on a long graph."""

import time
from collections import defaultdict
from collections.abc import Iterator

from pocketsphinx import Decoder, get_model_path

from benchmarks.inputs import Inputs
from benchmarks.sphinx_labels import labelled
from benchmarks.tables import Table
from plosive import Pipeline, read_audio
from plosive.analysis.oracle import Errors, edit_errors
from plosive.analysis.quality import Setup, spans_for, utterances
from plosive.graph.decoder import best_paths
from tests.rig import pcm


def run(inputs: Inputs) -> Iterator[Table]:
    model = inputs.model
    language_model = get_model_path("en-us/en-us-phone.lm.bin")
    sphinx = Decoder(
        allphone=language_model, lm=None, lw=2.0, beam=1e-20, pbeam=1e-20, loglevel="FATAL"
    )
    errors, cpu_s = defaultdict(Errors), defaultdict(float)
    for recording in inputs.recordings()[:: inputs.size(30, 10)]:
        began = time.process_time()
        [(posteriors, reference)] = utterances([recording], model, [])
        [best, *_] = best_paths(spans_for(posteriors, Setup(), model), model.phonotactics)
        cpu_s["Plosive"] += time.process_time() - began
        errors["Plosive"] += edit_errors([timed.phone for timed in best.phones], reference)

        began = time.process_time()
        sphinx.start_utt()
        sphinx.process_raw(pcm(read_audio(recording.path)), full_utt=True)
        sphinx.end_utt()
        cpu_s["PocketSphinx"] += time.process_time() - began
        phones = [found.word.lower() for found in sphinx.seg() if found.word.isalpha()]
        errors["PocketSphinx"] += edit_errors(phones, reference)
    rows = [
        [name, each.correct, each.accuracy, cpu_s["PocketSphinx"] / cpu_s[name]]
        for name, each in errors.items()
    ]
    header = ["Decoder", "Phones correct (%)", "Phone accuracy (%)", "Speed (× PocketSphinx)"]
    yield Table("decoding", header, rows)


def speed(inputs: Inputs) -> Iterator[Table]:
    """Decode a tenth of a long graph, and all of it."""
    data = labelled(inputs.recordings()[::10])
    spans = list(Pipeline(model=inputs.model).run(samples for _, samples, _ in data))
    phonotactics, rows = inputs.model.phonotactics, []
    for count in len(spans) // 10, len(spans):
        seconds, began = spans[count - 1].end, time.process_time()
        best_paths(spans[:count], phonotactics)
        rows.append([round(seconds), round(seconds / (time.process_time() - began))])
    yield Table("decoding-speed", ["Length of the graph (s)", "Speed (× real time)"], rows)
