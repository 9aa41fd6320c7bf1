"""Removes the systemd unit, and finds what else an installation has stored."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

from plosive.errors import PlosiveError
from plosive.service.config.file import ConfigSource
from plosive.service.system import install
from plosive.storage import state_folder

STOP_S = 120
_STATE = "lessons, kept keywords and mutes, and any clips and history"


def remove_unit(system: bool) -> list[str]:
    """Stop, disable and delete it. Return what systemd would not do."""
    unit = install.unit_path(system)
    problems = _systemctl(system, "disable", "--now", unit.name)
    for link in unit.parent.glob(f"*.wants/{unit.name}"):  # If systemd could not be reached.
        link.unlink()
    unit.unlink()
    return problems or _systemctl(system, "daemon-reload")


def stored(system: bool) -> dict[Path, str]:
    """Return the files and folders that exist, each with what it holds."""
    config_file = _config_of_unit(system)
    places = {config_file: "the configuration", install.secrets_path(system): "tokens"}
    if system:
        places[Path("/var/lib/plosive")] = _STATE
        places[install.SYSTEM_CACHE] = places[Path("/var/cache/plosive")] = "the verifier"
    else:
        places[state_folder()], places[install.user_cache()] = _STATE, "the verifier"
    with suppress(PlosiveError):  # A configuration that no longer loads must not stop this.
        config = ConfigSource(config_file).load()
        for settings in (each.settings for each in (config, *config.rooms)):
            named = {settings.clips.folder: "clips", settings.index.path: "an index of speech"}
            places |= {path: contents for path, contents in named.items() if path}
    return {path.resolve(): contents for path, contents in places.items() if os.path.exists(path)}


def _config_of_unit(system: bool) -> Path:
    with suppress(OSError, UnicodeError):
        found = re.search(
            r'(?m)^ExecStart=.* --config "(.*)"$', install.unit_path(system).read_text()
        )
        if found:
            return Path(re.sub(r"\\(.)|%(%)|\$(\$)", lambda pair: pair[0][1], found[1]))
    return install.default_config(system)


def _systemctl(system: bool, *words: str) -> list[str]:
    command = ["systemctl", *["--user"] * (not system), *words]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=STOP_S, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        reason = str(error)
    else:
        if not done.returncode:
            return []
        reason = done.stderr.strip()
    return [f"`{' '.join(command)}` failed, so a daemon may still be running: {reason}"]
