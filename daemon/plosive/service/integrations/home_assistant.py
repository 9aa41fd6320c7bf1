"""Reads a home's names from Home Assistant's WebSocket API, and follows their changes."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator
from contextlib import suppress
from itertools import count
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from plosive.errors import PlosiveError, cause
from plosive.phrases.home import Home
from plosive.service.config.settings import HomeAssistantSettings
from plosive.service.integrations.home_names import entity_names, place_names, texts

log = logging.getLogger(__name__)

POLL_S = 30.0
"""Some changes, such as exposing an entity that has no registry entry, send no event."""
SETTLE_S = 1.0
RETRY_S = 1.0, 15.0
REFUSED_RETRY_S = 86_400.0
"""Home Assistant may ban a host for its failed logins, so a refused token waits for a reload."""
ANSWER_S = 20.0
MESSAGE_BYTES = 64 << 20
_CHANGES = [f"{kind}_registry_updated" for kind in ("entity", "device", "area", "floor")]
_CHANGES += ["automation_reloaded", "homeassistant_started"]


class _RefusedError(PlosiveError):
    """The token is not good enough, and trying again will not make it so."""


async def watch_home(settings: HomeAssistantSettings) -> AsyncIterator[Home]:
    """Yield the home at first, and whenever it may have changed, for ever."""
    address = settings.parts()
    scheme = "wss" if address.scheme in ("https", "wss") else "ws"
    place = address.netloc.rpartition("@")[2]
    path = address.path.rstrip("/").removesuffix("/websocket").removesuffix("/api")
    quiet = logging.Logger("websockets", logging.CRITICAL + 1)  # Its lines could quote the token.
    wait, complaint = RETRY_S[0], ""
    while True:
        try:
            url = f"{scheme}://{place}{path}/api/websocket"
            async with connect(url, proxy=None, max_size=MESSAGE_BYTES, logger=quiet) as socket:
                api = _Api(socket)
                await api.open(settings.token)
                while True:
                    home = await api.read_home()
                    if complaint:
                        log.info("Home Assistant is back")
                    wait, complaint = RETRY_S[0], ""
                    yield home
                    await api.wait_for_change()
        except _RefusedError as error:
            problem, wait = f"{error}; mend that, and reload", REFUSED_RETRY_S
        except (OSError, WebSocketException, PlosiveError) as error:
            problem = cause(error)
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
            problem = "its answers are not as expected"
        if problem != complaint:
            log.warning("Home Assistant at %s: %s; keeping the last names", place, problem)
        complaint = problem
        await asyncio.sleep(wait)
        wait = min(2 * wait, RETRY_S[1])


class _Api:
    def __init__(self, socket: ClientConnection) -> None:
        self._socket, self._numbers = socket, count(1)
        self._has_changed = False

    async def open(self, token: str) -> None:
        await self._receive()
        await self._socket.send(json.dumps({"type": "auth", "access_token": token}))
        if (await self._receive())["type"] != "auth_ok":
            raise _RefusedError("it refused the token")
        for event in _CHANGES:
            await self._ask("subscribe_events", event_type=event)

    async def read_home(self) -> Home:
        self._has_changed = False
        listed = (await self._ask("homeassistant/expose_entity/list"))["exposed_entities"]
        exposed = sorted(entity for entity, to in listed.items() if to.get("conversation"))
        entries = await self._ask("config/entity_registry/get_entries", entity_ids=exposed)
        states = {state["entity_id"]: state for state in await self._ask("get_states")}
        devices = {each["id"]: each for each in await self._ask("config/device_registry/list")}
        entities = [
            (name, entity.partition(".")[0])
            for entity in exposed
            if entity in states
            for name in entity_names(states[entity], entries.get(entity), devices)
        ]
        areas, floors = [
            await self._ask(f"config/{kind}_registry/list") for kind in ("area", "floor")
        ]
        triggers = texts((await self._ask("conversation/sentences/list"))["trigger_sentences"])
        return Home(
            tuple(dict.fromkeys(entities)), place_names(areas), place_names(floors), triggers
        )

    async def wait_for_change(self) -> None:
        if not self._has_changed:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._socket.recv(), POLL_S)
        await asyncio.sleep(SETTLE_S)

    async def _ask(self, kind: str, **fields: object) -> Any:
        number = next(self._numbers)
        await self._socket.send(json.dumps({"id": number, "type": kind, **fields}))
        while (answer := await self._receive())["type"] != "result" or answer["id"] != number:
            self._has_changed = True
        if not answer["success"]:
            if answer["error"]["code"] == "unauthorized":
                raise _RefusedError("the token must be an administrator's")
            raise PlosiveError(f"it refused {kind} ({answer['error']['code']})")
        return answer["result"]

    async def _receive(self) -> Any:
        return json.loads(await asyncio.wait_for(self._socket.recv(), ANSWER_S))
