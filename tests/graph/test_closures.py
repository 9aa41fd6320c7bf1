import numpy as np

from plosive import Pipeline, Thresholds
from plosive.graph.builder import GraphBuilder


def test_only_plosives_have_a_closure_and_it_lies_within_the_arc(model, sample):
    spans = list(Pipeline(model=model).run([sample]))
    shut = [(span, arc) for span in spans for arc in span.arcs if arc.closure is not None]
    assert {"p", "t", "k"} <= {arc.phone for _, arc in shut} <= set(model.manifest.plosives)
    assert all(0 <= arc.closure <= span.end - span.start + 1e-6 for span, arc in shut)


def test_the_mouth_is_quieter_while_it_is_shut(model, sample):
    shut, released = [], []
    for span in Pipeline(model=model).run([sample]):
        best = max(span.arcs, key=lambda arc: arc.logp)
        if best.phone in ("p", "t", "k"):
            start, burst, end = (
                round(16000 * t) for t in (span.start, span.start + best.closure, span.end)
            )
            shut += np.diff(sample[start:burst]).tolist()
            released += np.diff(sample[burst:end]).tolist()
    assert min(len(shut), len(released)) > 1000
    assert np.median(np.abs(shut)) < np.median(np.abs(released)) / 2


def test_a_plosive_that_is_itself_in_doubt_still_has_its_closure():
    builder = GraphBuilder(["sil", "d", "t"], ["t"], Thresholds())
    posteriors, closure = np.tile([0, 0.6, 0.4], (8, 1)), np.repeat([0.35, 0.05], [5, 3])
    [span] = builder.push(posteriors, closure) + builder.finish()
    assert {arc.phone: arc.closure for arc in span.arcs} == {"d": None, "t": 0.05}
