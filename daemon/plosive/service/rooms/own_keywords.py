"""Keywords that one subscriber added, and that only it hears of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from plosive.acoustic.network import Network
from plosive.cascade import Sought
from plosive.deciding import Bid
from plosive.events import Event
from plosive.listener import Listener
from plosive.service.rooms.subscriber import Subscriber
from plosive.step import Step
from plosive.turns.speech import SpeechFollower
from plosive_client.events import Gap


@dataclass(frozen=True)
class Private(Event):
    """An event in an envelope, for one subscriber alone."""

    subscriber: Subscriber
    event: Event


class OwnKeywords:
    """A stage whose events are all `Private`. Its keywords don't compete with the room's.

    It is skipped while the room `is_behind`, and then gives a `Gap`.
    """

    def __init__(
        self,
        subscriber: Subscriber,
        listener: Listener,
        speech: SpeechFollower,
        is_behind: Callable[[], bool],
    ) -> None:
        self.listener, self.speech = listener, speech
        self.wants_speech = False
        self._subscriber, self._is_behind = subscriber, is_behind
        self._skipped_steps = 0

    @property
    def is_under_way(self) -> bool:
        """Whether a keyword may end soon, or speech is being followed."""
        return self.listener.is_under_way or self.speech.is_under_way

    @property
    def sought(self) -> Sought:
        return self.listener.sought

    @property
    def is_following(self) -> bool:
        return self.listener.is_following or self.speech.is_following

    @property
    def both_outputs(self) -> Network | None:
        """The network that its keywords need, if some are in the stream's other phones."""
        return self.listener.both_outputs

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return what the subscriber is to be told."""
        if self._is_behind():
            self._skipped_steps += 1
            return self.finish(step) if self._skipped_steps == 1 else []  # Nothing spans the gap.
        gap = [Gap(self._skipped_steps)] if self._skipped_steps else []
        self._skipped_steps = 0
        heard = self.listener.push(step)
        return self._private([*gap, *heard, *self.speech.push(self._for_speech(step, heard))])

    def finish(self, step: Step) -> list[Event]:
        """Return what was in flight."""
        heard = self.listener.finish(step)
        return self._private([*heard, *self.speech.finish(self._for_speech(step, heard))])

    def _for_speech(self, step: Step, heard: Sequence[Event]) -> Step:
        return replace(step, events=heard if self.wants_speech else ())

    def _private(self, events: Sequence[Event]) -> list[Event]:
        return [Private(self._subscriber, event) for event in events if not isinstance(event, Bid)]
