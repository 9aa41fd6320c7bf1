"""Reads format 1 of `calibration.json` and `search.json` as today's weights, with the same result.

Format 1 has other names for some features, and takes a part that it lacks from the English model
of its day. `released_weights.json` keeps that model's weights, and never changes.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plosive.model.weights import BIAS, Tables, Weights, numbers
from plosive.units import Features

_RENAMED = {
    "length": "log_phones",
    "duration": "log_duration",
    "words": "log_words",
    "quiet_before": "silence_before",
    "quiet_after": "silence_after",
    "stands_alone": "silence_around",
    "talk": "matcher_detection",
    "near": "matcher_veto",
    "spelled": "text_logp",
    "spelled_log": "text_logp_squashed",
    "regret": "text_llr",
    "worst_regret": "worst_token_llr",
    "word_ends": "word_end_logp",
    "unprompted": "text_prior",
    "beaten": "rival_margin",
    "overruled": "rival_lead",
    "checked": "has_rivals",
    "pieces": "log_pieces",
}
_OF_PHRASES = {"spelled": "token_logp", "regret": "token_llr"}
_OF_BARS = {
    "length": "keyword_log_phones",
    "surprise": "keyword_log_surprisal",
    "root_surprise": "keyword_root_surprisal",
}
_UNVERIFIED_PHRASE_VETO = BIAS, "matcher_veto", "log_pieces", "is_long"
_NO_VETO = 100.0
"""Log odds that lift the veto from a sentence that is too long for the matcher."""


def calibration(stored: Mapping[str, Any], has_matcher: bool) -> dict[str, Weights]:
    """Return the parts of a `Calibration`."""
    parts = _english("calibration") | dict(stored)
    bar = _table(parts["bar"], _OF_BARS) if has_matcher else {}

    def table(name: str, renamed: Mapping[str, str] = {}) -> Features:
        """The feature `bar` was itself a weighted sum, so its terms take its place."""
        weights = _table(parts[name], renamed)
        share = weights.pop("bar", 0)
        for feature, weight in bar.items() if share else ():
            weights[feature] = weights.get(feature, 0) + share * weight
        return weights

    phrase_veto = table("phrase_veto") | {"is_long": _NO_VETO}
    unverified_veto = {name: phrase_veto.get(name, 0) for name in _UNVERIFIED_PHRASE_VETO}
    sure = {"sure_detection": 0.97, "sure_veto": 0.85}
    return {
        "keyword": Weights(
            Tables(table("talk"), table("veto")),
            Tables(table("verified_talk"), table("verified_veto")),
            **sure,
        ),
        "unmatched_keyword": Weights(
            Tables(table("network")), Tables(table("verified")), verify_from=0.01, **sure
        ),
        "enrolled": Weights(Tables(table("enrolled"))),
        "phrase": Weights(
            Tables(table("phrase"), unverified_veto),
            Tables(table("verified_phrase", _OF_PHRASES), phrase_veto),
            veto_slope=1,
            verify_from=0.01,
        ),
    }


def search(stored: Mapping[str, Any] | None) -> dict[str, Weights]:
    """Return the weights of a `search.json`, or with None, those for a folder that has none."""
    parts = _english("search") if stored is None else stored

    def weights(unverified: str, verified: str) -> Weights:
        return Weights(Tables(_table(parts[unverified])), Tables(_table(parts[verified])))

    found = {"indexed": weights("network", "verified")}
    if parts.get("matched"):
        found["heard_again"] = weights("matched", "verified_matched")
    return found


def _english(name: str) -> dict[str, Any]:
    return dict(json.loads(Path(__file__).with_name("released_weights.json").read_bytes())[name])


def _table(stored: Mapping[str, Any], renamed: Mapping[str, str] = {}) -> Features:
    names = _RENAMED | dict(renamed)
    return {names.get(name, name): weight for name, weight in numbers(stored).items()}
