"""The daemon's one address: WebSocket subscribers, the live page, health and metrics."""

import asyncio
import json
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from urllib.parse import parse_qs

from websockets import http11
from websockets.asyncio.server import ServerConnection, serve
from websockets.datastructures import Headers
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

import plosive_client
from plosive.errors import InputError, PlosiveError, cause
from plosive.service.config.settings import ServerSettings
from plosive.service.rooms.house import BusyError, House
from plosive.service.rooms.room import Room
from plosive.service.system.sockets import cannot_listen, keep_alive, peer_of
from plosive.service.websocket.access import RefusedError, check_origin, check_token
from plosive.service.websocket.request import ALL_ROOMS, Request
from plosive.service.websocket.session import Session
from plosive_client.events import Error

log = logging.getLogger(__name__)

_CLIENT = Path(plosive_client.__file__).parent
_WEB = _CLIENT / "web" if (_CLIENT / "web").is_dir() else _CLIENT.with_name("web")
"""The wheel carries the page inside the client package; a checkout has it beside."""
_MEDIA = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
_SAFETY = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Connection": "close",
}
_SEND_BUFFER = 1 << 15
"""Left alone, the kernel would hold megabytes for a stalled subscriber, and hide the stall."""


def _response(status: HTTPStatus, body: bytes, media: str = "text/plain") -> http11.Response:
    headers = {"Content-Type": f"{media}; charset=utf-8", "Content-Length": str(len(body))}
    return http11.Response(status, status.phrase, Headers(headers | _SAFETY), body)


def _split(target: str) -> tuple[str, dict[str, list[str]]]:
    path, _, query = target.partition("?")
    return path, parse_qs(query)


def _is_for_the_page(request: http11.Request) -> bool:
    accepted = ",".join(request.headers.get_all("Accept"))
    return _split(request.path)[0] == "/" and _MEDIA[".html"] in accepted


class Routes:
    """Answers each request to the daemon's address."""

    def __init__(self, house: House, metrics: Callable[[], bytes]) -> None:
        self._house, self._metrics = house, metrics
        files = [*_WEB.glob("*"), _CLIENT / "protocol.schema.json"]
        self._files = {f"/{path.name}": path for path in files if path.suffix in _MEDIA}
        self._files["/"] = self._files.pop("/index.html")
        self._clients = 0

    def respond(self, _: ServerConnection, request: http11.Request) -> http11.Response | None:
        """Answer a plain request, refuse a bad one, or return None to open a WebSocket."""
        try:
            return self._respond(request)
        except RefusedError as refusal:
            if refusal.status == HTTPStatus.UNAUTHORIZED and _is_for_the_page(request):
                # The page holds no secret. It asks for the token, and says why.
                return _response(refusal.status, self._files["/"].read_bytes(), _MEDIA[".html"])
            return _response(refusal.status, f"{refusal}\n".encode())
        except InputError as error:
            status = (
                HTTPStatus.SERVICE_UNAVAILABLE
                if isinstance(error, BusyError)
                else HTTPStatus.BAD_REQUEST
            )
            return _response(status, f"{error}\n".encode(errors="replace"))
        except Exception:
            log.exception("answering a request failed unexpectedly")
            return _response(HTTPStatus.INTERNAL_SERVER_ERROR, b"The daemon's log says why.\n")

    async def converse(self, connection: ServerConnection) -> None:
        keep_alive(connection.transport)
        with suppress(OSError):
            peer = connection.transport.get_extra_info("socket")
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self._clients += 1
        try:
            await self._converse(connection)
        except (PlosiveError, RefusedError) as error:
            with suppress(ConnectionClosed):
                await connection.send(Error(str(error)).to_json())
            await connection.close(CloseCode.POLICY_VIOLATION)
        except Exception:
            log.exception("a subscriber's connection failed unexpectedly")
            await connection.close(CloseCode.INTERNAL_ERROR)
        finally:
            self._clients -= 1

    def _respond(self, request: http11.Request) -> http11.Response | None:
        path, query = _split(request.path)
        settings = self._house.config.settings
        check_origin(request.headers, settings.server)
        if path != "/" and path in self._files:  # The page's own scripts hold no secret.
            return self._page(path, query)
        credential = check_token(request.headers, query.get("token", []), settings.server)
        if "Upgrade" not in request.headers or path not in ("/", "/audio"):
            return self._page(path, query)
        wanted = Request.parse(query, sends_audio=path == "/audio")
        if wanted.audio and not credential.is_full:
            raise RefusedError(HTTPStatus.FORBIDDEN, "This token may only listen.")
        if self._clients >= settings.limits.clients:
            raise BusyError(f"The limit of {settings.limits.clients} clients is reached.")
        room = self._room_of(wanted)
        if wanted.audio:
            self._house.check_place(room)
        return None

    def _room_of(self, wanted: Request) -> Room | None:
        if not wanted.room or (wanted.room == ALL_ROOMS and not wanted.audio):
            return None
        return self._house.room(wanted.room)

    async def _converse(self, connection: ServerConnection) -> None:
        assert connection.request
        house, (path, query) = self._house, _split(connection.request.path)
        server = house.config.settings.server
        credential = check_token(connection.request.headers, query.get("token", []), server)
        wanted = Request.parse(query, sends_audio=path == "/audio")
        if not wanted.audio:
            await Session(connection, wanted, credential, house).run(wanted.keywords)
            return
        # A room's keywords are everyone's, so those that its client names are the client's own.
        room, transport = self._room_of(wanted), connection.transport
        asked, own = ([], wanted.keywords) if room else (wanted.keywords, [])
        async with house.feeding(room, peer_of(transport), asked, transport.abort) as feeder:
            await Session(connection, wanted, credential, house, feeder).run(own)

    def _page(self, path: str, query: dict[str, list[str]]) -> http11.Response:
        if path == "/healthz":
            return self._health(query.get("room", [ALL_ROOMS])[-1])
        if path == "/metrics":
            return _response(HTTPStatus.OK, self._metrics(), "text/plain; version=0.0.4")
        if file := self._files.get(path):
            return _response(HTTPStatus.OK, file.read_bytes(), _MEDIA[file.suffix])
        raise RefusedError(
            HTTPStatus.NOT_FOUND, "Try /, /audio (a WebSocket), /healthz or /metrics."
        )

    def _health(self, name: str) -> http11.Response:
        """Tell of the first room that is unhealthy, or else of the first, and list them all."""
        rooms = [*self._house.rooms.values()] if name == ALL_ROOMS else [self._house.room(name)]
        reports: dict[str, dict[str, object]] = {}
        for room in rooms:
            status = room.stream.health.status
            reports[room.name] = {
                "healthy": room.is_healthy,
                "state": status.state,
                "detail": status.detail,
            }
        worst = min(reports.values(), key=lambda report: bool(report["healthy"]))
        body = json.dumps(worst | ({"rooms": reports} if rooms[0].config.is_listed else {}))
        code = HTTPStatus.OK if worst["healthy"] else HTTPStatus.SERVICE_UNAVAILABLE
        return _response(code, f"{body}\n".encode(), _MEDIA[".json"])


def tls_context(settings: ServerSettings) -> ssl.SSLContext | None:
    if not settings.tls_certificate:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
    except OSError as error:
        raise InputError(
            f"can't use the TLS certificate {settings.tls_certificate} or its key: {cause(error)}"
        ) from None
    return context


def _private_socket(path: Path) -> socket.socket:
    """Bind a Unix socket that only its owner and group can open, unless a live one is there."""
    listener = socket.socket(socket.AF_UNIX)
    with socket.socket(socket.AF_UNIX) as probe:
        if path.is_socket() and probe.connect_ex(str(path)):
            path.unlink()
    mask = os.umask(0o117)
    try:
        listener.bind(str(path))
    except OSError:
        listener.close()
        raise
    finally:
        os.umask(mask)
    return listener


@asynccontextmanager
async def serving(
    routes: Routes, settings: ServerSettings, message_bytes: int
) -> AsyncIterator[str]:
    """Listen, and yield the address for subscribers."""
    quiet = logging.Logger("websockets", logging.CRITICAL + 1)  # Its lines could quote a token.
    tls = tls_context(settings)
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    try:
        place = (
            {"sock": _private_socket(settings.socket)}
            if settings.socket
            else {"host": settings.host, "port": settings.port}
        )
        server = await serve(
            routes.converse,
            process_request=routes.respond,
            compression=None,
            server_header=None,
            max_size=message_bytes,
            max_queue=4,
            ping_timeout=300,
            close_timeout=1,
            logger=quiet,
            ssl=tls,
            backlog=1024,
            **place,
        )
    except OSError as error:
        raise cannot_listen(str(settings.socket or f"{host}:{settings.port}"), error) from None
    try:
        if settings.socket:
            yield f"unix:{settings.socket}"
        else:
            yield f"{'wss' if tls else 'ws'}://{host}:{next(iter(server.sockets)).getsockname()[1]}/"
    finally:
        server.close()
        with suppress(TimeoutError):  # Neither a stalled peer nor a silent one delays the exit.
            await asyncio.wait_for(server.wait_closed(), 1.5)
        if settings.socket:
            settings.socket.unlink(missing_ok=True)
