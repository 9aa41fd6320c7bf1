"""What the daemon's servers share."""

import asyncio
import errno
import socket
from asyncio import BaseTransport
from contextlib import suppress

from plosive.errors import PlosiveError, cause

RESOLVING_S = 1.0
_KEEP_ALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPALIVE": 10, "TCP_KEEPINTVL": 3, "TCP_KEEPCNT": 3}
"""A peer that vanished is found within 20 s. The first two are Linux's and macOS's names."""


def keep_alive(transport: BaseTransport) -> None:
    with suppress(OSError):  # A Unix socket has no use for it.
        peer = transport.get_extra_info("socket")
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEP_ALIVE.items():
            if hasattr(socket, name):
                peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def peer_of(transport: BaseTransport) -> str:
    address = transport.get_extra_info("peername")
    return str(address[0]).removeprefix("::ffff:") if isinstance(address, tuple) else "this machine"


async def is_host(name: str, peer: str) -> bool:
    """Return whether a peer's address is one of those that a host's name stands for."""
    with suppress(OSError, UnicodeError):
        lookup = asyncio.get_running_loop().getaddrinfo(name, None, type=socket.SOCK_STREAM)
        return any(found[4][0] == peer for found in await asyncio.wait_for(lookup, RESOLVING_S))
    return False


def as_address(host: str, port: int) -> str:
    """Return both as they are typed together."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listening_socket(host: str, port: int) -> socket.socket:
    """Return a bound TCP socket. One on `::` takes IPv4 too, which asyncio's would refuse."""
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        takes_both = address[0] == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(address, family=family, dualstack_ipv6=takes_both)
    except OSError as error:
        raise cannot_listen(as_address(host, port), error) from None


def cannot_listen(address: str, error: OSError) -> PlosiveError:
    if error.errno == errno.EADDRINUSE:
        return PlosiveError(
            f"{address} is in use. Is Plosive already running? Stop it, or choose another port"
        )
    return PlosiveError(f"can't listen on {address}: {cause(error)}")
