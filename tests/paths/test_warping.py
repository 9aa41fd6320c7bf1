from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive.paths.warping import SLOWEST, Warp, cluster, compare, directions


@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(1, 22))
def test_warping_equals_trying_every_way(seed, rows, frames):
    random = np.random.default_rng(seed)
    template, example = (directions(random.normal(0, 3, (n, 5))) for n in (rows, frames))
    likeness = Warp([template]).likeness(example)

    def score(bounds):
        return sum(likeness[a:b, row].sum() for row, (a, b) in enumerate(pairwise(bounds))) / frames

    ways = [w for w in product(range(1, SLOWEST + 1), repeat=rows) if sum(w) == frames]
    best = max((score(np.cumsum([0, *way])) for way in ways), default=-np.inf)
    scores, [bounds] = compare([template], [example])
    assert scores[0, 0] == pytest.approx(best, abs=1e-4)
    assert score(bounds) == pytest.approx(best, abs=1e-4) if ways else bounds == []


def test_clustering_finds_two_words_at_any_pace():
    sounds = np.eye(4, dtype=np.float32)
    examples = [np.repeat(sounds[w], pace, axis=0) for w in ([0, 1], [3, 2]) for pace in (4, 6, 8)]
    found = {tuple(dict.fromkeys(p.argmax(axis=1).tolist())) for p in cluster(examples, 2)}
    assert found == {(0, 1), (3, 2)}
