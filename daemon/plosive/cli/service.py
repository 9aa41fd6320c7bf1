import logging
import os
import re
import shutil
import stat
import subprocess
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plosive.cli import options
from plosive.errors import InputError, PlosiveError
from plosive.scoring.whisper.cache import cache_folder, cache_problem
from plosive.service.config.file import SECRET_VARIABLES, ConfigSource
from plosive.service.system import install, uninstall
from plosive.service.system.sandbox import SERVICE_USER, Account
from plosive.storage import write_text

log = logging.getLogger(__name__)

_SECRET = re.compile(rb"(?m)^[^#\n]*(token *=|://[^/\s]*:[^/\s]*@)")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("action", choices=["install", "uninstall"])
    kind = parser.add_mutually_exclusive_group().add_argument
    kind(
        "--user",
        action="store_true",
        help="for PipeWire and PulseAudio; the default, except for root",
    )
    kind("--system", action="store_true", help="hardened, for ALSA; the default for root")
    parser.add_argument(
        "-k",
        "--keyword",
        action="append",
        default=[],
        metavar="TEXT",
        help="for a new configuration file",
    )
    parser.add_argument("--print", action="store_true", help="print the unit, and write nothing")
    options.add_config(parser)


def _write(path: Path, text: str, private: bool = False) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, text, private)
    print(f"wrote {path}")


def _give_to_service_user(path: Path) -> None:
    if Account.for_config(path).uid is None:
        command = ["useradd", "--system", "--user-group", "--no-create-home", SERVICE_USER]
        if subprocess.run(command, check=False).returncode:
            raise PlosiveError(f"can't add the user {SERVICE_USER}; add it, and run this again")
    shutil.chown(path, SERVICE_USER)


def run(args: Namespace) -> None:
    system = args.system or (os.geteuid() == 0 and not args.user)
    if args.action == "uninstall":
        options.require(not (args.keyword or args.print), "-k and --print are only for install")
        _uninstall(system)
    else:
        _install(args, system)


def _uninstall(system: bool) -> None:
    unit = install.unit_path(system)
    if not unit.exists():
        log.info("there is no %s", unit)
    elif system and os.geteuid():
        raise PlosiveError("a system unit needs root; run this with sudo, or use --user")
    stored = uninstall.stored(system)
    if unit.exists():
        for problem in uninstall.remove_unit(system):
            log.warning("%s", problem)
        print(f"removed {unit}")
    for path, contents in stored.items():
        print(f"kept {path}: {contents}")
    if system and Account.for_config(Path(os.devnull)).uid is not None:
        print(f"kept the user {SERVICE_USER}; remove it with: userdel {SERVICE_USER}")


def _install(args: Namespace, system: bool) -> None:
    config_file: Path = (args.config or install.default_config(system)).absolute()
    is_new = not config_file.exists()
    if args.keyword and not is_new:
        raise InputError(f"{config_file} exists already; add your keywords there")
    source = (
        ConfigSource(Path(os.devnull), {"keywords": args.keyword})
        if is_new
        else ConfigSource(config_file)
    )
    stored = install.stored_secrets(system)
    secrets = install.secrets_text(stored)
    for name in stored.keys() & SECRET_VARIABLES.values():  # As the unit will have them.
        os.environ[name] = os.environ.get(name) or stored[name]
    config = source.load()
    roles = config.whispers
    if config.settings.verify and not args.print:
        options.ensure_verifier(roles.verifier)
        if system or config.has_turns:  # A system unit can't add it to its cache later.
            options.ensure_transcriber(roles)
    whispers = [cache_folder(name) for name in set(roles) if not cache_problem(cache_folder(name))]
    has_verifier = cache_folder(roles.verifier) in whispers
    cache = (install.SYSTEM_CACHE if has_verifier else None) if system else install.user_cache()
    unit = install.render(system, config, config_file, cache)
    if args.print:
        print(unit, end="")
        return
    if system and os.geteuid():
        raise PlosiveError("a system unit needs root; run this with sudo, or use --user")
    os.umask(0o022)  # The system unit runs as a user of its own, who must read the verifier.
    if system and cache:
        for folder in whispers:
            copy = cache / folder.name
            shutil.copytree(folder, copy, copy_function=shutil.copyfile, dirs_exist_ok=True)
    if is_new:
        _write(config_file, install.starter_config(args.keyword), private=True)
        if system:
            _give_to_service_user(config_file)
            unit = install.render(system, config, config_file, cache)
    elif stat.S_IMODE(config_file.stat().st_mode) & 0o044 and _SECRET.search(
        config_file.read_bytes()
    ):
        log.warning("%s holds a secret that other users can read; chmod it to 600", config_file)
    if any(os.environ.get(name, "") != stored.get(name, "") for name in SECRET_VARIABLES.values()):
        _write(install.secrets_path(system), secrets, private=True)
    _write(install.unit_path(system), unit)
    if system and config.settings.server.socket:
        print("to let someone open the socket, add them to the group of the unit's user")
    control = "systemctl" if system else "systemctl --user"
    print(f"start it with: {control} daemon-reload && {control} enable --now plosive")
    if not system:
        print("to keep it running when you are logged out: loginctl enable-linger")
