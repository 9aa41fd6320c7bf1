import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive.paths.sweep import Sweep
from plosive.paths.trellis import START, Trellis
from plosive.paths.word_network import WordNetwork


@given(
    st.sampled_from(["car", "the water", "101 either", "a"]), st.integers(1, 90), st.integers(0, 99)
)
def test_it_finds_the_path_that_the_trellis_does(model, text, frames, seed):
    words = WordNetwork(model.phones, model.lexicon.language)
    end = words.add_tokens(START, model.lexicon.read(text))
    scores = np.random.default_rng(seed).uniform(-3, 1, (frames, 120)).astype(np.float32)
    scores[:, :3] = scores[:, :1] + 1  # Silence's states are all alike.
    path = Sweep(words.arcs, end, 3).best_path(scores, earliest_end=frames)
    expected = Trellis(words.arcs, 3).best_path(scores, [end], restart=True)
    assert (path is None) == (expected is None)
    if path:
        retraced = scores[range(path.bounds[0], frames), path.states].sum() - sum(
            a.cost for a in path.arcs
        )
        assert [path.score, retraced] == pytest.approx([expected.score] * 2, abs=1e-3)
