"""The daemon's one address: WebSocket subscribers, the live page, health and metrics."""

import asyncio
import errno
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
from plosive.service.rooms.guests import Guests
from plosive.service.rooms.stream import Stream
from plosive.service.websocket.access import RefusedError, check_origin, check_token
from plosive.service.websocket.session import Request, Session
from plosive_client.events import Error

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


class Routes:
    def __init__(
        self,
        home: Stream,
        guests: Guests,
        healthy: Callable[[], bool],
        metrics: Callable[[], bytes],
    ) -> None:
        self._home, self._guests, self._healthy, self._metrics = home, guests, healthy, metrics
        files = [*_WEB.glob("*"), _CLIENT / "protocol.schema.json"]
        self._files = {f"/{path.name}": path for path in files if path.suffix in _MEDIA}
        self._files["/"] = self._files.pop("/index.html")

    def respond(self, _: ServerConnection, request: http11.Request) -> http11.Response | None:
        """Answer a plain request, refuse a bad one, or return None to open a WebSocket."""
        path, query = _split(request.path)
        settings = self._home.config.settings
        try:
            check_origin(request.headers, settings.server)
            if path == "/" or path not in self._files:  # The page's own scripts hold no secret.
                check_token(request.headers, query.get("token", []), settings.server)
            if "Upgrade" not in request.headers or path not in ("/", "/audio"):
                return self._page(path)
            Request.parse(query, sends_audio=path == "/audio")
            if len(self._home.hub.subscribers) + self._guests.count >= settings.limits.clients:
                raise RefusedError(
                    HTTPStatus.SERVICE_UNAVAILABLE,
                    f"The limit of {settings.limits.clients} clients is reached.",
                )
            if path == "/audio" and self._guests.is_full:
                raise RefusedError(
                    HTTPStatus.SERVICE_UNAVAILABLE, "The limit of audio streams is reached."
                )
        except RefusedError as refusal:
            return _response(refusal.status, f"{refusal}\n".encode())
        except InputError as error:
            return _response(HTTPStatus.BAD_REQUEST, f"{error}\n".encode())
        return None

    async def converse(self, connection: ServerConnection) -> None:
        assert connection.request
        path, query = _split(connection.request.path)
        request = Request.parse(query, sends_audio=path == "/audio")
        with suppress(OSError):
            connection.transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER
            )
        if not request.audio:
            await Session(connection, request, self._home, self._guests.compiler).run()
            return
        try:
            async with self._guests.stream(request.keywords, request.audio.rate) as stream:
                await Session(connection, request, stream, self._guests.compiler).run()
        except InputError as error:
            with suppress(ConnectionClosed):
                await connection.send(Error(str(error)).to_json())
            await connection.close(CloseCode.POLICY_VIOLATION)

    def _page(self, path: str) -> http11.Response:
        if path == "/healthz":
            status, healthy = self._home.health.status, self._healthy()
            body = json.dumps({"healthy": healthy, "state": status.state, "detail": status.detail})
            code = HTTPStatus.OK if healthy else HTTPStatus.SERVICE_UNAVAILABLE
            return _response(code, f"{body}\n".encode(), _MEDIA[".json"])
        if path == "/metrics":
            return _response(HTTPStatus.OK, self._metrics(), "text/plain; version=0.0.4")
        if file := self._files.get(path):
            return _response(HTTPStatus.OK, file.read_bytes(), _MEDIA[file.suffix])
        raise RefusedError(
            HTTPStatus.NOT_FOUND, "Try /, /audio (a WebSocket), /healthz or /metrics."
        )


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


def cannot_listen(address: str, error: OSError) -> PlosiveError:
    if error.errno == errno.EADDRINUSE:
        return PlosiveError(
            f"{address} is in use. Is Plosive already running? Stop it, or choose another port"
        )
    return PlosiveError(f"can't listen on {address}: {cause(error)}")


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
