"""Fits a typed keyword's weights: its detection and its vetoes, with the verifier and without."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from plosive.model.weights import BIAS, Tables, Weights
from plosive.scoring.scorer import needs_verifier
from plosive.spotting.keyword import RELIABLE_PHONES
from plosive.units import Array, Features
from plosive_training.scoring.near_misses import INSIDE, KINDS
from plosive_training.scoring.regression import fit_columns, with_highest_bias
from plosive_training.scoring.scenes import SAID
from plosive_training.scoring.table import OTHER_TALK, CandidateTable
from plosive_training.scoring.tuning import ROOM_RUNNING


@dataclass(frozen=True)
class Limits:
    """What may fire by mistake at a confidence of 0.5."""

    false_alarms: float = 0.1
    """Per hour and keyword, from close by. One that is heard inside a longer word counts."""
    room_false_alarms: float = 0.18
    """The same from across a room."""
    fewest_phones: int = RELIABLE_PHONES
    """Those of the shortest keywords whose false alarms count."""
    differing: float = 0.028
    """The share of the near misses in quiet that lack one of the keyword's sounds."""
    inside: float = 0.085
    """The same for those in which the keyword is inside a longer word."""
    normalisation: float = 0.5
    """At 1, every keyword has the same false alarms, and short ones are missed far more often."""

    def are_passed_by(self, table: CandidateTable, fires: Array) -> bool:
        """Return whether these rows are too many false alarms."""
        most = {"running": self.false_alarms, ROOM_RUNNING: self.room_false_alarms}
        rates = {n: table.false_alarms(fires, self.fewest_phones, recording=n) for n in table.hours}
        return any(rate > most[name] for name, rate in rates.items())


USUAL_LIMITS = Limits()
DIFFERING = [kind for kind in KINDS if kind != INSIDE]
"""The near misses that lack one of the keyword's sounds. They are the veto's to refuse."""
NOISY_NEAR_MISS_COUNT = 0.4
"""In noise a true keyword looks like a near miss, and missing it is the commoner complaint."""
COMMAND_EXPONENT = 1.5
"""A near miss counts as its words to this power: that of a command may well be its opposite."""
UNMATCHED_NEAR_MISS_COUNT = 0.3
"""Without a matcher there is no veto, so the detection learns a little from near misses."""
IMPOSTOR_RANKS = slice(2, 10)
"""A keyword's impostor level is the mean score of its false alarms of these ranks."""
LOWEST_IMPOSTOR = -10.0
POLICY = Weights(Tables({}), sure_detection=0.97, sure_veto=0.85)
UNMATCHED_POLICY = replace(POLICY, verify_from=0.01)
"""When the verifier is asked. Without a matcher, a low confidence says less."""

PATH = """mean_phone all_phones worst_pair worst_word edges phones_heard log_phones squeezed
    log_duration paused silence_before silence_after""".split()
DETECTION = "matcher_detection silence_before silence_after silence_around".split()
VETO = "matcher_veto matcher_word_veto matcher_detection log_words".split()
WORD_VETO = "matcher_word_veto matcher_veto log_words silence_before silence_after".split()
TEXT = "text_logp_squashed text_llr worst_token_llr word_end_logp".split()
VERIFIED_DETECTION = [*DETECTION, *TEXT, "log_words", "rival_lead"]
VERIFIED_VETO = [*VETO, *TEXT, "rival_margin", "rival_lead"]
VERIFIED_WORD_VETO = [*WORD_VETO, "worst_token_llr", "word_end_logp", "rival_lead"]


def worth_verifying(table: CandidateTable, weights: Weights, slack: float) -> Array:
    """Return the rows that are in doubt, or would be if their log odds moved by `slack`."""
    asking = replace(weights, verified=weights.unverified)
    raised, lowered = (needs_verifier(table.columns, asking, by) for by in (slack, -slack))
    return np.asarray(raised | lowered)


def fit_impostor_level(table: CandidateTable, keywords: Mapping[str, Features]) -> Features:
    """Predict, from a keyword's own features, how high other talk scores against it."""
    scores = defaultdict(list)
    for index in np.flatnonzero(table.kinds == OTHER_TALK):
        score = table.features[index]["matcher_detection"]
        scores[table.keywords[index]].append(max(score, LOWEST_IMPOSTOR))
    ranked = (sorted(scores[text], reverse=True) + [LOWEST_IMPOSTOR] * 10 for text in keywords)
    levels = np.array([np.mean(each[IMPOSTOR_RANKS]) for each in ranked])
    names = [BIAS, *next(iter(keywords.values()))]
    inputs = np.array([[1, *each.values()] for each in keywords.values()])
    ridge = 0.1 * np.eye(len(names))
    weights = np.linalg.solve(inputs.T @ inputs + ridge, inputs.T @ (levels - levels.mean()))
    return dict(zip(names, weights.tolist(), strict=True))


def fit_matched(
    table: CandidateTable,
    weights: Weights,
    verify: bool,
    impostor_level: Features,
    limits: Limits = USUAL_LIMITS,
) -> Weights:
    """Return `weights` with new unverified tables, or with `verify`, new verified ones."""
    level = {name: limits.normalisation * weight for name, weight in impostor_level.items()}
    tables, fires = _regress(table, verify, level), _firing(table, weights, verify)
    is_over: dict[str, Callable[[Array], bool]] = {
        "word_veto": lambda fired: table.share_fired(fired, [INSIDE], "quiet") > limits.inside,
        "veto": lambda fired: table.share_fired(fired, DIFFERING, "quiet") > limits.differing,
        "detection": lambda fired: limits.are_passed_by(table, fired),
    }

    def with_bias_of(name: str, tables: Tables) -> Tables:
        def fires_too_often(tried: Features) -> bool:
            return is_over[name](fires(replace(tables, **{name: tried})))

        return replace(tables, **{name: with_highest_bias(getattr(tables, name), fires_too_often)})

    for name in ["detection", "veto", *3 * [*is_over]]:  # Each bias bears on the others.
        if getattr(tables, name):
            tables = with_bias_of(name, tables)
    return _with(weights, tables, verify)


def _regress(table: CandidateTable, verify: bool, impostor_level: Features) -> Tables:
    """Fit each table to what was said, against its own kind of wrong candidate."""
    is_said, against_talk, near_misses = _counts(table, verify)
    columns, said = table.columns, is_said & (against_talk > 0)
    prior = ["text_prior", "text_logp"] if "text_prior" in columns else []
    names = VERIFIED_DETECTION + prior if verify else DETECTION
    detection = fit_columns(columns, names, is_said, against_talk)
    for name, weight in impostor_level.items():
        detection[name] = round(detection.get(name, 0) - weight, 4)
    differing = near_misses * (table.kinds != INSIDE)
    counts = said + differing * np.exp(columns["log_words"]) ** COMMAND_EXPONENT
    veto = fit_columns(columns, VERIFIED_VETO if verify else VETO, is_said, counts)
    inside = near_misses * (table.kinds == INSIDE)
    if not inside.any():  # A small tuning set may have nothing to learn a word veto from.
        return Tables(detection, veto)
    counts = said + inside
    word_veto = fit_columns(columns, VERIFIED_WORD_VETO if verify else WORD_VETO, is_said, counts)
    return Tables(detection, veto, word_veto)


def fit_unmatched(table: CandidateTable, weights: Weights, verify: bool) -> Weights:
    """The same for a model that has no phone matcher, and so no veto."""
    is_said, against_talk, near_misses = _counts(table, verify)
    opinion = [name for name in [*TEXT, "text_logp", "text_prior"] if name in table.columns]
    counts = against_talk + UNMATCHED_NEAR_MISS_COUNT * near_misses
    detection = fit_columns(table.columns, PATH + opinion * verify, is_said, counts)
    fires = _firing(table, weights, verify)
    detection = with_highest_bias(
        detection, lambda tried: USUAL_LIMITS.are_passed_by(table, fires(Tables(tried)))
    )
    return _with(weights, Tables(detection), verify)


def _counts(table: CandidateTable, verify: bool) -> tuple[Array, Array, Array]:
    """Return which rows were said, and what each counts for: as said or talk, and as near miss."""
    used = table.is_verified if verify else np.ones(len(table.rows), bool)
    is_said, is_talk = table.kinds == SAID, table.kinds == OTHER_TALK
    near_misses = np.where(table.places == "quiet", 1, NOISY_NEAR_MISS_COUNT)
    near_misses *= used & ~is_said & ~is_talk
    return is_said, (used & (is_said | is_talk)) * table.balance(), near_misses


def _firing(table: CandidateTable, weights: Weights, verify: bool) -> Callable[[Tables], Array]:
    """Return a function that says which rows reach a confidence of 0.5 with some tables."""
    return lambda tables: table.log_odds(_with(weights, tables, verify), verify) >= 0


def _with(weights: Weights, tables: Tables, verify: bool) -> Weights:
    return replace(weights, verified=tables) if verify else replace(weights, unverified=tables)
