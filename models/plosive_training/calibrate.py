"""Learns, on the tuning set, how much each piece of evidence for a keyword is worth."""

import json
import logging
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from plosive.audio.files import read_audio
from plosive.errors import PlosiveError
from plosive.model import Model
from plosive.spotting import evidence
from plosive.spotting.detector import Detector
from plosive.spotting.evidence import Evidence, confidence, weigh
from plosive.spotting.spotter import WORTH_CHECKING, targets_for
from plosive.spotting.verifier import cached_verifier
from plosive.spotting.verifier.checks import AFTER, BEFORE, second_opinion
from plosive.spotting.verifier.whisper import Whisper
from plosive.storage import write_text
from plosive.units import HOP, Samples
from plosive_training.calibrate_enrolled import Heard, calibrate_enrolled
from plosive_training.calibrate_phrases import calibrate_phrases
from plosive_training.regression import FALSE_ALARMS_AT_HALF, logistic
from plosive_training.tuning import RECORDINGS, Said, TuningSet

log = logging.getLogger(__name__)

NEAR_MISS_WEIGHT = 4


@dataclass(frozen=True)
class Trial:
    """A candidate. `truth` is what it rightly found, or None for a false alarm."""

    keyword: str
    phones: int
    recording: str
    start: int
    end: int
    truth: Said | None
    evidence: Evidence = field(compare=False)


def gather(model: Model, tuning: TuningSet, heard: Heard) -> list[Trial]:
    """Judge every candidate. One on a homophone or an inflection is neither right nor wrong."""
    targets, trials = targets_for(tuning.keywords + tuning.near_misses, model), []
    for name in RECORDINGS:
        detector, said = Detector(model, targets), tuning.said[name]
        for found in (candidate for step in heard[name] for candidate in detector.push(step)):
            text, phones = found.target.keyword.text, " ".join(found.target.phones)
            first = bisect_left(said, found.start, key=lambda word: word.end)
            there = [word for word in said[first : first + 8] if word.start < found.end]
            truth = _exactly(text, there)
            spoken = " ".join(word.phones for word in there)
            is_moot = not truth and (
                text in " ".join(word.text for word in there) or phones in spoken
            )
            is_inside = any(
                phones in w.phones and len(w.phones) > len(phones) + 5 and " " not in w.text
                for w in there
            )
            if (not is_moot or is_inside) and (weighed := weigh(found, model)):
                trials.append(
                    Trial(
                        text, len(found.target.phones), name, found.start, found.end, truth, weighed
                    )
                )
    # Only the best find of each occurrence would fire; the rest are its fragments.
    best = {
        (t.keyword, t.recording, t.truth): t
        for t in sorted(trials, key=lambda t: t.evidence["all_phones"])
        if t.truth
    }
    return [trial for trial in trials if not trial.truth] + list(best.values())


def _exactly(text: str, there: list[Said]) -> Said | None:
    for index, word in enumerate(there):
        if text in (word.text, " ".join(w.text for w in there[index : index + 2])):
            return word
    return None


def verify(
    trials: list[Trial],
    network: Evidence,
    model: Model,
    audio: dict[str, Samples],
    whisper: Whisper,
) -> list[Trial]:
    checked = []
    for trial in trials:
        if confidence(trial.evidence, network) >= WORTH_CHECKING:
            clip = audio[trial.recording][
                max(0, trial.start - BEFORE) * HOP : (trial.end + AFTER) * HOP
            ]
            if opinion := second_opinion(whisper, clip, trial.keyword, model.manifest.language):
                checked.append(replace(trial, evidence=trial.evidence | opinion))
    return checked


def _keyword_hours(tuning: TuningSet, fewest: int = 5, most: int = 99) -> float:
    lengths = {said.text: len(said.phones.split()) for said in tuning.said["isolated"]}
    return tuning.hours * sum(fewest <= length <= most for length in lengths.values())


def fit(trials: Sequence[Trial], tuning: TuningSet, names: Sequence[str] = ()) -> Evidence:
    """Weigh the evidence, then move the bias so that 0.5 has its promised false alarm rate."""
    names = names or list(trials[0].evidence)
    inputs = np.array([[trial.evidence[name] for name in names] for trial in trials])
    right = np.array([trial.truth is not None for trial in trials])
    is_near = np.array([trial.keyword in tuning.near_misses for trial in trials])
    weights = logistic(inputs, right, np.where(is_near & ~right, NEAR_MISS_WEIGHT, 1))
    false = np.sort(
        (inputs @ weights)[~right & ~is_near & [trial.phones >= 5 for trial in trials]]
    )[::-1]
    weights[0] -= false[min(len(false) - 1, round(FALSE_ALARMS_AT_HALF * _keyword_hours(tuning)))]
    return dict(zip(names, weights.round(4).tolist(), strict=True))


def report(trials: Sequence[Trial], weights: Evidence, tuning: TuningSet) -> Iterator[str]:
    """A Markdown table of false alarms per keyword-hour and misses, by threshold."""
    bands = (3, 4), (5, 6), (7, 99)
    clips = [said for said in tuning.said["isolated"] if len(said.phones.split()) >= 5]
    yield (
        "| Threshold | 3-4 phones | 5-6 | 7 or more | Missed: "
        "quiet | noisy | far | Near misses that fire |"
    )
    yield "|---" * 8 + "|"
    for threshold in 0.1, 0.3, 0.5, 0.7, 0.9:
        fired = [trial for trial in trials if confidence(trial.evidence, weights) >= threshold]
        false = [t for t in fired if not t.truth and t.keyword not in tuning.near_misses]
        found = {
            t.truth
            for t in fired
            if t.truth and t.keyword == t.truth.text and t.recording == "isolated"
        }
        rates = [
            sum(a <= t.phones <= b for t in false) / max(_keyword_hours(tuning, a, b), 1e-9)
            for a, b in bands
        ]
        missed = [
            np.mean([c not in found for c in clips if c.condition == place])
            for place in ("quiet", "noisy", "far")
        ]
        near = {t.keyword for t in fired if not t.truth and t.keyword in tuning.near_misses}
        cells = [
            threshold,
            *(f"{r:.3f}" for r in rates),
            *(f"{m:.1%}" for m in missed),
            f"{len(near)} of {len(tuning.near_misses)}",
        ]
        yield "| " + " | ".join(map(str, cells)) + " |"


def calibrate(model: Model, folder: Path) -> None:
    """Write the model's `calibration.json`, and print what each threshold gives."""
    if not (whisper := cached_verifier()):
        raise PlosiveError("calibration needs the verifier; run `plosive download`")
    tuning = TuningSet.read(folder)
    audio = {name: read_audio(folder / f"{name}.wav") for name in tuning.said}
    heard = {name: list(model.posteriors([samples])) for name, samples in audio.items()}
    trials = gather(model, tuning, heard)
    network = fit(trials, tuning)
    print("The network alone", *report(trials, network, tuning), sep="\n")
    checked = verify(trials, network, model, audio, whisper)
    verified = fit(checked, tuning)
    print("With the verifier", *report(checked, verified, tuning), sep="\n")
    log.info("%.1f checks per keyword-hour", len(checked) / _keyword_hours(tuning, 1))
    stored = {"format": evidence.FORMAT, "network": network, "verified": verified}
    stored["enrolled"] = calibrate_enrolled(model, tuning, heard)
    running = tuning.said["running"], heard["running"], audio["running"]
    stored["phrase"], stored["verified_phrase"] = calibrate_phrases(model, *running, whisper)
    write_text(model.folder / evidence.NAME, json.dumps(stored, indent=2) + "\n")
