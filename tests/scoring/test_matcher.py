import numpy as np
import pytest

from plosive.acoustic.posteriors import Posteriors
from plosive.scoring.matcher import CONTEXT_ROWS, masking_of
from tests.scoring.test_near_misses import best_candidate


@pytest.fixture(scope="module")
def masking(model, sample):
    """Measures the path of "kitchen lights" in the clean sample against other audio."""
    clean = best_candidate("kitchen lights", sample, model)

    def masking(samples):
        heard = Posteriors.joined(list(model.posteriors([samples])))
        return masking_of(clean.path, heard.between(clean.posteriors.first, clean.posteriors.end))

    return masking


def hiss(samples, level_db):
    noise = np.random.default_rng(0).normal(0, samples.std(), len(samples))
    return (samples + noise * 10 ** (level_db / 20)).astype(np.float32)


def test_masking_does_not_depend_on_the_gain(masking, sample):
    noisy = hiss(sample, -20)
    assert masking(noisy / 4) == pytest.approx(masking(noisy), abs=0.02)


def test_noise_brings_the_phones_down_to_the_floor(masking, sample):
    over_floor = [
        masking(hiss(sample, level))[CONTEXT_ROWS:-CONTEXT_ROWS, -1].mean()
        for level in (-30, -10, 10)
    ]
    assert over_floor[0] > over_floor[1] > over_floor[2] > 0
