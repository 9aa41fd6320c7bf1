import numpy as np
import pytest

from plosive.acoustic.scout import RecentFeatures, ScoutEstimator


@pytest.fixture(scope="module")
def steps(model, speech):
    features = model.manifest.front_end.features(speech)
    return features[:400].reshape(50, 8, -1)


@pytest.mark.parametrize("seed", range(3))
def test_a_step_has_the_same_bits_whenever_it_is_asked_for(model, steps, seed):
    network, random = model.scout.network, np.random.default_rng(seed)
    whole = network.run(np.concatenate(steps), network.initial)[0].reshape(50, 2, -1)
    features, asked = RecentFeatures(50), 0
    estimator = ScoutEstimator(network, features)
    for some in np.array_split(steps, 16):
        features.push(some)
        if random.random() < 0.5:
            step, asked = int(random.integers(features.end)), asked + 1
            assert estimator.posteriors(step).tolist() == whole[step].tolist()
    assert asked > 3


def test_it_mostly_agrees_with_the_network(model, speech, steps):
    network = model.scout.network
    rough = network.run(np.concatenate(steps), network.initial)[0][3:]
    full = np.concatenate([step.phones for step in model.posteriors([speech])])[: 4 * len(rough)]
    likeliest = full.reshape(len(rough), 4, -1).mean(axis=1).argmax(axis=1)
    assert np.mean(rough.argmax(axis=1) == likeliest) > 0.65
