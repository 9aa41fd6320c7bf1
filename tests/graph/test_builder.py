"""Cases worked by hand, then properties. Figure numbers are those of the thesis."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import InputError, Thresholds
from plosive.graph.builder import GraphBuilder

PHONES = ["sil", "a", "k", "o"]
ABSOLUTE = Thresholds(0.5, 0.1, relative=False)
LEVELS = {"#": 0.8, "+": 0.2, ".": 0.01}
"""Detected, between the thresholds, and under both."""


def build(matrix, thresholds=ABSOLUTE):
    builder = GraphBuilder(PHONES, ["k"], thresholds)
    return builder.push(np.array(matrix, float).reshape(-1, len(PHONES))) + builder.finish()


def spans(**rows):
    length = len(next(iter(rows.values())))
    return build([[LEVELS[rows.get(p, "." * length)[t]] for p in PHONES] for t in range(length)])


def shape(graph):
    return [
        (round(s.start * 100), round(s.end * 100), {arc.phone for arc in s.arcs}) for s in graph
    ]


def marks_of_a(pattern):
    """Where "a" is in the graph, beside an "o" that never leaves a frame empty."""
    graph = shape(spans(a=pattern, o="#" * len(pattern)))
    return "".join(("a" if "a" in phones else "-") * (end - start) for start, end, phones in graph)


@pytest.mark.parametrize(
    ("pattern", "marked"),
    [
        pytest.param("....+..+#...", "-------aa---", id="2.5 extends back to the threshold"),
        pytest.param("...+####....", "---aaaaa----", id="2.6 stops at a marked frame"),
        pytest.param("...##+++....", "---aaaaa----", id="2.7 carries on between the thresholds"),
        pytest.param("...++++.....", "------------", id="2.7 but only after a marked frame"),
        pytest.param(".....#......", "------------", id="2.8 drops an isolated frame"),
        pytest.param("..###.###...", "--aaaaaaa---", id="2.9 recovers a lone hole"),
        pytest.param("..##..##....", "--aa--aa----", id="2.9 but not a hole of two"),
        pytest.param("+" * 14 + "#.", "-----aaaaaaaaaa-", id="extension ends with the window"),
    ],
)
def test_marks(pattern, marked):
    assert marks_of_a(pattern) == marked


def test_2_10_an_onset_places_a_node_and_cuts_the_running_phone():
    assert shape(spans(o="######", a="...###")) == [(0, 3, {"o"}), (3, 6, {"o", "a"})]


def test_2_11_an_end_places_a_node_after_the_last_marked_frame():
    graph = spans(o="######", a="##+...")
    assert shape(graph) == [(0, 3, {"o", "a"}), (3, 6, {"o"})]
    assert graph[0].arcs[1].logp == pytest.approx(math.log(0.8 * 0.8 * 0.2), abs=1e-4)


def test_a_closure_belongs_to_its_plosive_and_scores_as_silence():
    graph = spans(a="###........", sil="...####....", k=".......##..", o=".........##")
    assert shape(graph) == [(0, 3, {"a"}), (3, 7, {"sil", "k"}), (7, 9, {"k"}), (9, 11, {"o"})]
    assert [arc.logp for arc in graph[1].arcs] == pytest.approx([4 * math.log(0.8)] * 2, abs=1e-4)


def test_other_phones_take_no_closure():
    assert shape(spans(sil="####..", a="....##")) == [(0, 4, {"sil"}), (4, 6, {"a"})]


def test_an_empty_frame_takes_the_previous_set():
    assert shape(spans(a="##.....", o=".....##")) == [(0, 5, {"a"}), (5, 7, {"o"})]


def test_empty_first_frames_take_their_best_phone():
    assert shape(spans(a="++..", o="..##")) == [(0, 2, {"a"}), (2, 4, {"o"})]


@pytest.mark.parametrize("frames", [0, 1, 2, 9, 10, 11])
def test_the_flush_adds_no_frame_and_loses_none(frames):
    assert shape(spans(a="#" * frames)) == [(0, frames, {"a"})][:frames]


def test_a_span_closes_after_500_ms():
    assert [span[:2] for span in shape(spans(sil="#" * 120))] == [(0, 50), (50, 100), (100, 120)]


def test_relative_thresholds_follow_the_best_posterior():
    faint = [[0.001, 0.04, 0.001, 0.03]] * 4
    assert shape(build(faint, Thresholds(0.5, 0.1))) == [(0, 4, {"a", "o"})]
    assert shape(build(faint)) == [(0, 4, {"a"})]


def test_a_posterior_at_the_threshold_counts():
    assert shape(build([[0, 0.1, 0, 1], [0, 0.5, 0, 1]])) == [(0, 2, {"a", "o"})]


def test_a_span_is_final_90_ms_after_the_frame_that_ends_it():
    builder = GraphBuilder(PHONES, [], ABSOLUTE)
    rows = np.eye(4)[[1] * 3 + [3] * 12]
    assert [bool(builder.push(row[None])) for row in rows].index(True) == 3 + 9


@pytest.mark.parametrize("pair", [(0.1, 0.5), (0, 0), (2, 0.1), (math.nan, 0.1)])
def test_senseless_thresholds_are_refused(pair):
    with pytest.raises(InputError):
        Thresholds(*pair)


row = st.lists(st.sampled_from([0, 0.01, 0.2, 0.8]), min_size=4, max_size=4)
matrices = st.lists(st.tuples(row, st.integers(1, 12)), min_size=1, max_size=20).map(
    lambda runs: np.array([row for row, count in runs for _ in range(count)], float)
)


@given(matrices, st.booleans(), st.integers(1, 30))
def test_graphs_run_left_to_right_without_gaps_for_any_block_size(matrix, relative, block):
    thresholds = Thresholds(0.5, 0.1, relative)
    graph = build(matrix, thresholds)
    assert [(s.from_node, s.to_node) for s in graph] == list(pairwise(range(len(graph) + 1)))
    assert [0, *(s.end for s in graph)] == [*(s.start for s in graph), len(matrix) / 100]
    assert all(s.arcs and 0 < s.end - s.start < 0.501 for s in graph)
    assert all(-math.inf < arc.logp <= 0 for span in graph for arc in span.arcs)
    builder = GraphBuilder(PHONES, ["k"], thresholds)
    pieces = [
        s for at in range(0, len(matrix), block) for s in builder.push(matrix[at : at + block])
    ]
    assert pieces + builder.finish() == graph


def plain_marks(matrix):
    """The three phases with sets and no window, as the thesis words them."""
    marks = []
    for now in range(len(matrix) + 4):
        if now < len(matrix):
            marks.append(set())
            for p, value in enumerate(matrix[now]):
                if value >= 0.5 or (value >= 0.1 and now and p in marks[now - 1]):
                    marks[now].add(p)
                for t in range(now - 1, max(now - 10, -1), -1) if value >= 0.5 else ():
                    if p in marks[t] or not (
                        matrix[t][p] >= 0.1 or (p == 2 and matrix[t][0] >= 0.1)
                    ):
                        break
                    marks[t].add(p)
        if (t := now - 4) >= 0:
            before, after = (marks[n] if 0 <= n < len(marks) else set() for n in (t - 1, t + 1))
            repaired = {p for p in marks[t] if p in before | after} | (before & after)
            marks[t] = repaired or set(before) or {matrix[t].argmax()}
    return [{PHONES[p] for p in frame} for frame in marks]


@given(matrices)
def test_bit_masks_agree_with_the_plain_algorithm(matrix):
    frames = [phones for start, end, phones in shape(build(matrix)) for _ in range(start, end)]
    assert frames == plain_marks(matrix)
