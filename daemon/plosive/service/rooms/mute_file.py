"""Keeps the mutes that don't end with a connection in a file, so that they outlast a restart."""

import asyncio
import json
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote

from plosive import schema
from plosive.errors import InputError, PlosiveError, cause
from plosive.service.config.file import Config
from plosive.service.config.settings import DAY_S
from plosive.service.rooms.mutes import BROKER, NOBODY, HouseMutes, Mutes
from plosive.service.system import tasks
from plosive.storage import read_text, state_folder, write_text

log = logging.getLogger(__name__)

FORMAT = 1
MOST_BYTES = 1 << 20


@dataclass(frozen=True)
class StoredMute:
    """What mutes one room, or every room if `room` is None."""

    room: str | None = None
    until: int = schema.ranged(0, 0, 1e12)
    """When the last timed mute ends, in seconds since 1970."""
    by_broker: bool = False


@dataclass(frozen=True)
class StoredMutes:
    """The file's contents."""

    format: int = schema.ranged(FORMAT, 1, FORMAT)
    mutes: tuple[StoredMute, ...] = ()


@asynccontextmanager
async def keeping_mutes(house: HouseMutes, config: Config) -> AsyncIterator[None]:
    """Restore the stored mutes, and then store each change to them."""
    path, is_closing = _path(config), False
    if not path:
        yield
        return
    stored = _read(path)
    _restore(stored, house, has_broker=bool(config.settings.mqtt.url))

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


def _path(config: Config) -> Path | None:
    """A user's daemons share a state folder, so each is known by where it serves.

    Port 0 is a new one at each start, so such a daemon is known by its configuration or broker.
    """
    server, mqtt = config.settings.server, config.settings.mqtt
    broker = mqtt.url and f"{mqtt.parts().hostname}:{mqtt.parts().port} {mqtt.room}"
    name = quote(str(server.socket or server.port or config.path or broker), safe="")
    return state_folder() / "mutes" / f"{name[-200:]}.json" if name else None


def _restore(stored: StoredMutes, house: HouseMutes, has_broker: bool) -> None:
    for mute in stored.mutes:
        mutes = house.everywhere if mute.room is None else house.of(mute.room)
        mutes.hold(NOBODY, min(mute.until - time.time(), DAY_S))  # The clock may have gone back.
        if mute.by_broker and has_broker:  # With no broker, nothing could lift it.
            mutes.hold(BROKER)
        if mutes.is_muted:
            log.info("%s is still muted", mute.room or "every room")


def _lasting(house: HouseMutes) -> StoredMutes:
    places: list[tuple[str | None, Mutes]] = [(None, house.everywhere), *house.by_room.items()]
    lasting = []
    for room, mutes in places:
        until = math.ceil(time.time() + mutes.timed_s) if mutes.timed_s else 0
        if until or mutes.is_held_by(BROKER):
            lasting.append(StoredMute(room, until, mutes.is_held_by(BROKER)))
    return StoredMutes(mutes=tuple(lasting))


def _read(path: Path) -> StoredMutes:
    try:
        if path.exists():
            return schema.load(StoredMutes, json.loads(read_text(path, MOST_BYTES)))
    except (InputError, OSError, ValueError, RecursionError) as error:
        log.warning("can't read the mutes in %s, so no room is muted: %s", path, cause(error))
    return StoredMutes()


def _write(path: Path, stored: StoredMutes) -> None:
    try:
        if stored.mutes:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            write_text(path, json.dumps(asdict(stored)))
        else:
            path.unlink(missing_ok=True)
    except (PlosiveError, OSError) as error:
        log.warning("a restart would not keep the mutes as they are: %s", cause(error))
