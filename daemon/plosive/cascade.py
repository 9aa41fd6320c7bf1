"""Lets the full network sleep through speech, while the scout finds no keyword in it."""

from collections.abc import Callable, Sequence
from typing import Protocol, cast

from plosive.acoustic.manifest import Manifest
from plosive.acoustic.scout import RecentFeatures, ScoutEstimator, memory_steps
from plosive.model import Model
from plosive.spotting.candidate import longest_frames
from plosive.spotting.detector import TypedKeywords
from plosive.spotting.leads import LeadSearch
from plosive.step import Stage
from plosive.turns.recorder import LOOK_BACK_FRAMES
from plosive.units import SILENCE, Array

MOST_KEYWORDS = 32
"""With more, the network would seldom sleep, and the scout would only add to its cost."""
MOST_HELD_FRAMES = 400
"""A keyword that may take longer than this is not scouted for."""
AFTER_LEAD_FRAMES = 32
"""The network stays awake this long after a lead, in which a drawn-out last sound may end."""
PAUSE_FRAMES = 80
"""The scout runs on this long after it, or the gate, last heard speech."""
_MOST_STEPS_AT_ONCE = 24

Sought = Sequence[TypedKeywords] | None


class ScoutedStage(Protocol):
    """A stage that can do without most speech. Any other keeps the scout off."""

    @property
    def sought(self) -> Sought:
        """The keywords that are all it waits for, or None if it needs all speech."""

    @property
    def is_following(self) -> bool:
        """Whether it needs all speech just now, as it does while a command is being said."""


def sought_by(stages: Sequence[Stage]) -> Sought:
    """Return all that these stages wait for, or None if the scout can't stand in for them."""
    sought: list[TypedKeywords] = []
    for stage in stages:
        its_own = getattr(stage, "sought", None)
        if its_own is None:
            return None
        sought += its_own
    lengths = [length for keywords in sought for length in keywords.lengths]
    is_few = len(lengths) <= MOST_KEYWORDS
    is_short = longest_frames(max(lengths, default=0)) <= MOST_HELD_FRAMES
    return sought if is_few and is_short and all(each.model.scout for each in sought) else None


class _Watch:
    """One scout on one stream, for the keywords in its phones."""

    def __init__(self, model: Model, features: RecentFeatures) -> None:
        assert model.scout
        self._scout, self._silence = model.scout, model.phones.index(SILENCE)
        self._estimator = ScoutEstimator(self._scout.network, features)
        self.searches: list[LeadSearch] = []

    def seek(self, sought: Sequence[TypedKeywords]) -> None:
        self.searches = [LeadSearch(keywords, self._scout.threshold) for keywords in sought]

    def hear(self, step: int) -> tuple[bool, bool]:
        """Return whether a step has speech, and whether it has a lead."""
        posteriors = self._estimator.posteriors(step)
        margins = [search.margins(posteriors).max() for search in self.searches]
        return posteriors[:, self._silence].min() < 0.5, max(margins) >= 0


class Cascade:
    """Tells one stream's estimator, step by step, whether anything needs the full network.

    While it sleeps, the estimator holds back as much audio as a keyword can take. So a lead, or a
    turn that a client opens, loses nothing that was just said.
    """

    def __init__(self, manifest: Manifest, is_masked: Callable[[int], bool]) -> None:
        """`is_masked` says whether an array hears a masked voice, so many frames in."""
        self.is_on = False
        self.held_frames = 0
        self._step_frames, self._is_masked = manifest.step_frames, is_masked
        most_held = MOST_HELD_FRAMES // self._step_frames
        self._features = RecentFeatures(
            most_held + memory_steps(self._step_frames) + _MOST_STEPS_AT_ONCE
        )
        self._stages: Sequence[ScoutedStage] = ()
        self._sought: Sought = None
        self._watches: dict[Model, _Watch] = {}
        self._step = -1
        self._searched = 0
        """The number of the first step that the searches have not had."""
        self._last_speech = 0
        """The gate knows nothing of the room at first, so a stream begins as if with speech."""
        self._last_lead = -MOST_HELD_FRAMES

    @property
    def is_under_way(self) -> bool:
        """Whether a keyword may be about to end."""
        searches = (search for watch in self._watches.values() for search in watch.searches)
        return self.is_on and self.hears_speech and any(each.is_under_way for each in searches)

    @property
    def hears_speech(self) -> bool:
        """Whether somebody may have spoken just now."""
        return self._frames_since(self._last_speech) < PAUSE_FRAMES

    @property
    def has_lead(self) -> bool:
        """Whether a keyword may just have been said."""
        return self._frames_since(self._last_lead) <= AFTER_LEAD_FRAMES

    def is_followed(self) -> bool:
        """Return whether a stage needs all speech just now. They must have had every step."""
        is_masked = self._is_masked((self._step + 1) * self._step_frames)
        return is_masked or any(stage.is_following for stage in self._stages)

    def serve(self, stages: Sequence[Stage] | None) -> None:
        """Scout for what these stages seek, in the audio that is held back too. None is off."""
        sought = None if stages is None else sought_by(stages)
        self.is_on = sought is not None
        self._stages = cast(Sequence[ScoutedStage], stages)
        if sought is None or sought == self._sought:
            return
        self._sought, self._searched = sought, 0
        models = dict.fromkeys(keywords.model for keywords in sought)
        self._watches = {m: self._watches.get(m) or _Watch(m, self._features) for m in models}
        for model, watch in self._watches.items():
            watch.seek([keywords for keywords in sought if keywords.model is model])
        longest = max((max(keywords.lengths) for keywords in sought), default=0)
        self.held_frames = max(longest_frames(longest), LOOK_BACK_FRAMES)

    def expect(self, steps: Array) -> None:
        """Take the features of the steps that are about to be asked of, to share a call."""
        self._features.push(steps)

    def advance(self, may_be_speech: bool) -> None:
        """Move on to the next step, of which the gate has this opinion."""
        self._step += 1
        if may_be_speech:
            self._last_speech = self._step
        if self.is_on and self.hears_speech:
            self._catch_up()

    def _catch_up(self) -> None:
        """The gate may have been late, so the steps that it passed over are searched too."""
        earliest = self._step - self.held_frames // self._step_frames
        if self._searched < earliest:
            self._searched = earliest
            for watch in self._watches.values():
                for search in watch.searches:
                    search.restart()
        for step in range(self._searched, self._step + 1):
            for watch in self._watches.values():
                has_speech, has_lead = watch.hear(step)
                self._last_speech = (
                    max(self._last_speech, step) if has_speech else self._last_speech
                )
                self._last_lead = step if has_lead else self._last_lead
        self._searched = self._step + 1

    def _frames_since(self, step: int) -> int:
        return (self._step - step) * self._step_frames
