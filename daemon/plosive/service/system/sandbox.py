"""What the system unit's user and sandbox must be given, or why they can't be."""

import os
import pwd
import shutil
import stat
import sys
from dataclasses import dataclass
from pathlib import Path

import plosive
import plosive_client
import plosive_models
from plosive.audio.urls import is_url
from plosive.errors import InputError
from plosive.service.config.file import Config

SERVICE_USER = "plosive"
_HOMES = Path("/home"), Path("/run/user")
_HIDDEN = *_HOMES, Path("/root"), Path("/tmp"), Path("/var/tmp")
_OWN_FOLDERS = Path("/var/lib/plosive"), Path("/run/plosive"), Path("/var/cache/plosive")
"""systemd makes these for the unit's user."""


@dataclass(frozen=True)
class Account:
    """Who the unit runs as. The service's own user has no `uid` until it has been made."""

    name: str
    uid: int | None
    groups: frozenset[int]

    @classmethod
    def for_config(cls, config_file: Path) -> "Account":
        """A person's configuration is run as that person, who can read its secrets."""
        owner = config_file.stat().st_uid if config_file.exists() else 0
        try:
            entry = pwd.getpwuid(owner) if owner else pwd.getpwnam(SERVICE_USER)
        except KeyError:
            return cls(SERVICE_USER, None, frozenset())
        return cls(
            entry.pw_name, entry.pw_uid, frozenset(os.getgrouplist(entry.pw_name, entry.pw_gid))
        )

    def may(self, permission: int, path: Path) -> bool:
        """`permission` is of `os.R_OK`, `os.W_OK` and `os.X_OK`."""
        status = path.stat()
        shift = 6 if status.st_uid == self.uid else 3 if status.st_gid in self.groups else 0
        return stat.S_IMODE(status.st_mode) >> shift & permission == permission


@dataclass(frozen=True)
class Sandbox:
    """The hidden paths to show the unit, and the folders that it may write to."""

    shown: list[Path]
    writable: list[Path]

    @classmethod
    def of(cls, config: Config, config_file: Path, account: Account) -> "Sandbox":
        files, folders = _read(config), _written(config)
        if (
            config_file.exists()
        ):  # Its folder, so that a reload sees a file that an editor replaced.
            files |= {config_file, config_file.parent}
        hidden = {path for path in files | _installation(config) if is_hidden(path)}
        shown = sorted(path for path in hidden if hidden.isdisjoint(path.parents))
        for path in (*shown, *folders):
            if path in _HIDDEN or path.parent in _HOMES:
                raise InputError(
                    f"the system unit would see all of {path}. Keep its configuration, clips, "
                    "index and socket in folders of their own, such as "
                    "/etc/plosive and /var/lib/plosive"
                )
        for path in sorted(files):
            _check_access(account, path, os.R_OK, shown)
        for folder in sorted(folders):
            _check_access(account, folder, os.W_OK | os.X_OK, [*shown, *folders])
        return cls(shown, sorted(folders))


def is_hidden(path: Path) -> bool:
    return not {path, *path.parents}.isdisjoint(_HIDDEN)


def _installation(config: Config) -> set[Path]:
    packages = (plosive, plosive_client, plosive_models)
    folders = {Path(package.__file__ or "").parents[1] for package in packages}
    used = {each.model for each in (config, *config.rooms)}
    models = {folder.absolute() for m in used for folder in (m.folder, m.network_folder)}
    return {Path(sys.prefix), Path(sys.base_prefix), *models, *folders}


def _read(config: Config) -> set[Path]:
    server = config.settings.server
    named = [server.token_file, server.listen_token_file, server.tls_certificate, server.tls_key]
    named += [config.settings.mqtt.ca_file, config.settings.home_assistant.token_file]
    named += [config.settings.esphome.key_file]
    for settings in (each.settings for each in (config, *config.rooms)):
        named += [settings.keywords_file, settings.dictionary]
        named += [settings.phrases.grammar, settings.phrases.examples]
        named += [*settings.enrolled, *(keyword.enrolled for keyword in settings.keywords)]
        if settings.audio.input not in ("", "-") and not is_url(settings.audio.input):
            named.append(Path(settings.audio.input))
        for command in filter(None, (keyword.command for keyword in settings.keywords)):
            words = shutil.which(command[0]) or "", *command[1:]
            named += [Path(word) for word in words if os.path.isabs(word) and os.path.isfile(word)]
    return {Path(os.path.abspath(path)) for path in named if path and path.exists()}


def _written(config: Config) -> set[Path]:
    socket = config.settings.server.socket
    named = [socket and socket.parent]
    for settings in (each.settings for each in (config, *config.rooms)):
        named += [settings.clips.folder, settings.index.path and settings.index.path.parent]
    folders = {Path(os.path.abspath(folder)) for folder in named if folder}
    return {folder for folder in folders if {folder, *folder.parents}.isdisjoint(_OWN_FOLDERS)}


def _check_access(account: Account, path: Path, permission: int, bound: list[Path]) -> None:
    """The folders above a hidden path that is bound into the sandbox don't stand in its way."""
    top = next((each for each in bound if is_hidden(each) and path.is_relative_to(each)), Path("/"))
    above = [folder for folder in path.parents if folder.is_relative_to(top) and folder.exists()]
    closed = next((folder for folder in above if not account.may(os.X_OK, folder)), None)
    if not closed and path.exists() and account.may(permission, path):
        return
    remedy = f"chown {account.name} {closed or path}"
    if not path.exists():
        remedy = f"install -d -o {account.name} {path}"
    if account.uid is None:
        remedy = f"useradd --system --user-group {account.name} && sudo {remedy}"
    verb = "read" if permission == os.R_OK else "write to"
    raise InputError(
        f"the system unit runs as {account.name}, who can't {verb} {path}. Run: sudo {remedy}"
    )
