from argparse import ArgumentParser, Namespace
from pathlib import Path

from plosive.scoring.whisper.cache import REPOSITORY, cache_folder, cache_problem, install


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="DIR",
        help=f"a local copy of {REPOSITORY}, in place of the download",
    )


def run(args: Namespace) -> None:
    if args.source or cache_problem(cache_folder()):
        install(args.source)
    print(f"the verifier is in {cache_folder()}")
