"""Learns a typed keyword's confidence: its bar, the two questions, and the verifier's say."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from plosive.model.calibration import Calibration, Evidence, logit
from plosive.scoring.assessor import combined, is_in_doubt
from plosive.units import Array
from plosive_training.scoring.hearings import OTHER_TALK, Hearings
from plosive_training.scoring.regression import FALSE_ALARMS_AT_HALF, logistic
from plosive_training.scoring.scenes import SAID

BAR_WEIGHT = 0.5
"""At 1, every keyword has the same false alarms, and short ones are missed far more often."""
BAR_RANKS = slice(2, 10)
BAR_FLOOR = -10.0
NEAR_MISSES_AT_HALF = 0.05
"""The share of near misses in quiet that may fire at a confidence of 0.5."""
NOISY_NEAR_MISS_WEIGHT = 0.4
"""In noise a true keyword looks like a near miss, and missing it is the commoner complaint."""
COMMAND_EXPONENT = 1.5
"""A near miss counts as its words to this power: that of a command may well be its opposite."""

PLAIN = """bias mean_phone all_phones worst_pair worst_word edges phones_heard length squeezed
    duration paused quiet_before quiet_after""".split()
TALK = "bias talk quiet_before quiet_after stands_alone".split()
VETO = "bias near talk words".split()
OPINION = "spelled_log regret worst_regret word_ends".split()
VERIFIED_TALK = [*TALK, *OPINION, "words", "overruled"]
VERIFIED_VETO = [*VETO, *OPINION, "beaten", "overruled"]


def _answers(heard: Hearings, weights: Calibration, verified: bool) -> tuple[Array, Array]:
    if not heard.has_matcher:
        talk = heard.logits(weights.verified if verified else weights.network)
        return talk, np.full_like(talk, np.inf)
    talk = heard.logits(weights.verified_talk if verified else weights.talk)
    return talk, heard.logits(weights.verified_veto if verified else weights.veto)


def log_odds(heard: Hearings, weights: Calibration, verify: bool) -> Array:
    """Return what `Judge.confidence` would, for all candidates at once."""
    talk, veto = _answers(heard, weights, verified=False)
    if verify:
        is_asked = worth_asking(heard, weights) & heard.is_verified
        talk, veto = np.where(is_asked, _answers(heard, weights, verified=True), (talk, veto))
    return combined(talk, veto)


def worth_asking(heard: Hearings, weights: Calibration, slack: float = 0) -> Array:
    """With `slack`, also those that would be in doubt if their log odds moved by so much."""
    talk, veto = _answers(heard, weights, verified=False)
    raised, lowered = (
        is_in_doubt(talk + by, veto + by, heard.has_matcher) for by in (slack, -slack)
    )
    return np.asarray(raised | lowered)


def _fit(heard: Hearings, names: Sequence[str], counts: Array) -> Evidence:
    used = counts > 0
    inputs = np.column_stack([heard.column(name)[used] for name in names])
    weights = logistic(inputs, heard.kinds[used] == SAID, counts[used])
    return dict(zip(names, weights.round(4).tolist(), strict=True))


def _with_bias(
    weights: Calibration, part: str, is_too_many: Callable[[Calibration], bool]
) -> Calibration:
    """Return the weights with the highest bias for this part at which not too many fire."""
    own: Evidence = getattr(weights, part)
    low, high = own["bias"] - 20, own["bias"] + 20
    for _ in range(18):
        middle = (low + high) / 2
        tried = replace(weights, **{part: own | {"bias": middle}})
        low, high = (low, middle) if is_too_many(tried) else (middle, high)
    return replace(weights, **{part: own | {"bias": round(low, 4)}})


def fit_bar(heard: Hearings, described: dict[str, Evidence]) -> Evidence:
    """Predict, from a keyword's phones, how high the best of other talk scores against it."""
    scores = defaultdict(list)
    for index in np.flatnonzero(heard.kinds == OTHER_TALK):
        scores[heard.keywords[index]].append(max(heard.evidence[index]["talk"], BAR_FLOOR))
    ranked = (sorted(scores[text], reverse=True) + [BAR_FLOOR] * 10 for text in described)
    levels = np.array([np.mean(each[BAR_RANKS]) for each in ranked])
    inputs = np.array([list(each.values()) for each in described.values()])
    ridge = 0.1 * np.eye(inputs.shape[1])
    weights = np.linalg.solve(inputs.T @ inputs + ridge, inputs.T @ (levels - levels.mean()))
    return dict(zip(next(iter(described.values())), weights.round(4).tolist(), strict=True))


def fit_keywords(heard: Hearings, weights: Calibration, verify: bool) -> Calibration:
    """Fit the weights for the network alone, or else those for when the verifier is asked."""
    used = heard.is_verified if verify else np.ones(len(heard.kinds), bool)
    is_said, is_talk = heard.kinds == SAID, heard.kinds == OTHER_TALK
    near = (~is_said & ~is_talk) * np.where(heard.places == "quiet", 1, NOISY_NEAR_MISS_WEIGHT)
    said_or_talk = used * (is_said + is_talk) * heard.balance()

    def many_false_alarms(tried: Calibration) -> bool:
        return heard.false_alarms(log_odds(heard, tried, verify) >= 0) > FALSE_ALARMS_AT_HALF

    def many_near_misses(tried: Calibration) -> bool:
        fired = heard.fired(log_odds(heard, tried, verify) >= 0, is_said=False, place="quiet")
        return fired > NEAR_MISSES_AT_HALF

    if not heard.has_matcher:
        part, names = ("verified", [*PLAIN, *OPINION, "spelled"]) if verify else ("network", PLAIN)
        fitted = _fit(heard, names, said_or_talk + used * 0.3 * near)
        return _with_bias(replace(weights, **{part: fitted}), part, many_false_alarms)
    talk, veto = ("verified_talk", "verified_veto") if verify else ("talk", "veto")
    against_talk = _fit(heard, VERIFIED_TALK if verify else TALK, said_or_talk)
    costs = near * np.exp(heard.column("words")) ** COMMAND_EXPONENT
    against_near = _fit(heard, VERIFIED_VETO if verify else VETO, used * (is_said + costs))
    weights = replace(weights, **{talk: against_talk | {"bar": -BAR_WEIGHT}, veto: against_near})
    for _ in range(2):
        weights = _with_bias(weights, talk, many_false_alarms)
        weights = _with_bias(weights, veto, many_near_misses)
    return _with_bias(weights, talk, many_false_alarms)


def set_bars(heard: Hearings, bar: Evidence, describe: Callable[[str], Evidence]) -> None:
    bars = {text: logit(describe(text), bar) for text in set(heard.keywords)}
    heard.add(dict(enumerate({"bar": bars[text]} for text in heard.keywords)))
