"""Runs a configured program, with no shell, none of the daemon's secrets, and a time limit."""

import asyncio
import logging
import os
from collections.abc import Mapping, Sequence

from plosive.errors import cause
from plosive.service.config.file import SECRET_VARIABLES
from plosive.service.system import tasks

log = logging.getLogger(__name__)

_WITHHELD = *SECRET_VARIABLES.values(), "NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID"


async def run_program(
    command: Sequence[str], variables: Mapping[str, object], timeout_s: float, heard: str
) -> None:
    """Each variable is named `PLOSIVE_` and its key. The log tells of it by what was `heard`."""
    name = f'the command for "{heard}"'
    environment = {key: value for key, value in os.environ.items() if key not in _WITHHELD}
    environment |= {f"PLOSIVE_{key.upper()}": str(value) for key, value in variables.items()}
    try:  # Its output joins the log, and stays out of the results.
        process = await asyncio.create_subprocess_exec(
            *command,
            env=environment,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=2,
            start_new_session=True,
        )
    except (OSError, ValueError) as error:
        log.error("can't run %s, %s: %s", name, command[0], cause(error))
        return
    try:
        if status := await asyncio.wait_for(process.wait(), timeout_s):
            log.warning("%s exited with status %d", name, status)
    except TimeoutError:
        log.warning("%s was stopped at its limit of %g s", name, timeout_s)
    finally:
        if process.returncode is None:
            await tasks.end_process(process)
