"""Who may connect. The arcs are as private as the speech, so every route asks."""

import hmac
import ipaddress
import socket
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import urlsplit

from websockets.datastructures import Headers

from plosive.service.config.settings import ServerSettings, is_loopback


class RefusedError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def check_origin(headers: Headers, settings: ServerSettings) -> None:
    """Any web page can reach localhost: directly, or under its own name by DNS rebinding."""
    hosts, origins = headers.get_all("Host"), headers.get_all("Origin")
    if len(hosts) != 1 or not _is_own_name(hosts[0], settings):
        raise RefusedError(HTTPStatus.FORBIDDEN, "Unknown Host. Add it to `hosts` under [server].")
    allowed = {f"http://{hosts[0]}", f"https://{hosts[0]}", *settings.origins}
    if not {origin.lower() for origin in origins} <= {name.lower().rstrip("/") for name in allowed}:
        raise RefusedError(
            HTTPStatus.FORBIDDEN, "Unknown Origin. Add it to `origins` under [server]."
        )


@dataclass(frozen=True)
class Credential:
    """The token that a client gave. One that is not `is_full` may only listen."""

    token: str = field(repr=False)
    is_full: bool

    def still_holds(self, settings: ServerSettings) -> bool:
        return _credential(self.token, settings) == self


def check_token(headers: Headers, in_query: list[str], settings: ServerSettings) -> Credential:
    schemes = (value.partition(" ") for value in headers.get_all("Authorization"))
    bearers = (token.strip() for scheme, _, token in schemes if scheme.lower() == "bearer")
    offered = [*in_query, *bearers, ""][0]
    # A "+" that is pasted into an address arrives as a space.
    credential = _credential(offered, settings) or _credential(offered.replace(" ", "+"), settings)
    if not credential:
        problem = "That token is not the daemon's. The right one" if offered else "A token"
        advice = "is needed: `?token=...`, or `Authorization: Bearer ...`."
        raise RefusedError(HTTPStatus.UNAUTHORIZED, f"{problem} {advice}")
    return credential


def _credential(offered: str, settings: ServerSettings) -> Credential | None:
    def is_offered(token: str) -> bool:
        return hmac.compare_digest(*(t.encode(errors="surrogateescape") for t in (offered, token)))

    if not settings.token or is_offered(settings.token):
        return Credential(offered, is_full=True)
    is_listener = settings.listen_token and is_offered(settings.listen_token)
    return Credential(offered, is_full=False) if is_listener else None


def _is_own_name(host: str, settings: ServerSettings) -> bool:
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return False
    name = parts.hostname or ""
    if parts.netloc != host or "@" in host:
        return False
    if is_loopback(name) or name in {known.lower() for known in settings.hosts}:
        return True
    if settings.socket or is_loopback(settings.host):
        return False
    try:
        return bool(ipaddress.ip_address(name))  # An address can't be rebound.
    except ValueError:
        machine = socket.gethostname().lower()
        return name in (settings.host.lower(), machine, f"{machine}.local")
