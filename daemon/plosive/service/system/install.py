"""Fits a systemd unit to this installation."""

import json
import os
import sys
from collections.abc import Iterable
from pathlib import Path

import plosive_client
import plosive_models
from plosive.errors import InputError
from plosive.service.config.file import SYSTEM_FILE, Config, user_file, user_folder
from plosive.spotting.verifier.cache import cache_folder

_PACKAGE = Path(__file__).parents[2]
_UNITS = (
    _PACKAGE / "systemd" if (_PACKAGE / "systemd").is_dir() else _PACKAGE.parents[1] / "systemd"
)
"""The wheel carries the units inside the package; a checkout has them at its top."""
_HIDDEN = Path("/home"), Path("/root"), Path("/run/user"), Path("/tmp"), Path("/var/tmp")
SYSTEM_CACHE = Path("/var/lib/plosive-models")


def unit_path(system: bool) -> Path:
    return (
        Path("/etc/systemd/system") if system else user_folder() / "systemd/user"
    ) / "plosive.service"


def default_config(system: bool) -> Path:
    return SYSTEM_FILE if system else user_file()


def starter_config(keywords: Iterable[str]) -> str:
    listed = json.dumps(list(keywords), ensure_ascii=False)
    return (
        "# After a change, run `systemctl reload plosive` (with --user for a user unit).\n"
        f"format = 1\nkeywords = {listed}\n"
    )


def render(system: bool, config: Config, config_file: Path, cache: Path | None) -> str:
    """`cache` is where the unit finds the verifier; without it, the unit fetches its own."""
    template = (_UNITS / f"plosive-{'system' if system else 'user'}.service").read_text()
    # A variable is expanded in an argument, but not in the program's own path.
    arguments = "-m", "plosive", "listen", "--config", _quoted(config_file).replace("$", "$$")
    lines = [f"ExecStart={_quoted(sys.executable)} {' '.join(arguments)}"]
    if cache:
        lines.append(f"Environment={_quoted(f'PLOSIVE_CACHE={cache}')}")
    if system:
        lines += [f"BindReadOnlyPaths={_quoted(path)}" for path in _hidden(config, config_file)]
        index = config.settings.index.path
        for folder in filter(None, (config.settings.clips.folder, index and index.parent)):
            lines.append(f"ReadWritePaths={_quoted(f'-{folder.absolute()}')}")
    return template.partition("\n\n")[2].replace(
        "ExecStart=/usr/bin/env plosive listen", "\n".join(lines)
    )


def user_cache() -> Path:
    return cache_folder().parent.absolute()


def _hidden(config: Config, config_file: Path) -> list[Path]:
    """What the daemon reads from places that the system unit's sandbox hides."""
    settings, server = config.settings, config.settings.server
    named = [settings.keywords_file, server.token_file, server.tls_certificate, server.tls_key]
    named += [settings.phrases.grammar, settings.phrases.examples, *settings.enrolled]
    named += [keyword.enrolled for keyword in settings.keywords]
    packages = (Path(module.__file__ or "").parent for module in (plosive_client, plosive_models))
    needed = {Path(sys.prefix), Path(sys.base_prefix), config.model.folder, config_file.parent}
    needed |= {package.parent for package in (_PACKAGE, *packages)} | set(filter(None, named))
    hidden = {
        path.absolute() for path in needed if not set(path.absolute().parents).isdisjoint(_HIDDEN)
    }
    return sorted(path for path in hidden if hidden.isdisjoint(path.parents))


def _quoted(value: str | os.PathLike[str]) -> str:
    text = os.fspath(value)
    if not text.isprintable():
        raise InputError(f"{text!r} has a control character, which a unit file can't hold")
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'
