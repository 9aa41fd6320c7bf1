"""What the real detector proposes in a scene, and whether it was right."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import combinations

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.scoring.rivals import is_inflection
from plosive.spotting.candidate import Candidate
from plosive.spotting.detector import LOWEST_GATE, Detector, TypedKeywords
from plosive.spotting.enrolled.detector import TemplateDetector
from plosive.spotting.keyword_set import targets_for
from plosive_training.scoring.scenes import Said, Trial, joined


def proposed(
    detector: Detector | TemplateDetector, steps: Sequence[Posteriors]
) -> Iterator[Candidate]:
    """Yield all that a detector proposes in a recording."""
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
    # One detector stands in for many that have one keyword each, so it has their gate.
    targets = targets_for([trial.keyword for trial in trials], model)
    detector = Detector(TypedKeywords(targets, model, LOWEST_GATE))
    for candidate in proposed(detector, steps):
        for trial in trials:
            said = trial.said
            shared = min(candidate.end, said.end) - max(candidate.start, said.start)
            shorter = min(candidate.end - candidate.start, said.end - said.start)
            if trial.keyword == candidate.target.keyword.text and shared > shorter / 2:
                found[trial].append(candidate)
    return found


def is_false_alarm(candidate: Candidate, words: Sequence[Said]) -> bool:
    """Return whether the keyword was not said there, as whole words.

    A homophone or an inflection counts as the keyword. "Plane" on "planet" is a false alarm.
    """
    first = bisect_left(words, candidate.start - 10, key=lambda word: word.end)
    there = [word for word in words[first : first + 14] if word.start < candidate.end + 10]
    text, phones = candidate.target.keyword.text, " ".join(candidate.target.phones)
    runs = (joined(there[start:end]) for start, end in combinations(range(len(there) + 1), 2))
    return not any(
        run.text == text or run.phones == phones or is_inflection(run.text, text) for run in runs
    )
