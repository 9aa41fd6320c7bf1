"""Fits a systemd unit to this installation."""

import grp
import json
import os
import pwd
import shlex
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from plosive.errors import InputError
from plosive.scoring.whisper.cache import cache_folder
from plosive.service.config.file import (
    SECRET_VARIABLES,
    SYSTEM_FILE,
    Config,
    user_file,
    user_folder,
)
from plosive.service.system.sandbox import Account, Sandbox, is_hidden
from plosive.storage import read_text

_PACKAGE = Path(__file__).parents[2]
_UNITS = (
    _PACKAGE / "systemd" if (_PACKAGE / "systemd").is_dir() else _PACKAGE.parents[1] / "systemd"
)
"""The wheel carries the units inside the package; a checkout has them at its top."""
SYSTEM_CACHE = Path("/var/lib/plosive-models")


def unit_path(system: bool) -> Path:
    folder = Path("/etc/systemd/system") if system else user_folder() / "systemd/user"
    return folder / "plosive.service"


def default_config(system: bool) -> Path:
    return SYSTEM_FILE if system else user_file()


def secrets_path(system: bool) -> Path:
    """systemd reads it, and gives the daemon its variables. A unit file is for all to read."""
    return default_config(system).with_name("secrets.env")


def stored_secrets(system: bool) -> dict[str, str]:
    """Return the variables of an earlier `secrets.env`, or none if this user can't read it."""
    path = secrets_path(system)
    if not os.access(path, os.R_OK):
        return {}
    try:
        words = shlex.split(read_text(path, 1 << 16), comments=True)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return {name: value for name, _, value in (word.partition("=") for word in words)}


def secrets_text(stored: Mapping[str, str]) -> str:
    """Return a `secrets.env` with the environment's tokens, and whatever else it had."""
    given = {name: os.environ[name] for name in SECRET_VARIABLES.values() if os.environ.get(name)}
    return "".join(f"{name}={_in_quotes(value)}\n" for name, value in {**stored, **given}.items())


def starter_config(keywords: Iterable[str]) -> str:
    listed = json.dumps(list(keywords), ensure_ascii=False)
    return (
        "# After a change, run `systemctl reload plosive` (with --user for a user unit).\n"
        f"format = 1\nkeywords = {listed}\n"
    )


def render(system: bool, config: Config, config_file: Path, cache: Path | None) -> str:
    """`cache` is where the unit finds the verifier; without it, the unit fetches its own."""
    template = (_UNITS / f"plosive-{'system' if system else 'user'}.service").read_text()
    # A variable is expanded in an argument, but not in the program's own path. With -P, no file
    # in the working folder can stand in for a module.
    arguments = "-P", "-m", "plosive", "listen", "--config", _quoted(config_file).replace("$", "$$")
    lines = [f"ExecStart={_quoted(sys.executable)} {' '.join(arguments)}"]
    lines.append(f"EnvironmentFile=-{str(secrets_path(system)).replace('%', '%%')}")
    if cache:
        lines.append(f"Environment={_quoted(f'PLOSIVE_CACHE={cache}')}")
    if system:
        lines += _sandbox_lines(config, config_file)
    elif state := os.environ.get("XDG_STATE_HOME"):
        lines.append(f"Environment={_quoted(f'XDG_STATE_HOME={state}')}")
    unit = template.partition("\n\n")[2]
    return unit.replace("ExecStart=/usr/bin/env plosive listen", "\n".join(lines))


def user_cache() -> Path:
    return cache_folder().parent.absolute()


def _sandbox_lines(config: Config, config_file: Path) -> list[str]:
    account = Account.for_config(config_file)
    sandbox = Sandbox.of(config, config_file, account)
    lines = [f"User={account.name}"]
    if account.uid is not None:
        lines.append(f"Group={grp.getgrgid(pwd.getpwuid(account.uid).pw_gid).gr_name}")
    lines += [f"BindReadOnlyPaths={_quoted(p)}" for p in sandbox.shown if p not in sandbox.writable]
    for folder in sandbox.writable:
        lines.append(f"{'BindPaths' if is_hidden(folder) else 'ReadWritePaths'}={_quoted(folder)}")
    return lines


def _in_quotes(text: str) -> str:
    if not text.isprintable():
        raise InputError("a path or a token has a control character, which a unit can't hold")
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _quoted(value: str | os.PathLike[str]) -> str:
    return _in_quotes(os.fspath(value)).replace("%", "%%")
