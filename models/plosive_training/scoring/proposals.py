"""What the real detector proposes in a scene, and whether it was right."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.spotting.candidate import Candidate
from plosive.spotting.detector import Detector
from plosive.spotting.enrolled.detector import TemplateDetector
from plosive.spotting.spotter import targets_for
from plosive_training.scoring.scenes import Said, Trial

UNLIMITED = 1e6
"""Searches a second, for a detector that stands in for many with one keyword each."""


def proposed(
    detector: Detector | TemplateDetector, steps: Sequence[Posteriors]
) -> Iterator[Candidate]:
    for step in steps:
        yield from detector.push(step)
    yield from detector.finish()


def on_trial(
    model: Model, trials: Sequence[Trial], steps: Sequence[Posteriors]
) -> dict[Trial, list[Candidate]]:
    """Return each trial's candidates: those for its keyword that cover most of what was said."""
    found: dict[Trial, list[Candidate]] = {trial: [] for trial in trials}
    if not trials:
        return found
    detector = Detector(model, targets_for([t.keyword for t in trials], model), UNLIMITED)
    for candidate in proposed(detector, steps):
        for trial in trials:
            said = trial.said
            shared = min(candidate.end, said.end) - max(candidate.start, said.start)
            shorter = min(candidate.end - candidate.start, said.end - said.start)
            if trial.keyword == candidate.target.keyword.text and shared > shorter / 2:
                found[trial].append(candidate)
    return found


def is_false_alarm(candidate: Candidate, words: Sequence[Said]) -> bool:
    """One on the keyword, a homophone or an inflection is not. One deep inside a word is."""
    first = bisect_left(words, candidate.start - 10, key=lambda word: word.end)
    there = [word for word in words[first : first + 14] if word.start < candidate.end + 10]
    text, phones = candidate.target.keyword.text, " ".join(candidate.target.phones)
    for word in there:
        if phones in word.phones and len(word.phones) > len(phones) + 5 and " " not in word.text:
            return True
    written, spoken = " ".join(w.text for w in there), " ".join(w.phones for w in there)
    return text not in written and phones not in spoken
