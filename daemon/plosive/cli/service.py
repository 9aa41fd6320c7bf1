import logging
import os
import shutil
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plosive.cli import options
from plosive.errors import InputError, PlosiveError
from plosive.service.config.file import ConfigSource
from plosive.service.system import install
from plosive.spotting.verifier.cache import cache_folder, cache_problem
from plosive.storage import write_text

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("action", choices=["install"])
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


def run(args: Namespace) -> None:
    system = args.system or (os.geteuid() == 0 and not args.user)
    config_file: Path = (args.config or install.default_config(system)).absolute()
    is_new = not config_file.exists()
    if args.keyword and not is_new:
        raise InputError(f"{config_file} exists already; add your keywords there")
    source = (
        ConfigSource(Path(os.devnull), {"keywords": args.keyword})
        if is_new
        else ConfigSource(config_file)
    )
    config = source.load()
    if config.settings.verify and not args.print:
        options.ensure_verifier()
    has_verifier = not cache_problem(cache_folder())
    cache = (install.SYSTEM_CACHE if has_verifier else None) if system else install.user_cache()
    unit = install.render(system, config, config_file, cache)
    if args.print:
        print(unit, end="")
        return
    if system and os.geteuid():
        raise PlosiveError("a system unit needs root; run this with sudo, or use --user")
    os.umask(0o022)  # The system unit runs as a user of its own, who must read all this.
    if system and cache:
        shutil.copytree(
            cache_folder(),
            cache / cache_folder().name,
            copy_function=shutil.copyfile,
            dirs_exist_ok=True,
        )
    files = {config_file: install.starter_config(args.keyword)} if is_new else {}
    for path, text in (files | {install.unit_path(system): unit}).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, text)
        print(f"wrote {path}")
    control = "systemctl" if system else "systemctl --user"
    print(f"start it with: {control} daemon-reload && {control} enable --now plosive")
    if not system:
        print("to keep it running when you are logged out: loginctl enable-linger")
