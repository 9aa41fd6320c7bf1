"""Brings the verifier to a running daemon, without ever keeping it from listening."""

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
from plosive.scoring.whisper.releases import Size
from plosive.service.rooms.house import House
from plosive.service.system.tasks import end_process

log = logging.getLogger(__name__)

RETRY_S = 60, 6 * 3600
"""A daemon may well start before the network does."""


async def fetch_verifier(house: House) -> None:
    """Download and convert in a process of its own, which takes its memory with it."""
    size = house.config.settings.recogniser
    problem = await asyncio.to_thread(cache_problem, cache_folder(size))
    log.warning("%s: %s. Fetching it in the background", WITHOUT_VERIFIER, problem)
    wait = RETRY_S[0]
    while True:
        try:
            await _download(size, quietly=wait > RETRY_S[0])
            whisper = await asyncio.to_thread(cached_verifier, size)
        except (OSError, PlosiveError):
            whisper = None
        if whisper:
            house.verify_with(whisper)
            log.info("the verifier is ready")
            return
        await asyncio.sleep(wait)
        wait = min(4 * wait, RETRY_S[1])


async def _download(size: Size, quietly: bool) -> None:
    hidden = asyncio.subprocess.DEVNULL
    command = sys.executable, "-P", "-m", "plosive", "download", "--recogniser", size
    process = await asyncio.create_subprocess_exec(
        *command,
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
