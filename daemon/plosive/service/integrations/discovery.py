"""Announces the Wyoming port over zeroconf, by which Home Assistant finds it."""

import ipaddress
import logging
import re
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import ifaddr
from zeroconf import Error, ServiceInfo
from zeroconf.asyncio import AsyncZeroconf

from plosive.errors import cause
from plosive.service.config.settings import is_loopback
from plosive.service.system import tasks

log = logging.getLogger(__name__)

SERVICE = "_wyoming._tcp.local."
_CANNOT_ANNOUNCE = "Wyoming: can't announce it (%s); add it by its address"


def _addresses(host: str) -> list[str]:
    if not ipaddress.ip_address(host).is_unspecified:
        return [host]
    try:
        found = [ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips]
    except OSError as error:
        log.warning(_CANNOT_ANNOUNCE, cause(error))
        return []
    return [address for address in found if isinstance(address, str)]


@asynccontextmanager
async def announcing(host: str, port: int) -> AsyncIterator[None]:
    """Nothing is announced for loopback. A failure is logged, and serving goes on."""
    addresses = [address for address in _addresses(host) if not is_loopback(address)]
    if not addresses:
        yield
        return
    machine = re.sub(r"[^a-zA-Z\d-]", "-", socket.gethostname().partition(".")[0])[:40]
    name = f"plosive-{machine}-{port}"
    info = ServiceInfo(
        SERVICE, f"{name}.{SERVICE}", port, server=f"{name}.local.", parsed_addresses=addresses
    )
    responder: AsyncZeroconf | None = None

    async def announce() -> None:
        nonlocal responder
        try:
            responder = AsyncZeroconf(interfaces=addresses)
            await responder.async_register_service(info, allow_name_change=True)
            log.info("Wyoming: announced as %s", name)
        except (OSError, RuntimeError, Error) as error:
            log.warning(_CANNOT_ANNOUNCE, cause(error))

    task = tasks.start(announce(), "announcing over zeroconf")
    try:
        yield
    finally:
        task.cancel()
        if responder:
            await responder.async_close()
