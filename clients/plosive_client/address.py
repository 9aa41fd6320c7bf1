"""Where a daemon is, and what can go wrong in reaching it."""

from collections.abc import Mapping
from ssl import SSLContext
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from websockets.exceptions import InvalidStatus

DEFAULT_URL = "ws://127.0.0.1:8765/"
_SCHEMES = {"ws": "ws", "wss": "wss", "http": "ws", "https": "wss", "unix": "ws"}


class RefusedError(ConnectionError):
    """The daemon said no, with this HTTP `status`, and asking again would not help."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(f"the daemon refused the connection ({status}): {reason}")
        self.status = status


class Address:
    """`query` has the parameters that came with the URL, and `options` are for `websockets`."""

    def __init__(self, url: str, token: str | None, ssl: SSLContext | None) -> None:
        self._parts = parts = urlsplit(
            url if "://" in url or url.startswith("unix:") else f"ws://{url}"
        )
        if parts.scheme not in _SCHEMES or not (
            parts.scheme == "unix" or (parts.hostname and parts.port != 0)
        ):
            raise ValueError(f"expected an address such as {DEFAULT_URL} or unix:PATH")
        self.query = dict(parse_qsl(parts.query))
        self.options: dict[str, Any] = {"proxy": None, "close_timeout": 1, "ping_timeout": 60}
        if token:
            self.options["additional_headers"] = {"Authorization": f"Bearer {token}"}
        if ssl:
            self.options["ssl"] = ssl
        if parts.scheme == "unix":
            self.options |= {"unix": True, "path": parts.path}

    def uri(self, query: Mapping[str, object], sends_audio: bool = False) -> str:
        parts = self._parts
        place = "localhost/" if parts.scheme == "unix" else parts.netloc + (parts.path or "/")
        place = f"{place.rstrip('/')}/audio" if sends_audio else place
        return f"{_SCHEMES[parts.scheme]}://{place}?{urlencode(query, doseq=True)}"

    def explain(self, error: Exception) -> str:
        """Say why no daemon was reached. If one was, and it refused for good, raise that."""
        if isinstance(error, InvalidStatus) and error.response.status_code < 500:
            reason = bytes(error.response.body or b"").decode(errors="replace").strip()
            raise RefusedError(error.response.status_code, reason[:200]) from None
        reason = getattr(error, "strerror", None) or str(error)
        return f"no daemon at {self._parts.netloc or self._parts.path} ({reason})"
