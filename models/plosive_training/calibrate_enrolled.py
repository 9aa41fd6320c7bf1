"""Learns an enrolled keyword's confidence, on the same scale as a typed one's."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.calibration import Calibration, Evidence, confidence
from plosive.spotting.enrolled.detector import TemplateDetector
from plosive.spotting.enrolled.enrolment import enrol, trim
from plosive.spotting.judge import Judge
from plosive.spotting.keyword import Keyword, Target
from plosive_training.hearings import Heard, steps_between
from plosive_training.regression import FALSE_ALARMS_AT_HALF, fit_weights
from plosive_training.scenes import Said
from plosive_training.tuning import ENROLMENT, TuningSet


def _enrolled(model: Model, tuning: TuningSet, heard: Heard) -> Iterator[Target]:
    examples = defaultdict(list)
    for said in (said for said in tuning.said["repeated"] if said.place == ENROLMENT):
        steps = steps_between(heard["repeated"], said.start - 24, said.end + 24)
        try:
            examples[said.text].append(trim(steps, model))
        except InputError:
            continue
    for text, takes in examples.items():
        yield Target.of(Keyword(text, voice=enrol(text, takes, model)), model)


def gather(
    model: Model, tuning: TuningSet, heard: Heard
) -> tuple[dict[Said, Evidence], list[Evidence]]:
    """Return the best match of each take that was not enrolled, and the matches on other words."""
    targets = list(_enrolled(model, tuning, heard))
    phones = {said.text: said.phones for said in tuning.said["repeated"]}
    right: dict[str, dict[Said, Evidence]] = {name: {} for name in heard}
    false: list[Evidence] = []
    judge = Judge(model)
    for name in "repeated", "running":
        steps = heard[name]
        detector, said = TemplateDetector(model, targets), tuning.said[name]
        for found in (candidate for step in steps for candidate in detector.push(step)):
            text, evidence = found.target.keyword.text, judge.evidence(found) or {}
            first = bisect_left(said, found.start, key=lambda word: word.end)
            there = [word for word in said[first : first + 8] if word.start < found.end]
            if truth := next((word for word in there if word.text == text), None):
                best = right[name].get(truth, evidence)
                right[name][truth] = max(best, evidence, key=lambda each: each["all_rows"])
            elif not any(
                text in w.text or w.phones in phones[text] for w in there if len(w.text) > 4
            ):
                false += [evidence] * (name == "running")
    kept = {s: found for s, found in right["repeated"].items() if s.place != ENROLMENT}
    for text in phones:  # In running speech, a word's three best are those it was enrolled from.
        takes = [pair for pair in right["running"].items() if pair[0].text == text]
        kept.update(sorted(takes, key=lambda pair: -pair[1]["all_rows"])[3:9])
    return kept, false


def calibrate_enrolled(model: Model, tuning: TuningSet, heard: Heard) -> Calibration:
    right, false = gather(model, tuning, heard)
    takes = [said for said in tuning.said["repeated"] if said.place != ENROLMENT]
    hours = len({said.text for said in takes}) * tuning.hours
    weights = fit_weights(list(right.values()), false, round(FALSE_ALARMS_AT_HALF * hours))
    found = {said for said, evidence in right.items() if confidence(evidence, weights) >= 0.5}
    for place in "quiet", "noisy", "far":
        missed = np.mean([said not in found for said in takes if said.place == place])
        print(f"Enrolled, {place}: {missed:.1%} missed at 0.5")
    return replace(Calibration.of(model), enrolled=weights)
