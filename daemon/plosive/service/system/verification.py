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
from plosive.scoring.whisper.pair import WhisperPair, cached_recogniser
from plosive.scoring.whisper.releases import Roles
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
    """Fetch the verifier if the house has none, and then each other Whisper once it is wanted."""
    roles, language = house.config.whispers, house.config.model.manifest.language
    if not house.recogniser:
        problem = await asyncio.to_thread(cache_problem, cache_folder(roles.verifier))
        log.warning("%s: %s. Fetching it in the background", WITHOUT_VERIFIER, problem)
        await _fetch(house.config, roles.verifier, language)
        house.verify_with(recogniser_for(house.config))
        log.info("the verifier is ready")
    assert isinstance(house.recogniser, WhisperPair)
    loop, wanted = asyncio.get_running_loop(), asyncio.Queue[tuple[str, str]]()

    def follow_configuration() -> None:
        if house.config.has_turns:
            wanted.put_nowait((roles.transcriber, language))

    house.recogniser.on_missing = lambda *asked: loop.call_soon_threadsafe(wanted.put_nowait, asked)
    house.watchers.append(follow_configuration)
    follow_configuration()
    while True:
        name, its_language = await wanted.get()
        if not await asyncio.to_thread(cached_verifier, name):
            log.warning("fetching whisper-%s; until then, more commands are missed", name)
            await _fetch(house.config, name, its_language)
            log.info("whisper-%s is ready", name)


async def _fetch(config: Config, name: str, language: str) -> None:
    """Try until a language's release with this name is loaded."""
    size, is_own = config.settings.recogniser, language == config.model.manifest.language
    flags = [f"--model={config.model.folder if is_own else language}"]
    flags += [f"--recogniser={size}"] * bool(size)
    flags += ["--verifier-only"] * (name == Roles.of(size, language).verifier)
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
