"""The pooled model's tuning set and confidences, from held-out speakers and whole languages."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from plosive.audio.files import read_audio
from plosive.errors import InputError
from plosive.model import Model
from plosive.model.calibration import write_calibration
from plosive.scoring.keywords import KeywordScorer
from plosive.spotting.keyword_set import targets_for
from plosive.storage import write_text
from plosive.units import FRAMES_PER_SECOND, Samples
from plosive_training.language.spoken_in import frames_by_language, model_speaking
from plosive_training.scoring.calibrate import ask_verifier
from plosive_training.scoring.calibrate_keywords import (
    POLICY,
    Limits,
    fit_impostor_level,
    fit_matched,
    worth_verifying,
)
from plosive_training.scoring.memory import RememberingRecogniser
from plosive_training.scoring.report import report
from plosive_training.scoring.table import CandidateTable
from plosive_training.scoring.tuning import TuningSet, build

LEAST_MINUTES = 3
"""A language with less held-out speech has too few words to draw keywords from."""
LIMITS = Limits(false_alarms=0.15, fewest_phones=7, differing=0.12, inside=0.3, normalisation=0.25)
"""Looser than English's. This network tells fewer near misses apart: to refuse as many as English
does, it would miss over half of the words that were said."""
VERIFIED_LIMITS = replace(LIMITS, false_alarms=0.06, differing=0.09, inside=0.25)
"""The same for the languages that the verifier knows well, which have fewer errors at LIMITS."""
VERIFY_FROM = 0.01
"""Lower than English's, since a low confidence of this network says less."""


def tuned_languages(work: Path) -> list[str]:
    """Return the codes of the languages that have enough held-out speech, or else the best one."""
    frames = frames_by_language(work, held_out=True)
    if not frames:
        raise InputError("found no labelled held-out speech; run `align`")
    least = min(LEAST_MINUTES * 60 * FRAMES_PER_SECOND, max(frames.values()))
    return [code for code, count in frames.items() if count >= least]


def build_for(code: str, work: Path, folder: Path, model: Model, minutes: float) -> None:
    """Write one language's part of the tuning set."""
    build(work, folder / code, model_speaking(code, model).lexicon, minutes=minutes)


def language_parts(folder: Path) -> list[Path]:
    """Return each language's part of a tuning set. One that is not pooled has none."""
    return [path.parent for path in sorted(folder.glob("*/truth.json"))]


class Heard(NamedTuple):
    """One language's part of the tuning set, as the network heard it."""

    model: Model
    tuning: TuningSet
    audio: dict[str, Samples]
    table: CandidateTable


def hear(folder: Path, pooled: Model) -> Heard:
    """Run the network and the detector over one language's part."""
    model, tuning = model_speaking(folder.name, pooled), TuningSet.read(folder)
    audio = {name: read_audio(folder / f"{name}.wav") for name in ("running", "isolated")}
    steps = {name: list(model.posteriors([samples])) for name, samples in audio.items()}
    return Heard(model, tuning, audio, CandidateTable.gather(model, tuning, steps))


def calibrate_pooled(model: Model, folder: Path, verified_in: Sequence[str]) -> None:
    """Fit one set of keyword weights for all languages, and write a `report.md` of each.

    The verifier's are fitted on the languages `verified_in`, or else on all. In one that it hardly
    knows, they would learn to distrust it. An enrolled word keeps English's weights, since so
    little speech repeats only the shortest words.
    """
    parts = {part.name: hear(part, model) for part in language_parts(folder)}
    keywords = {
        target.keyword.text: KeywordScorer(part.model).keyword_features(target)
        for part in parts.values()
        for target in targets_for(part.tuning.keywords, part.model)
    }
    table = CandidateTable.joined([part.table for part in parts.values()])
    level = fit_impostor_level(table, keywords)
    weights = fit_matched(table, replace(POLICY, verify_from=VERIFY_FROM), False, level, LIMITS)
    parts = {code: part for code, part in parts.items() if code in verified_in} or parts
    with closing(RememberingRecogniser(folder)) as recogniser:
        for part in parts.values():
            wanted = worth_verifying(part.table, weights, slack=0)
            ask_verifier(part.table, wanted, part.audio, recogniser, part.model)
    table = CandidateTable.joined([part.table for part in parts.values()])
    weights = fit_matched(table, weights, True, level, VERIFIED_LIMITS)
    lines = []
    for code, its in {"all": table, **{code: part.table for code, part in parts.items()}}.items():
        lines += [f"\n{code}:\n", *report(its, its.log_odds(weights, verify=True))]
    write_text(folder / "report.md", "\n".join([*lines, ""]))
    write_calibration(model, {"keyword": weights})
