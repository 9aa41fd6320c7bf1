import numpy as np
import pytest

from plosive.acoustic.gate import NAME, SpeechGate
from plosive.acoustic.weights import read_weights


@pytest.mark.parametrize("seed", range(3))
def test_logits_have_the_same_bits_however_steps_share_a_call(model, speech, seed):
    front_end, weights = model.manifest.front_end, read_weights(model.file(NAME))
    steps = front_end.features(speech)[:400].reshape(-1, 8, front_end.bands)
    together = SpeechGate(front_end.bands, weights).logits(steps)
    cuts = np.unique(np.random.default_rng(seed).integers(1, len(steps), 20))
    gate = SpeechGate(front_end.bands, weights)
    apart = np.concatenate([gate.logits(part) for part in np.split(steps, cuts)])
    assert apart.tolist() == together.tolist()


@pytest.mark.parametrize("peak_db", [-10, -45])
def test_a_soft_voice_over_a_fan_wakes_the_network_in_time(model, word, peak_db):
    random = np.random.default_rng(0)
    fan = np.convolve(random.normal(size=5 * 16000 + len(word)), np.ones(16), "same")
    room = 0.02 * fan / fan.std()
    room[-len(word) :] += word / np.abs(word).max()
    steps = list(model.posteriors([room * 10 ** (peak_db / 20)]))
    onset = 500 + np.flatnonzero(np.abs(word) > np.abs(word).max() / 10)[0] // 160
    assert all(step.asleep for step in steps if 200 < step.end < 450)
    assert not any(step.asleep for step in steps if onset - 5 < step.end < onset + 40)
