"""The stage by which a satellite hears: the speech for Home Assistant, and its word for "stop"."""

from dataclasses import dataclass

from plosive.events import Alert, Event, Speech
from plosive.listener import Listener
from plosive.scoring.verifier import Verifier
from plosive.service.rooms.publisher import Notice
from plosive.step import Step
from plosive.turns.speech import LONGEST_S, SpeechFollower
from plosive.watchlist import Watchlist


@dataclass(frozen=True, eq=False)
class Request:
    """Asks for the speech after an alert, or with none, from the frame `start`."""

    alert: Alert | None = None
    start: int = 0
    longest_s: float = LONGEST_S


@dataclass(frozen=True)
class Relayed(Notice):
    """A part of the speech that was asked for. With none, audio was lost and no more will come."""

    request: Request
    part: Speech | None


@dataclass(frozen=True)
class StopHeard(Notice):
    """The stop word was said while the satellite was making a sound."""


class Ear:
    """The event loop sets `request` and `listens_for_stop`."""

    sought = ()

    def __init__(self, stop_words: Watchlist, verifier: Verifier) -> None:
        self.request: Request | None = None
        self.listens_for_stop = False
        self.stop_words = stop_words
        self._verifier = verifier
        self._followed: Request | None = None
        self._follower = SpeechFollower(stop_words.model)
        self._listener: Listener | None = None

    @property
    def is_under_way(self) -> bool:
        """Whether speech is wanted, or the stop word may be ending."""
        is_wanted = self.request is not self._followed or self._follower.is_under_way
        return is_wanted or bool(self._listener and self._listener.is_under_way)

    @property
    def is_following(self) -> bool:
        """Whether speech is wanted, or the stop word is listened for."""
        return self.is_under_way or self.listens_for_stop

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return the speech that is due and any stop word."""
        request, events = self.request, list[Event]()
        if request is not self._followed:
            self._followed, self._follower = request, SpeechFollower(self.stop_words.model)
            if request:
                self._follower.longest_s = request.longest_s
                if request.alert:
                    self._follower.begin_after(request.alert, step)
                else:
                    self._follower.begin_at(request.start, step)
        if request:
            events += [Relayed(request, part) for part in self._follower.follow(step)]
        if not self.listens_for_stop:
            self._listener = None
            return events
        self._listener = self._listener or Listener(self.stop_words, self._verifier)
        is_said = any(isinstance(event, Alert) for event in self._listener.push(step))
        return [*events, StopHeard()] if is_said else events

    def finish(self, step: Step) -> list[Event]:
        """Half of a command may ask for what the whole would not, so a break spoils it."""
        request, is_cut = self._followed, self._follower.is_under_way
        self._follower, self._listener = SpeechFollower(self.stop_words.model), None
        return [Relayed(request, None)] if request and is_cut else []
