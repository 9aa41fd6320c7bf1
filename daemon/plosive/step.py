"""What a pipeline hands to its stages, and what it asks of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from plosive.acoustic.posteriors import Posteriors
from plosive.audio.recent import RecentAudio
from plosive.events import Event


@dataclass(frozen=True)
class Cleaned:
    """An array's cleaned signal, while a background is being cancelled."""

    steps: Sequence[Posteriors]
    """The network hears it only around a masked voice. A hearing begins with several steps."""
    audio: RecentAudio
    voice: Sequence[tuple[int, int]]
    """The recent stretches of frames in which that voice was noticed."""
    is_over: bool = False
    """Whether a hearing ends with these steps."""

    def has_voice(self, start: int, end: int) -> bool:
        """Return whether these frames were that voice's, and not the background's."""
        return covers(self.voice, start, end)


def covers(stretches: Sequence[tuple[int, int]], start: int, end: int) -> bool:
    """Return whether some stretches of frames hold over a third of those between two."""
    shared = sum(max(0, min(end, last) - max(start, first)) for first, last in stretches)
    return 3 * shared > end - start


@dataclass(frozen=True)
class Step:
    """The next few frames of a stream: 80 ms with the shipped models."""

    posteriors: Posteriors
    audio: RecentAudio
    """The stream's last few seconds, which include these frames."""
    events: Sequence[Event] = ()
    """What the earlier stages have made of this step."""
    cleaned: Cleaned | None = None
    played: Sequence[RecentAudio] = ()
    """What the loudspeaker was given, in each of the reference's channels."""
    past: int = 0
    """Frames before this were over before the stages last had a chance to change."""

    @property
    def was_held_back(self) -> bool:
        """Whether it comes late, for the scout. A stage that is new must not take it for news."""
        return self.posteriors.first < self.past


class Stage(Protocol):
    """Follows one stream, step by step, and turns it into events.

    One that reads the posteriors' twin has `both_outputs`: the network that gives it. One that
    can do without most speech is a `cascade.ScoutedStage` too.
    """

    @property
    def is_under_way(self) -> bool:
        """Whether an event may be due within a few steps, so that audio should not wait."""

    def push(self, step: Step) -> Sequence[Event]:
        """Take a step, and return the events that became final."""

    def finish(self, step: Step) -> Sequence[Event]:
        """Return what is still in flight at a break in the audio. This step has no frames."""


def replay(stage: Stage, steps: Sequence[Posteriors], audio: RecentAudio) -> list[Event]:
    """Run a stage over posteriors that were computed before. `audio` holds what it may ask for."""
    events = [event for posteriors in steps for event in stage.push(Step(posteriors, audio))]
    return [*events, *stage.finish(Step(Posteriors.empty(steps[-1].end if steps else 0), audio))]
