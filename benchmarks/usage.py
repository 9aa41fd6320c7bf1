"""Measures the time and memory that one `plosive` command takes."""

import subprocess
from typing import NamedTuple

from tests.rig import COMMAND


class Usage(NamedTuple):
    output: str
    elapsed_s: float
    cpu_s: float
    peak_mb: int


def usage_of(*arguments: object) -> Usage:
    """Run it under GNU time, since a direct child's peak memory would count this process's."""
    command = ["/usr/bin/time", "-f", "%e %U %S %M", *COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    elapsed_s, user_s, system_s, kilobytes = map(float, done.stderr.split()[-4:])
    return Usage(done.stdout, elapsed_s, user_s + system_s, round(kilobytes / 1024))
