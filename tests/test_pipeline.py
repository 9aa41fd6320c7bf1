import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

import plosive
from plosive import Alert, Arcs, InputError, Pipeline


@settings(max_examples=10)
@given(st.lists(st.integers(0, 9000), min_size=1, max_size=40), st.sampled_from([16000, 44100]))
def test_events_ignore_block_size(model, word, sizes, rate):
    samples = soxr.resample(np.pad(word, (32000, 0)), 16000, rate)
    cut, whole = np.split(samples, np.cumsum(sizes)), [samples]
    first, second = (
        list(Pipeline(["selfish"], model=model, rate=rate, threshold=0).run(blocks))
        for blocks in (cut, whole)
    )
    assert first == second
    assert any(isinstance(event, Alert) for event in first)


@settings(max_examples=10)
@given(st.integers(0, 9000), st.sampled_from([8000, 16000, 44100]))
def test_fewer_samples_than_the_shortfall_give_no_posteriors(model, word, first, rate):
    class Echo:
        def push(self, step):
            return [step.posteriors]

    samples, pipeline = (
        soxr.resample(word, 16000, rate),
        Pipeline(model=model, rate=rate, graph=None),
    )
    pipeline.change([Echo()])
    first += rate // 2
    pipeline.push(samples[:first])
    count = max(0, pipeline.shortfall - 1)
    assert not pipeline.push(samples[first : first + count])
    if rate == 16000:  # A resampler holds some back.
        assert pipeline.push(samples[first + count :][:1])


def test_integer_and_stereo_samples(model, word):
    ints = np.rint(word * 32768).astype(np.int16)
    runs = [
        list(Pipeline(model=model).run([form]))
        for form in (word, ints, np.stack([word, word], axis=1), word.tolist())
    ]
    assert all(run == runs[0] for run in runs)


@settings(max_examples=8)
@given(st.lists(st.integers(0, 9000), min_size=1, max_size=20))
def test_stereo_with_one_side_inverted_is_heard_in_blocks_of_any_size(model, word, sizes):
    stereo = np.stack([word, -word], axis=1)
    cut, whole = (
        list(Pipeline(["rather selfish"], model=model, graph=None, verify=False).run(blocks))
        for blocks in (np.split(stereo, np.cumsum(sizes)), [stereo])
    )
    assert [alert.keyword for alert in whole] == ["rather selfish"]
    assert cut == whole


def test_samples_that_are_not_numbers_poison_nothing(model, word):
    broken = np.concatenate([[np.nan, np.inf, 1e30] * 100, np.zeros(8000), word])
    events = list(Pipeline(["rather selfish"], model=model).run([broken]))
    assert sum(isinstance(event, Alert) for event in events) == 1
    assert all(np.isfinite(arc.logp) for e in events if isinstance(e, Arcs) for arc in e.arcs)


def test_time_runs_on_over_a_break_and_no_keyword_spans_it(model, word):
    pipeline, half = Pipeline(["rather selfish"], model=model), 14400
    events = [*pipeline.run([word[:half]]), *pipeline.run([word[half:]])]
    assert all(isinstance(event, Arcs) for event in events)
    assert [span.start for span in events[1:]] == [span.end for span in events[:-1]]
    [later] = (event for event in pipeline.run([word]) if isinstance(event, Alert))
    [fresh] = Pipeline(["rather selfish"], model=model, graph=None).run([word])
    assert later.confidence == fresh.confidence
    assert later.start == pytest.approx(fresh.start + len(word) // 160 / 100)


@pytest.mark.parametrize("samples", [b"bytes", [1, 2, 3], np.zeros((2, 2, 2))])
def test_other_things_are_not_samples(model, samples):
    with pytest.raises(InputError):
        Pipeline(model=model).push(samples)


def test_every_public_name_imports():
    assert all(getattr(plosive, name) for name in plosive.__all__)
