import numpy as np
import pytest

from plosive.acoustic.posteriors import Posteriors


def levels_of(model, blocks):
    return Posteriors.joined(list(model.posteriors(blocks))).levels


@pytest.mark.parametrize("start", [30, 400])
def test_a_level_belongs_to_its_own_frame_whether_or_not_the_network_slept(model, start):
    samples = np.random.default_rng(0).normal(0, 1e-4, 6 * 16000).astype(np.float32)
    samples[160 * start : 160 * (start + 20)] *= 1000
    levels = levels_of(model, [samples]).max(axis=1)
    loud = np.flatnonzero(levels > levels.max() - 20)
    assert len(levels) == 600
    assert abs(loud[0] - start) <= 1
    assert abs(loud[-1] - (start + 19)) <= 1


@pytest.mark.parametrize("seed", range(3))
def test_levels_have_the_same_bits_for_any_block_size(model, sample, seed):
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(sample), 30))
    assert levels_of(model, np.split(sample, cuts)).tolist() == levels_of(model, [sample]).tolist()
