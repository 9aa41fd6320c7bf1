"""Brings the Whispers to a running daemon, without ever keeping it from listening."""

import asyncio
import logging
import os
import sys

from plosive.errors import PlosiveError
from plosive.scoring.whisper.cache import (
    WITHOUT_VERIFIER,
    cache_folder,
    cache_problem,
    cached_verifier,
)
from plosive.scoring.whisper.pair import WhisperPair, cached_recogniser, warn_of_missing
from plosive.service.config.file import Config
from plosive.service.rooms.house import House
from plosive.service.system.tasks import end_process

log = logging.getLogger(__name__)

RETRY_S = 60, 6 * 3600
"""A daemon may well start before the network does."""


def recogniser_for(config: Config) -> WhisperPair | None:
    """Return the recogniser that a configuration asks for, if its verifier is in the cache."""
    return cached_recogniser(config.model.manifest.language, config.settings.recogniser)


async def fetch_whispers(house: House) -> None:
    """Fetch the verifier if the house has none, and then the transcriber once it is wanted."""
    config, roles = house.config, house.config.whispers
    if not house.recogniser:
        problem = await asyncio.to_thread(cache_problem, cache_folder(roles.verifier))
        log.warning("%s: %s. Fetching it in the background", WITHOUT_VERIFIER, problem)
        await _fetch(config, roles.verifier)
        house.verify_with(recogniser_for(config))
        log.info("the verifier is ready")
    missed = _watch_for_miss(house)
    if not config.has_turns:
        await missed.wait()
    if not await asyncio.to_thread(cached_verifier, roles.transcriber):
        log.warning("fetching whisper-%s; until then, more commands are missed", roles.transcriber)
        await _fetch(config, roles.transcriber)
        log.info("the transcriber is ready")


def _watch_for_miss(house: House) -> asyncio.Event:
    """Return an event that is set when a turn first lacks the daemon's transcriber."""
    assert isinstance(house.recogniser, WhisperPair)
    loop, missed = asyncio.get_running_loop(), asyncio.Event()

    def on_missing(name: str, language: str) -> None:
        if name == house.config.whispers.transcriber:
            loop.call_soon_threadsafe(missed.set)
        else:
            warn_of_missing(name, language)

    house.recogniser.on_missing = on_missing
    return missed


async def _fetch(config: Config, name: str) -> None:
    """Try until the release with this name is loaded."""
    flags = [f"--model={config.model.folder}"]
    flags += [f"--recogniser={config.settings.recogniser}"] * bool(config.settings.recogniser)
    flags += ["--verifier-only"] * (name == config.whispers.verifier)
    wait = RETRY_S[0]
    while True:
        try:
            await _download(flags, quietly=wait > RETRY_S[0])
            if await asyncio.to_thread(cached_verifier, name):
                return
        except (OSError, PlosiveError) as error:
            log.debug("fetching whisper-%s failed: %s", name, error)
        await asyncio.sleep(wait)
        wait = min(4 * wait, RETRY_S[1])


async def _download(flags: list[str], quietly: bool) -> None:
    """Download and convert in a process of its own, which takes its memory with it."""
    hidden = asyncio.subprocess.DEVNULL
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "plosive", "download", *flags),
        stdin=hidden,
        stdout=hidden,
        stderr=hidden if quietly else None,
        start_new_session=True,
    )
    try:
        os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        await process.wait()
    finally:
        await end_process(process)
