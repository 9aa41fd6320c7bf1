import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive.paths.trellis import PhoneArc, Trellis

arc = st.builds(PhoneArc, st.integers(0, 3), st.integers(1, 3), st.integers(0, 2), st.floats(0, 2))


def plain_best(arcs, scores, restart):
    """The textbook recursion, over a dictionary of (arc, state)."""
    tokens, nodes = {}, {0: 0.0}
    for row in scores:
        tokens = {
            (a, s): row[2 * a.phone + s]
            + max(
                tokens.get((a, s), -math.inf),
                tokens.get((a, 0), -math.inf) if s else nodes.get(a.source, -math.inf) - a.cost,
            )
            for a in arcs
            for s in (0, 1)
        }
        nodes = {
            n: max(tokens[a, 1] for a in arcs if a.target == n) for n in {a.target for a in arcs}
        }
        nodes[0] = 0 if restart else -math.inf
    return nodes[3]


@given(st.lists(arc, max_size=8), st.integers(1, 14), st.booleans(), st.integers(0, 99))
def test_the_vectorised_search_equals_the_plain_one(arcs, frames, restart, seed):
    arcs = [*arcs, PhoneArc(0, 1, 0), PhoneArc(1, 3, 1)]
    scores = np.random.default_rng(seed).uniform(-3, 0, (frames, 6)).astype(np.float32)
    path, expected = (
        Trellis(arcs, 2).best_path(scores, [3], restart),
        plain_best(arcs, scores, restart),
    )
    if expected == -math.inf:
        assert path is None
        return
    retraced = scores[range(path.bounds[0], frames), path.states].sum() - sum(
        a.cost for a in path.arcs
    )
    assert [path.score, retraced] == pytest.approx([expected] * 2, abs=1e-3)
    assert [0, *(a.target for a in path.arcs)] == [*(a.source for a in path.arcs), 3]
