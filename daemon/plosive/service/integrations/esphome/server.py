"""Gives each room an ESPHome port, as rooms come and go."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from plosive import __version__
from plosive.errors import InputError, PlosiveError
from plosive.service.config.file import Config
from plosive.service.integrations.discovery import Advert, announcing
from plosive.service.integrations.esphome.device import Device
from plosive.service.integrations.esphome.ear import Ear
from plosive.service.integrations.esphome.link import Link
from plosive.service.rooms.house import House
from plosive.service.rooms.room import Room
from plosive.service.system import tasks
from plosive.service.system.sockets import as_address, keep_alive, listening_socket, peer_of
from plosive.watchlist import Watchlist

log = logging.getLogger(__name__)

SERVICE = "_esphomelib._tcp.local."
MOST_CONNECTIONS = 16
"""To one room. Past that, the oldest that has not yet said a word gives way."""
GREETING_S = 10.0
RENEWING_S = 0.5


class _Satellite:
    """One room's port. `asked_port` may be 0, for any."""

    def __init__(self, room: Room, asked_port: int, stop_words: Watchlist) -> None:
        self.asked_port = asked_port
        self._room, self._settings = room, room.config.settings.esphome
        self._ear = Ear(stop_words, room.stream.stages.verifier)
        self._parts = AsyncExitStack()
        self._links: dict[Link, bool] = {}
        """Each connection, and whether it has greeted us."""
        self._complaint = ""
        self._is_closed = False

    async def open(self) -> None:
        host = self._settings.parts().hostname or ""
        listener = listening_socket(host, self.asked_port)
        address, port = listener.getsockname()[:2]
        device = self._device = Device(self._room, self._ear, self.asked_port)
        self._offered = device.wake_words()
        self._parts.callback(self._hang_up)
        self._parts.callback(device.close)  # It withdraws any command, so it runs before that.
        self._parts.callback((await asyncio.start_server(self._connected, sock=listener)).close)
        how = "encrypted" if self._settings.key else "without a key"
        log.info("ESPHome, %s: %s at %s", how, self._room.name, as_address(address, port))
        if not self._room.config.settings.audio.microphone:
            log.warning("ESPHome: %s has no microphone, so it can't hear or speak", self._room.name)
        if self._settings.discovery:
            facts = {"mac": device.mac, "friendly_name": device.title, "version": __version__}
            if self._settings.key:
                facts["api_encryption"] = "Noise_NNpsk0_25519_ChaChaPoly_SHA256"
            advert = Advert(SERVICE, device.name, port, facts)
            await self._parts.enter_async_context(announcing(advert, address))

    async def close(self) -> None:
        self._is_closed = True
        await self._parts.aclose()

    def renew(self) -> None:
        """Home Assistant asks for the wake words only when it connects, so it is made to.

        That waits for a conversation's end, or it would act on a command that was cut short.
        """
        if self._offered == self._device.wake_words() or self._is_closed:
            return
        if self._device.is_busy:
            asyncio.get_running_loop().call_later(RENEWING_S, self.renew)
        else:
            self._offered = self._device.wake_words()
            self._hang_up()

    def _hang_up(self) -> None:
        for link in self._links:
            link.close()

    async def _connected(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        link, peer = Link(reader, writer), peer_of(writer.transport)
        keep_alive(writer.transport)
        try:
            with tasks.logged(f"the ESPHome connection from {peer}"):
                await self._converse(link, peer)
        except asyncio.CancelledError:
            pass  # The daemon is stopping.
        finally:
            self._links.pop(link, None)
            self._device.leave(link)
            link.close()

    async def _converse(self, link: Link, peer: str) -> None:
        device = self._device
        try:
            self._admit(link)
            async with asyncio.timeout(GREETING_S):
                if self._settings.key:
                    await link.shake_hands(self._settings.key_bytes(), device.name, device.mac)
                message = await link.read()
            self._links[link] = True
            while True:
                if message is not None:
                    device.receive(link, message)
                await asyncio.sleep(0)
                message = await link.read()
        except InputError as error:
            earlier, self._complaint = self._complaint, f"ESPHome: refused {peer}: {error}"
            if earlier != self._complaint:  # Home Assistant does this as it is set up, and retries.
                log.info("%s", self._complaint)
        except (OSError, asyncio.IncompleteReadError):
            pass

    def _admit(self, link: Link) -> None:
        if len(self._links) >= MOST_CONNECTIONS:
            silent = next(
                (each for each, has_greeted in self._links.items() if not has_greeted), None
            )
            if not silent:
                raise InputError(f"a satellite is limited to {MOST_CONNECTIONS} connections")
            del self._links[silent]
            silent.close()
        self._links[link] = False


def _stop_words(config: Config) -> Watchlist:
    """Return the configured word, or else that of the room's language, if it has one."""
    model = config.model
    usual = model.description.talk.stop if model.description else ""
    word = config.settings.esphome.stop_word or (
        "stop" if model.manifest.language == "en" else usual
    )
    return Watchlist.of([word] if word else [], model)


class _Satellites:
    def __init__(self, house: House) -> None:
        self._house = house
        self._satellites: dict[Room, _Satellite] = {}
        self._changing = asyncio.Lock()

    async def follow(self, is_start: bool = False) -> None:
        """A port that can't be had stops the start. After a reload, it is logged."""
        async with self._changing:
            ports = self._house.config.settings.esphome_ports(list(self._house.rooms))
            wanted = {self._house.rooms[name]: port for name, port in ports.items()}
            for room, satellite in list(self._satellites.items()):
                if wanted.get(room) == satellite.asked_port:
                    satellite.renew()
                else:
                    await self._satellites.pop(room).close()
            for room in (room for room in wanted if room not in self._satellites):
                try:
                    stop_words = await self._house.compile(partial(_stop_words, room.config))
                    satellite = _Satellite(room, wanted[room], stop_words)
                    await satellite.open()
                    self._satellites[room] = satellite
                except PlosiveError as error:
                    if is_start:
                        raise
                    log.error("ESPHome: %s is no satellite until a reload: %s", room.name, error)

    async def close(self) -> None:
        async with self._changing:
            await asyncio.gather(*(each.close() for each in self._satellites.values()))


@asynccontextmanager
async def serving_esphome(house: House) -> AsyncIterator[None]:
    """Be a satellite in each room that is not itself fed by one."""
    satellites = _Satellites(house)
    try:
        await satellites.follow(is_start=True)
        house.watchers.append(lambda: tasks.start(satellites.follow(), "following the rooms"))
        yield
    finally:
        await satellites.close()
