"""Takes a stream's events to those who hear of them, once other rooms have had their say."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from plosive.audio.recent import RecentAudio
from plosive.deciding import Bid, as_score
from plosive.events import Alert, Event, Phrase, Score, Turn
from plosive.service.rooms.arbiter import WINDOW_S, Arbiter, signal_to_noise
from plosive.service.rooms.hub import Hub
from plosive.service.rooms.own_keywords import Private
from plosive.service.rooms.speech_gate import SpeechGate
from plosive.service.rooms.turn_stage import Owner, TurnEnded
from plosive.units import frame_at, utc_text
from plosive_client.events import Gap


@dataclass(frozen=True)
class Decision:
    """What came of a reading that won in its room. Its action's times are the stream's."""

    bid: Bid
    ended: float
    """When it was said, as `time.time()`."""
    has_fired: bool
    gave_way_to: Bid | None = None


@dataclass(frozen=True)
class Notice(Event):
    """A stage's word to another part of the daemon. It has no type that anyone could ask for."""


@dataclass(frozen=True)
class _Batch:
    """One piece of work's events, which go out at the `time.monotonic()` of `due`."""

    events: list[Event]
    began: float
    shares_speech: bool
    due: float


class Publisher:
    """Stamps events with the time of day, and sends each to its hub or its one subscriber.

    An action that waits for other rooms is held, and the events after it keep their order.
    """

    def __init__(self, hub: Hub, audio: RecentAudio) -> None:
        self.arbiter: Arbiter | None = None
        """Set where only the best room may act."""
        self.began = time.time()
        """When the stream's time 0 was, as `time.time()`, going by its newest audio."""
        self.watchers: list[Callable[[Decision], None]] = []
        self.notice_watchers: list[Callable[[Notice], None]] = []
        self.on_turn_ended: Callable[[TurnEnded], None] = lambda _: None
        self._hub, self._audio = hub, audio
        self._speech = SpeechGate(audio)
        self._held: deque[_Batch] = deque()

    @property
    def wait_s(self) -> float | None:
        """How long it is until `release` has something to send, or None if nothing is held."""
        return max(0, self._held[0].due - time.monotonic()) if self._held else None

    def publish(self, events: Sequence[Event], shares_speech: bool) -> None:
        """Send one piece of work's events, in order, as soon as they may go."""
        shared: list[Event] = []
        for event in events:
            if isinstance(event, Private):
                self.deliver(event)
            elif self.arbiter and isinstance(event, Bid):
                shared.append(self._among_rooms(event))
            else:
                shared.append(event)
        bids, due = [event for event in shared if isinstance(event, Bid)], time.monotonic()
        if self.arbiter:
            self.arbiter.enter(bids)
            due += WINDOW_S * any(bid.reaches_threshold for bid in bids)
        self._held.append(_Batch(shared, self.began, shares_speech, due))
        self.release()

    def release(self) -> None:
        """Send what is due. The pipeline must be at rest, since observers read its audio."""
        while self.wait_s == 0:
            self._send(self._held.popleft())

    def _send(self, batch: _Batch) -> None:
        bids = [event for event in batch.events if isinstance(event, Bid)]
        decisions = [self._decision(bid, batch) for bid in bids if bid.action]
        losers = [each for each in decisions if each.gave_way_to]
        events: list[Event] = []
        for event in batch.events:
            winner = next((each.gave_way_to for each in losers if each.bid.action is event), None)
            if winner and isinstance(event, Alert):
                self._speech.lose(event)
                events.append(_stamped(as_score(event, winner.room), batch.began))
            elif not (winner or isinstance(event, Bid | TurnEnded | Notice)):
                events += self._speech.push(_stamped(event, batch.began))
        self._hub.publish(events, batch.shares_speech)
        for watcher in self.watchers:
            for decision in decisions:
                watcher(decision)
        for event in batch.events:
            if isinstance(event, TurnEnded):
                self.on_turn_ended(event)
            elif isinstance(event, Notice):
                for notice_watcher in self.notice_watchers:
                    notice_watcher(event)

    def _decision(self, bid: Bid, batch: _Batch) -> Decision:
        assert bid.action
        winner = self.arbiter.settle(bid) if self.arbiter and bid.reaches_threshold else None
        has_fired = not winner and any(event is bid.action for event in batch.events)
        return Decision(bid, batch.began + bid.action.end, has_fired, winner)

    def tell(self, owner: Owner, turn: Turn) -> None:
        """Send a turn's event to its owner at once, or the room's to everyone."""
        if owner:
            self.deliver(Private(owner, turn))
        else:
            self._hub.publish([turn])

    def deliver(self, private: Private) -> None:
        """Send an event to its one subscriber, if that wants the type or must have it."""
        subscriber, event = private.subscriber, private.event
        is_wanted = isinstance(event, Gap | Turn) or event.type in subscriber.types
        if is_wanted and subscriber in self._hub.subscribers:
            subscriber.tell(replace(_stamped(event, self.began), room=self._hub.room))

    def _among_rooms(self, bid: Bid) -> Bid:
        """Return a bid with its room, its clarity, and its frames on the clock of the house."""
        clarity, shift = signal_to_noise(self._audio, bid.start, bid.end), frame_at(self.began)
        start, end = bid.start + shift, bid.end + shift
        return replace(bid, start=start, end=end, room=self._hub.room, signal_to_noise=clarity)


def _stamped(event: Event, began: float) -> Event:
    if not isinstance(event, Alert | Phrase | Score):
        return event
    return replace(event, time=utc_text(began + event.end))
