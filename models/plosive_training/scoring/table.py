"""Every candidate that the detector proposes in the tuning set, with its features and its truth."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.model.weights import Weights
from plosive.scoring import scorer
from plosive.scoring.keywords import KeywordScorer
from plosive.spotting.candidate import LEAD, LONG_CONTEXT, Candidate
from plosive.spotting.detector import Detector, TypedKeywords
from plosive.spotting.keyword import RELIABLE_PHONES
from plosive.spotting.keyword_set import targets_for
from plosive.units import Array, Features
from plosive_training.scoring.proposals import is_false_alarm, on_trial, proposed
from plosive_training.scoring.scenes import MARGIN_FRAMES, SAID, Said, Trial
from plosive_training.scoring.tuning import TuningSet

OTHER_TALK = "other talk"
GATE = 1.0
"""Of the coarse search in running speech. It is low for so many keywords, so that few are lost."""
COMMAND_WORDS = 3
"""Keywords of so many words or more are taken together, as commands."""
HOPELESS = -6.0
"""Other talk with a lower `matcher_detection` never reaches the verifier, so its frames can go."""

Steps = Mapping[str, Sequence[Posteriors]]
"""The network's output for each of the tuning set's recordings."""


class Row(NamedTuple):
    """One candidate, and what was really said there."""

    keyword: str
    phones: int
    kind: str
    """SAID, a kind of near miss, or OTHER_TALK."""
    trial: int
    """The number of the trial that it answers, or -1 for a false alarm in other talk."""
    recording: str
    said: Said
    candidate: Candidate | None = None
    """Kept if the verifier may have to hear it."""


def steps_between(steps: Sequence[Posteriors], start: int, end: int) -> Sequence[Posteriors]:
    """Return the steps that cover these frames."""
    first, last = (bisect_left(steps, frame, key=lambda step: step.end) for frame in (start, end))
    return steps[first : last + 1]


@dataclass
class CandidateTable:
    """A row for each candidate, and a column for each feature."""

    rows: list[Row]
    features: list[Features]
    trials: dict[int, tuple[str, Trial]]
    """By number, each with its recording's name. Some have no candidate."""
    lengths: list[int]
    """In phones, of the keywords that were listened for in other talk."""
    words: list[int]
    """The same in words."""
    hours: dict[str, float]
    """Of each recording of running speech in which they were."""
    columns: dict[str, Array] = field(init=False)
    """A feature that a candidate lacks is NaN."""

    def __post_init__(self) -> None:
        self.keywords = [row.keyword for row in self.rows]
        self.kinds = np.array([row.kind for row in self.rows])
        self.places = np.array([row.said.place for row in self.rows])
        self.recordings = np.array([row.recording for row in self.rows])
        self.trial_numbers = np.array([row.trial for row in self.rows])
        self._phones = np.array([row.phones for row in self.rows])
        self.add({})

    @classmethod
    def gather(cls, model: Model, tuning: TuningSet, steps: Steps) -> Self:
        """Run the detector on every trial, and on the running speech for false alarms."""
        keyword_scorer = KeywordScorer(model)
        rows: list[Row] = []
        features: list[Features] = []
        trials: dict[int, tuple[str, Trial]] = {}

        def add(found: Candidate, kind: str, trial: int, recording: str, said: Said) -> None:
            measured = keyword_scorer.features(found)
            if measured:
                keyword = found.target.keyword.text, len(found.target.phones)
                is_hopeless = kind == OTHER_TALK and measured.get("matcher_detection", 0) < HOPELESS
                around = found.start - LEAD, found.end + LONG_CONTEXT
                kept = None if is_hopeless else found.between(*around)
                rows.append(Row(*keyword, kind, trial, recording, said, kept))
                features.append(measured)

        for name, trial, candidates in tried(model, tuning, steps):
            for found in candidates[:1] if trial.kind == SAID else candidates:
                add(found, trial.kind, len(trials), name, trial.said)
            trials[len(trials)] = name, trial
        targets = targets_for(tuning.keywords, model)
        listened_for = TypedKeywords(targets, model, GATE)
        for name in tuning.running_hours:
            words = tuning.said[name]
            for found in proposed(Detector(listened_for), steps[name]):
                if is_false_alarm(found, words):
                    nearest = bisect_left(words, found.start, key=lambda word: word.end)
                    add(found, OTHER_TALK, -1, name, words[min(nearest, len(words) - 1)])
        lengths = [len(target.phones) for target in targets]
        counts = [len(text.split()) for text in tuning.keywords]
        return cls(rows, features, trials, lengths, counts, tuning.running_hours)

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """Join the tables of several languages, whose keywords heard only their own speech."""
        rows: list[Row] = []
        trials: dict[int, tuple[str, Trial]] = {}
        for table in tables:
            first = len(trials)
            rows += [r._replace(trial=r.trial + first) if r.trial >= 0 else r for r in table.rows]
            trials |= {first + number: trial for number, trial in table.trials.items()}
        keywords = [len(table.lengths) for table in tables]
        hours = {
            name: float(np.average([table.hours[name] for table in tables], weights=keywords))
            for name in tables[0].hours
        }
        return cls(
            rows,
            [features for table in tables for features in table.features],
            trials,
            [length for table in tables for length in table.lengths],
            [count for table in tables for count in table.words],
            hours,
        )

    def of_half(self, half: int, share: float) -> Self:
        """Keep one half of the speakers, who have this share of the running speech."""
        kept = [n for n, row in enumerate(self.rows) if row.said.half == half]
        return replace(
            self,
            rows=[self.rows[n] for n in kept],
            features=[self.features[n] for n in kept],
            trials={n: each for n, each in self.trials.items() if each[1].said.half == half},
            hours={name: hours * share for name, hours in self.hours.items()},
        )

    def add(self, more: Mapping[int, Features]) -> None:
        """Add features to the rows with these numbers."""
        for number, features in more.items():
            self.features[number] = self.features[number] | features
        names = set[str]().union(*self.features)
        self.columns = {
            name: np.array([each.get(name, np.nan) for each in self.features]) for name in names
        }

    @property
    def is_verified(self) -> Array:
        """Whether the verifier has heard each row."""
        return np.isfinite(self.columns.get("text_logp", np.full(len(self.rows), np.nan)))

    def log_odds(self, weights: Weights, verify: bool) -> Array:
        """Return each row's log odds as the daemon gives them, with the verifier or without."""
        unverified = scorer.log_odds(self.columns, weights)
        is_asked = verify & scorer.needs_verifier(self.columns, weights) & self.is_verified
        if not is_asked.any():
            return unverified
        return np.where(is_asked, scorer.log_odds(self.columns, weights, verified=True), unverified)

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

    def false_alarms(
        self,
        fires: Array,
        fewest: int = RELIABLE_PHONES,
        most: int = 99,
        recording: str = "running",
    ) -> float:
        """Return those per keyword-hour, for keywords of so many phones."""
        is_counted = (self.trial_numbers < 0) & (fewest <= self._phones) & (self._phones <= most)
        is_counted &= self.recordings == recording
        keywords = sum(fewest <= length <= most for length in self.lengths)
        return float((fires & is_counted).sum() / max(keywords * self.hours[recording], 1e-9))

    def share_fired(
        self,
        fires: Array,
        kinds: Iterable[str],
        place: str = "",
        recording: str = "",
        corpus: str = "",
    ) -> float:
        """Return the share of the trials of these kinds that fire. An empty name means any."""
        numbers, kinds = set(self.trial_numbers[fires].tolist()), set(kinds)
        outcomes = [
            number in numbers
            for number, (name, trial) in self.trials.items()
            if trial.kind in kinds
            and place in ("", trial.said.place)
            and recording in ("", name)
            and corpus in ("", trial.said.corpus)
        ]
        return sum(outcomes) / max(1, len(outcomes))


def tried(
    model: Model, tuning: TuningSet, steps: Steps
) -> Iterator[tuple[str, Trial, list[Candidate]]]:
    """Yield each trial with its recording's name and its candidates."""
    for name, scenes in tuning.trials.items():
        for scene in scenes:
            start = min(trial.said.start for trial in scene) - MARGIN_FRAMES
            end = max(trial.said.end for trial in scene) + MARGIN_FRAMES - 8
            found = on_trial(model, scene, steps_between(steps[name], start, end))
            yield from ((name, trial, candidates) for trial, candidates in found.items())
