"""The scorer, and the reader that gives it a released model's weights."""

import json
import math
import shutil
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import Grammar, InputError, Model, Pipeline
from plosive.model import released
from plosive.model.calibration import Calibration, write_calibration
from plosive.model.weights import Tables, Weights
from plosive.scoring.scorer import confidence, log_odds, needs_verifier

WEIGHTS = Weights(
    Tables({"bias": -1, "a": 2}, {"bias": 0.5, "b": 1}),
    Tables({"a": 1, "c": 1}),
    sure_detection=0.97,
    sure_veto=0.85,
)
FORMAT_1 = json.loads(files("plosive.model").joinpath("released_weights.json").read_text())


@pytest.mark.parametrize(
    ("a", "b", "odds", "is_in_doubt"),
    [(1, 9, 1, True), (5, 0.5, 2, True), (5, -1.5, -1, True), (5, 2, 5, False), (-2, 9, -5, False)],
)
def test_the_lower_answer_counts_and_a_passed_veto_counts_double(a, b, odds, is_in_doubt):
    assert log_odds({"a": a, "b": b}, WEIGHTS) == odds
    assert needs_verifier({"a": a, "b": b}, WEIGHTS) == is_in_doubt


@given(st.lists(st.tuples(*[st.floats(-9, 9)] * 3), min_size=1, max_size=9), st.booleans())
def test_an_array_of_candidates_scores_as_each_does(rows, verified):
    columns = dict(zip("abc", np.array(rows).T, strict=True))
    each = [log_odds(dict(zip("abc", row, strict=True)), WEIGHTS, verified) for row in rows]
    assert log_odds(columns, WEIGHTS, verified).tolist() == each


def test_a_missing_feature_is_an_error():
    with pytest.raises(InputError, match="'b'"):
        confidence({"a": 1}, WEIGHTS)


def weighed(part, features):
    """Format 1's rule: a feature that is missing counts as 0."""
    return sum(w * features.get(name, 0) for name, w in FORMAT_1["calibration"][part].items())


@given(st.lists(st.floats(-3, 3), min_size=16, max_size=16), st.booleans())
def test_format_1_gives_a_keyword_its_released_confidence(values, verified):
    names = {
        "talk": "matcher_detection",
        "near": "matcher_veto",
        "quiet_before": "silence_before",
        "quiet_after": "silence_after",
        "stands_alone": "silence_around",
        "words": "log_words",
        "spelled_log": "text_logp_squashed",
        "regret": "text_llr",
        "worst_regret": "worst_token_llr",
        "word_ends": "word_end_logp",
        "beaten": "rival_margin",
        "overruled": "rival_lead",
        "length": "keyword_log_phones",
        "surprise": "keyword_log_surprisal",
        "root_surprise": "keyword_root_surprisal",
    }
    old = dict(zip(names, values, strict=False)) | {"bias": 1}
    old["bar"] = weighed("bar", old)
    talk, veto = (weighed("verified_" * verified + part, old) for part in ("talk", "veto"))
    weights = released.calibration({"format": 1}, has_matcher=True)["keyword"]
    odds = log_odds({new: old[name] for name, new in names.items()}, weights, verified)
    assert odds == pytest.approx(min(talk, max(veto, 2 * veto)), abs=1e-9)


@pytest.fixture
def folder(model, tmp_path):
    return shutil.copytree(model.folder, tmp_path / "model")


@pytest.mark.parametrize("parts", [["enrolled"], list(FORMAT_1["calibration"]), None])
@pytest.mark.parametrize("has_matcher", [True, False])
def test_released_folders_still_hear(folder, sample, parts, has_matcher):
    (folder / "calibration.json").unlink()
    if parts:
        stored = {part: FORMAT_1["calibration"][part] for part in parts}
        (folder / "calibration.json").write_text(json.dumps(stored | {"format": 1}))
    if not has_matcher:
        (folder / "matcher.npz").unlink()
    old = Model(folder)
    grammar = Grammar("turn (on|off) the kitchen lights", old)
    pipeline = Pipeline(["hey computer", "rather selfish"], model=old, graph=None, grammar=grammar)
    alert, phrase = pipeline.run([sample])
    assert (alert.keyword, phrase.text) == ("hey computer", "turn on the kitchen lights")


def test_weights_are_stored_with_the_network_that_they_are_for(folder, caplog):
    write_calibration(Model(folder), {"enrolled": WEIGHTS})
    assert (Calibration.of(Model(folder)).enrolled, caplog.text) == (WEIGHTS, "")
    shutil.copy(Model("es").folder / "model.onnx", folder)
    Calibration.of(Model(folder))
    assert "fitted for another network" in caplog.text


@pytest.mark.parametrize(
    "stored",
    [
        {"format": 1, "talk": [1]},
        {"format": 2, "keyword": {"verified": {}}},
        {"format": 2, "keyword": {"unverified": {"detection": {"bias": math.nan}}}},
        {"format": 2, "keyword": {"unverified": {"detection": {}}, "slope": 1}},
        {"format": 3},
    ],
)
def test_damaged_weights_are_named(folder, stored):
    (folder / "calibration.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=r"calibration\.json"):
        Calibration.of(Model(folder))
