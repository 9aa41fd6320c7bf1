"""Keeps the mutes that don't end with a connection in a file, so that they outlast a restart."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from plosive import schema
from plosive.errors import PlosiveError
from plosive.service.config.file import Config
from plosive.service.config.settings import DAY_S
from plosive.service.rooms.mutes import NOBODY, SWITCH, HouseMutes, Mutes
from plosive.service.system import tasks
from plosive.service.system.state import read_state, write_state

log = logging.getLogger(__name__)

FORMAT = 1


@dataclass(frozen=True)
class StoredMute:
    """What mutes one room, or every room if `room` is None."""

    room: str | None = None
    until: int = schema.ranged(0, 0, 1e12)
    """When the last timed mute ends, in seconds since 1970."""
    by_broker: bool = False
    """Whether Home Assistant's switch is on."""


@dataclass(frozen=True)
class StoredMutes:
    """The file's contents."""

    format: int = schema.ranged(FORMAT, 1, FORMAT)
    mutes: tuple[StoredMute, ...] = ()


@asynccontextmanager
async def keeping_mutes(house: HouseMutes, config: Config) -> AsyncIterator[None]:
    """Restore the stored mutes, and then store each change to them."""
    path, is_closing = config.state_path("mutes"), False
    if not path:
        yield
        return
    stored, settings = read_state(StoredMutes, path, "the mutes"), config.settings
    _restore(stored, house, has_switch=bool(settings.mqtt.url or settings.esphome.address))

    async def keep(stored: StoredMutes) -> None:
        while house.changed.is_set() or not is_closing:
            await house.changed.wait()
            house.changed.clear()
            current = _lasting(house)
            if current != stored:
                await asyncio.to_thread(_write, path, current)
                stored = current

    keeper = tasks.start(keep(stored), "storing the mutes")
    try:
        yield
    finally:
        is_closing = True
        house.changed.set()
        await asyncio.wait([keeper])


def _restore(stored: StoredMutes, house: HouseMutes, has_switch: bool) -> None:
    for mute in stored.mutes:
        mutes = house.everywhere if mute.room is None else house.of(mute.room)
        mutes.hold(NOBODY, min(mute.until - time.time(), DAY_S))  # The clock may have gone back.
        if mute.by_broker and has_switch:  # With no switch, nothing could lift it.
            mutes.hold(SWITCH)
        if mutes.is_muted:
            log.info("%s is still muted", mute.room or "every room")


def _lasting(house: HouseMutes) -> StoredMutes:
    places: list[tuple[str | None, Mutes]] = [(None, house.everywhere), *house.by_room.items()]
    lasting = []
    for room, mutes in places:
        until = math.ceil(time.time() + mutes.timed_s) if mutes.timed_s else 0
        if until or mutes.is_held_by(SWITCH):
            lasting.append(StoredMute(room, until, mutes.is_held_by(SWITCH)))
    return StoredMutes(mutes=tuple(lasting))


def _write(path: Path, stored: StoredMutes) -> None:
    try:
        write_state(path, stored if stored.mutes else None)
    except PlosiveError as error:
        log.warning("a restart would not keep the mutes as they are: %s", error)
