"""Keywords that one subscriber added, and that only it hears of."""

from collections import deque
from collections.abc import Callable, Sequence

from plosive.acoustic.posteriors import Posteriors
from plosive.events import Event
from plosive.scoring.verifier import Verifier
from plosive.spotting.spotter import Spotter
from plosive.turns.speech import SpeechFollower


class OwnKeywords:
    """A stage of the pipeline whose events go to an `outbox`, for the loop to deliver.

    It has a verifier's allowance apart from the room's, and is skipped while the room `is_behind`.
    """

    def __init__(
        self,
        spotter: Spotter,
        verifier: Verifier,
        speech: SpeechFollower,
        is_behind: Callable[[], bool],
    ) -> None:
        self.spotter = spotter
        """The loop may put another here. The worker takes it up at its next step."""
        self.outbox: deque[Event] = deque()
        self.skipped_steps = 0
        self.wants_speech = False
        self._running, self._verifier, self._speech = spotter, verifier, speech
        self._is_behind = is_behind
        self._is_skipping = False

    @property
    def is_under_way(self) -> bool:
        return self._running.is_under_way or self._speech.is_under_way

    def notice(self, alerts: Sequence[Event]) -> None:
        """The room's keywords are none of its concern."""

    def push(self, posteriors: Posteriors, verifier: Verifier) -> list[Event]:
        self._verifier.whisper = verifier.whisper
        if self._is_behind():
            self.skipped_steps += 1
            if not self._is_skipping:  # No keyword may span what is skipped.
                self.finish(verifier)
            self._is_skipping = True
            return []
        self._is_skipping = False
        if (spotter := self.spotter) is not self._running:
            spotter.continue_from(self._running)
            self._running = spotter
        self._deliver(spotter.push(posteriors, self._verifier))
        self.outbox += self._speech.push(posteriors, verifier)
        return []

    def finish(self, verifier: Verifier) -> list[Event]:
        self._deliver(self._running.finish(self._verifier))
        self.outbox += self._speech.finish(verifier)
        return []

    def _deliver(self, events: list[Event]) -> None:
        self.outbox += events
        if self.wants_speech:
            self._speech.notice(events)
