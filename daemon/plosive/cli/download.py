import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plosive.cli import options
from plosive.errors import InputError
from plosive.model import Model
from plosive.scoring.whisper.cache import cache_folder, cache_problem, install, release_in
from plosive.scoring.whisper.releases import Roles

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    options.add_recogniser(parser)
    options.add_model(parser)
    add("--verifier-only", action="store_true", help="leave out the transcriber, which turns use")
    add(
        "--from",
        dest="source",
        type=Path,
        metavar="DIR",
        help="convert a local copy of one Whisper, such as openai/whisper-tiny, and fetch nothing",
    )


def run(args: Namespace) -> None:
    roles = Roles.of(args.recogniser, Model(args.model).manifest.language)
    if args.source:
        _convert(args.source, roles)
        return
    if cache_problem(cache_folder(roles.verifier)):
        install(name=roles.verifier)
    print(f"the verifier is in {cache_folder(roles.verifier)}")
    if not args.verifier_only and options.ensure_transcriber(roles):
        print(f"the transcriber is in {cache_folder(roles.transcriber)}")


def _convert(source: Path, roles: Roles) -> None:
    """A folder holds one Whisper, so say which is still to come."""
    name = release_in(source) or roles.verifier
    if name not in roles:
        wanted = " and ".join(f"whisper-{each}" for each in dict.fromkeys(roles))
        raise InputError(
            f"{source} holds whisper-{name}, but these options use {wanted}; "
            "see --recogniser and --model"
        )
    role = "verifier" if name == roles.verifier else "transcriber"
    print(f"the {role} is in {install(source, name=name)}")
    if cache_problem(cache_folder(roles.verifier)):
        log.warning("the verifier, whisper-%s, is needed too", roles.verifier)
