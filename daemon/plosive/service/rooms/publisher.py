"""Takes a stream's events to those who hear of them, once other rooms have had their say."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from plosive.audio.recent import RecentAudio
from plosive.deciding import Bid, as_score
from plosive.events import Alert, Event, Phrase, Speech
from plosive.service.rooms.arbiter import Arbiter, signal_to_noise
from plosive.service.rooms.hub import Hub
from plosive.service.rooms.own_keywords import Private
from plosive.units import frame_at
from plosive_client.events import Gap


class Publisher:
    """Stamps events with the time of day, and sends each to its hub or its one subscriber."""

    def __init__(self, hub: Hub, audio: RecentAudio) -> None:
        self.arbiter: Arbiter | None = None
        """Set where only the best room may act."""
        self.began = time.time()
        """When the stream's time 0 was, as `time.time()`, going by its newest audio."""
        self._hub, self._audio = hub, audio
        self._has_lost_alert = False

    async def publish(self, events: Sequence[Event], shares_speech: bool) -> None:
        """Send one piece of work's events, in order."""
        for event in events:
            if isinstance(event, Private):
                self._deliver(event)
        if self.arbiter:
            events = await self._arbitrated(events, self.arbiter)
        shared = (event for event in events if not isinstance(event, Bid | Private))
        self._hub.publish(map(self._stamped, shared), shares_speech)

    def _deliver(self, private: Private) -> None:
        subscriber, event = private.subscriber, private.event
        is_wanted = isinstance(event, Gap) or event.type in subscriber.types
        if is_wanted and subscriber in self._hub.subscribers:
            subscriber.tell(replace(self._stamped(event), room=self._hub.room))

    async def _arbitrated(self, events: Sequence[Event], arbiter: Arbiter) -> list[Event]:
        """An alert that another room heard better is only a score here, with no speech after it."""
        bids = [self._among_rooms(event) for event in events if isinstance(event, Bid)]
        losers = [bid.action for bid in await arbiter.losers(bids)]
        kept: list[Event] = []
        for event in events:
            has_lost = event in losers
            if isinstance(event, Alert):
                self._has_lost_alert = has_lost
                kept.append(as_score(event) if has_lost else event)
            elif not (has_lost or (isinstance(event, Speech) and self._has_lost_alert)):
                kept.append(event)
        return kept

    def _among_rooms(self, bid: Bid) -> Bid:
        """Return a bid with its room, its clarity, and its frames on the clock of the house."""
        clarity, shift = signal_to_noise(self._audio, bid.start, bid.end), frame_at(self.began)
        start, end = bid.start + shift, bid.end + shift
        return replace(bid, start=start, end=end, room=self._hub.room, signal_to_noise=clarity)

    def _stamped(self, event: Event) -> Event:
        if not isinstance(event, Alert | Phrase):
            return event
        ended = datetime.fromtimestamp(self.began + event.end, UTC)
        return replace(event, time=ended.isoformat(timespec="milliseconds").replace("+00:00", "Z"))
