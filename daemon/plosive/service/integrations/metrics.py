"""`/metrics`. Prometheus's library is loaded at the first scrape, which most daemons never get."""

from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from plosive.events import Alert, Event
from plosive.service.rooms.house import House
from plosive.service.rooms.room import Room

if TYPE_CHECKING:
    from plosive.service.integrations.prometheus import HouseCollector


class Metrics:
    """Counts each room's alerts. All else is read from the daemon's parts when it is asked for."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._alerts: WeakKeyDictionary[Room, Counter[str]] = WeakKeyDictionary()

    def observe(self, room: Room, event: Event) -> None:
        if isinstance(event, Alert) and any(
            t.keyword.text == event.keyword for t in room.config.targets
        ):
            self._alerts.setdefault(room, Counter())[event.keyword] += 1

    def render(self) -> bytes:
        return self._collector.render()

    @cached_property
    def _collector(self) -> "HouseCollector":
        from plosive.service.integrations.prometheus import HouseCollector

        return HouseCollector(self._house, self._alerts)
