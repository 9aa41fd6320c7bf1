"""Remembering the network's answers saves calls, and changes no result."""

import numpy as np

from benchmarks.remembering import RememberingModel
from plosive.acoustic.network import StreamingNetwork


def scores(model, samples):
    return np.concatenate([step.scores for step in model.posteriors([samples])])


def test_it_hears_what_the_model_hears(model, sample, speech):
    remembering = RememberingModel()
    same_start = np.concatenate([sample[:48000], speech])
    same_end = np.concatenate([speech[:15360], sample[15360:]])
    for samples in sample, sample, same_start, same_end:
        assert np.array_equal(scores(remembering, samples), scores(model, samples))


def test_a_second_pass_does_not_run_the_network(sample, monkeypatch):
    remembering = RememberingModel()
    first = scores(remembering, sample)
    monkeypatch.delattr(StreamingNetwork, "step")
    assert np.array_equal(scores(remembering, sample), first)
