from itertools import product

import numpy as np
import pytest

from plosive import InputError
from plosive.analysis import BoundaryScore, score_boundaries, segment
from plosive.analysis.segmenter import DISTANCES, METHODS
from plosive.analysis.textgrid import read_boundaries
from tests.rig import json_lines, plosive


def tones(*steps):
    time = np.arange(2400) / 16000
    return np.concatenate([level * np.sin(2 * np.pi * hertz * time) for hertz, level in steps])


# In hiss, some one of 24 bands always changes its membership, which is all that Chebyshev sees.
@pytest.mark.parametrize(
    ("method", "distance"), sorted(set(product(METHODS, DISTANCES)) - {("mel", "chebyshev")})
)
def test_steps_in_level_are_found(method, distance):
    hiss = np.random.default_rng(0).normal(0, 1, 2400)
    found = segment(
        np.concatenate([hiss * level for level in (0.005, 0.2, 0.01, 0.3)]),
        method=method,
        distance=distance,
    )
    assert score_boundaries(found, [0.15, 0.3, 0.45]).hits == 3
    assert len(found) <= 6


def test_only_sub_bands_hear_a_change_of_pitch_at_one_level():
    # Pre-emphasis lifts the higher tone by just what its level lacks.
    samples = tones((1000, 0.4), (3000, 0.14))
    assert score_boundaries(segment(samples, threshold=0.02), [0.15]).hits == 1
    assert score_boundaries(segment(samples, method="edges"), [0.15]).hits == 0


@pytest.mark.parametrize("samples", [np.zeros(0), np.zeros(500), np.zeros(9000)])
def test_silence_has_no_boundaries(samples):
    assert segment(samples) == []


def test_scores_worked_by_hand():
    score = score_boundaries([0.09, 0.11, 0.22, 0.35, 0.5], [0.1, 0.2, 0.3, 0.4])
    assert (score, score.hit_rate, score.over_segmentation) == (BoundaryScore(4, 5, 2), 50, 25)
    assert score.r_value == pytest.approx(1 - (55.902 + 53.033) / 200, abs=1e-4)
    assert score_boundaries([1, 2], [1, 2]).r_value == 1


def test_a_short_textgrid_with_points(tmp_path):
    text = (
        'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n1\n<exists>\n1\n"TextTier"\n'
        '"marks"\n0\n1\n2\n0.25\n"a ""1"""\n5e-1\n""\n'
    )
    (tmp_path / "g").write_text(text, "utf-16")
    assert read_boundaries(tmp_path / "g") == [0.25, 0.5]
    (tmp_path / "g").write_text(text[:-12])
    with pytest.raises(InputError, match="not a whole TextGrid"):
        read_boundaries(tmp_path / "g")


def test_speech_against_an_alignment(speech_file, sentences, tmp_path):
    plosive("align", speech_file, sentences[2][1], "-o", reference := tmp_path / "r.TextGrid")
    [mel], [graph] = (
        json_lines(
            plosive(
                "segment",
                speech_file,
                "--method",
                method,
                "--reference",
                reference,
                "--json",
                "-o",
                tmp_path / method,
            )
        )
        for method in ("mel", "graph")
    )
    assert graph["hit_rate"] > mel["hit_rate"] > 55
    assert read_boundaries(tmp_path / "mel") == mel["boundaries"]
