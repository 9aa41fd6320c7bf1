"""Announces a port over zeroconf, by which Home Assistant finds it."""

import asyncio
import ipaddress
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import ifaddr
from zeroconf import Error, ServiceInfo
from zeroconf.asyncio import AsyncZeroconf

from plosive.errors import cause
from plosive.service.config.settings import is_loopback
from plosive.service.system import tasks

log = logging.getLogger(__name__)

WATCH_S = 5.0
"""How often the machine's addresses are read, since its network may come up after the daemon."""


@dataclass(frozen=True)
class Advert:
    """What is announced. `service` is its type, and `name` must do as a host's."""

    service: str
    name: str
    port: int
    facts: Mapping[str, str] = field(default_factory=dict)


@asynccontextmanager
async def announcing(advert: Advert, host: str) -> AsyncIterator[None]:
    """Nothing is announced for loopback. A failure is logged, and serving goes on."""
    if is_loopback(host):
        yield
        return
    task = tasks.start(_keep_announcing(advert, host), "announcing over zeroconf")
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def _keep_announcing(advert: Advert, host: str) -> None:
    complaint = ""
    while True:
        try:
            await _announce_until_moved(advert, host)
            complaint = ""
        except (OSError, RuntimeError, Error) as error:
            earlier, complaint = complaint, cause(error)
            if complaint != earlier:
                log.warning(
                    "can't announce %s yet (%s); or add it by its address", advert.name, complaint
                )
            await asyncio.sleep(WATCH_S)


async def _announce_until_moved(advert: Advert, host: str) -> None:
    addresses = reachable_addresses(host)
    if not addresses:
        raise OSError("this machine has no address on a network")
    info = ServiceInfo(
        advert.service,
        f"{advert.name}.{advert.service}",
        advert.port,
        properties=dict(advert.facts),
        server=f"{advert.name}.local.",
        parsed_addresses=addresses,
    )
    async with AsyncZeroconf(interfaces=addresses) as responder:
        await responder.async_register_service(info, allow_name_change=True)
        log.info("announced as %s", advert.name)
        while reachable_addresses(host) == addresses:
            await asyncio.sleep(WATCH_S)


def reachable_addresses(host: str) -> list[str]:
    """Return where other machines can reach a socket that is bound to a host.

    One that is bound to `::` takes both families. It is given by IPv6 only where there is no IPv4.
    """
    bound = ipaddress.ip_address(host)
    if not bound.is_unspecified:
        return [host]
    listed = (ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips)
    own = [ipaddress.ip_address(ip if isinstance(ip, str) else ip[0]) for ip in listed]
    usable = [each for each in own if not (each.is_loopback or each.is_link_local)]
    older = [each for each in usable if each.version == 4]
    return sorted(map(str, older if older or bound.version == 4 else usable))
