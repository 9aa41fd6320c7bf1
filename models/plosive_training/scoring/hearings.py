"""Every candidate that the detector proposes in the tuning set, with its evidence and its truth."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.model.calibration import Evidence
from plosive.scoring.assessor import Judge
from plosive.spotting.candidate import Candidate
from plosive.spotting.detector import Detector
from plosive.spotting.keyword import RELIABLE_PHONES
from plosive.spotting.spotter import targets_for
from plosive.units import Array
from plosive_training.scoring.proposals import is_false_alarm, on_trial, proposed
from plosive_training.scoring.scenes import MARGIN_FRAMES, SAID, Said, Trial
from plosive_training.scoring.tuning import TuningSet

OTHER_TALK = "other talk"
SEARCHES_PER_SECOND = 8
"""The tuning set's hundreds of keywords get more than a user's would, so that few are lost."""
COMMAND_WORDS = 3
"""Keywords of so many words or more are taken together, as commands."""
HOPELESS = -6.0
"""Other talk that the matcher scores lower never reaches the verifier, and so needs no rivals."""

Heard = Mapping[str, Sequence[Posteriors]]
"""The network's steps over each recording."""


class Hearing(NamedTuple):
    """`trial` is the number of the trial that it answers, or -1 for a false alarm in other talk."""

    keyword: str
    phones: int
    kind: str
    trial: int
    recording: str
    said: Said
    start: int
    end: int
    rivals: Sequence[str] = ()


def steps_between(steps: Sequence[Posteriors], start: int, end: int) -> Sequence[Posteriors]:
    first, last = (bisect_left(steps, frame, key=lambda step: step.end) for frame in (start, end))
    return steps[first : last + 1]


@dataclass
class Hearings:
    """A table of candidates. `trials` also has those for which nothing was proposed."""

    rows: list[Hearing]
    evidence: list[Evidence]
    trials: dict[int, tuple[str, Trial]]
    """By number, each with its recording's name."""
    lengths: list[int]
    """In phones, of the keywords that were listened for in other talk."""
    words: list[int]
    """The same in words."""
    hours: float
    has_matcher: bool
    _columns: dict[str, Array] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.keywords = [row.keyword for row in self.rows]
        self.kinds = np.array([row.kind for row in self.rows])
        self.places = np.array([row.said.place for row in self.rows])
        self._phones = np.array([row.phones for row in self.rows])
        self._trial_numbers = np.array([row.trial for row in self.rows])

    @classmethod
    def gather(cls, model: Model, tuning: TuningSet, heard: Heard) -> Self:
        judge = Judge(model)
        rows: list[Hearing] = []
        evidence: list[Evidence] = []
        trials: dict[int, tuple[str, Trial]] = {}

        def add(found: Candidate, kind: str, trial: int, recording: str, said: Said) -> None:
            if weighed := judge.evidence(found):
                keyword = found.target.keyword.text, len(found.target.phones)
                is_hopeless = kind == OTHER_TALK and weighed.get("talk", 0) < HOPELESS
                rivals = () if is_hopeless else judge.rivals(found)
                frames = found.start, found.end
                rows.append(Hearing(*keyword, kind, trial, recording, said, *frames, rivals))
                evidence.append(weighed)

        for name, scenes in tuning.trials.items():
            for scene in scenes:
                start = min(trial.said.start for trial in scene) - MARGIN_FRAMES
                end = max(trial.said.end for trial in scene) + MARGIN_FRAMES - 8
                steps = steps_between(heard[name], start, end)
                for trial, candidates in on_trial(model, scene, steps).items():
                    for found in candidates[:1] if trial.kind == SAID else candidates:
                        add(found, trial.kind, len(trials), name, trial.said)
                    trials[len(trials)] = name, trial
        targets, words = targets_for(tuning.keywords, model), tuning.said["running"]
        for found in proposed(Detector(model, targets, SEARCHES_PER_SECOND), heard["running"]):
            if is_false_alarm(found, words):
                nearest = bisect_left(words, found.start, key=lambda word: word.end)
                add(found, OTHER_TALK, -1, "running", words[min(nearest, len(words) - 1)])
        lengths = [len(target.phones) for target in targets]
        counts = [len(text.split()) for text in tuning.keywords]
        return cls(rows, evidence, trials, lengths, counts, tuning.hours, bool(judge.matcher))

    def of_half(self, half: int, share: float) -> Self:
        """Keep one half of the speakers, who have this share of the running speech."""
        kept = [n for n, row in enumerate(self.rows) if row.said.half == half]
        return replace(
            self,
            rows=[self.rows[n] for n in kept],
            evidence=[self.evidence[n] for n in kept],
            trials={n: each for n, each in self.trials.items() if each[1].said.half == half},
            hours=self.hours * share,
        )

    def add(self, more: Mapping[int, Evidence]) -> None:
        """Add evidence to the rows with these numbers."""
        for number, evidence in more.items():
            self.evidence[number] = self.evidence[number] | evidence
        self._columns.clear()

    def column(self, name: str) -> Array:
        if name not in self._columns:
            self._columns[name] = np.array([each.get(name, 0) for each in self.evidence])
        return self._columns[name]

    def logits(self, weights: Evidence) -> Array:
        terms = (weight * self.column(name) for name, weight in weights.items())
        return sum(terms, np.zeros(len(self.rows)))

    @property
    def is_verified(self) -> Array:
        return np.asarray(self.column("spelled") < 0)

    def balance(self) -> Array:
        """Return a weight for each row, so that a length is said as often as it is listened for.

        Most trials are phrases, and most false alarms single words. Unweighted, a fit would learn
        that as a prior: it would miss single words, and let phrases fire on anything.
        """
        listened = np.minimum(self.words, COMMAND_WORDS)
        heard = np.minimum([len(text.split()) for text in self.keywords], COMMAND_WORDS)
        is_said, weights = self.kinds == SAID, np.ones(len(self.rows))
        for words in set(heard[is_said]):
            share = np.mean(heard[is_said] == words)
            weights[is_said & (heard == words)] = np.mean(listened == words) / share
        return weights

    def false_alarms(self, fires: Array, fewest: int = RELIABLE_PHONES, most: int = 99) -> float:
        """Return those per keyword-hour, for keywords of so many phones."""
        counted = (
            fires & (self._trial_numbers < 0) & (fewest <= self._phones) & (self._phones <= most)
        )
        keywords = sum(fewest <= length <= most for length in self.lengths)
        return float(counted.sum() / max(keywords * self.hours, 1e-9))

    def fired(
        self,
        fires: Array,
        is_said: bool,
        place: str = "",
        recording: str = "",
        corpora: Iterable[str] = (),
    ) -> float:
        """Return the share of the said trials, or of the near misses, that fire."""
        numbers = set(self._trial_numbers[fires].tolist())
        outcomes = [
            number in numbers
            for number, (name, trial) in self.trials.items()
            if (trial.kind == SAID) == is_said
            and place in ("", trial.said.place)
            and recording in ("", name)
            and (not corpora or trial.said.corpus in corpora)
        ]
        return sum(outcomes) / max(1, len(outcomes))
