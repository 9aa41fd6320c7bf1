from argparse import ArgumentParser, Namespace
from pathlib import Path

from plosive.cli import options
from plosive.scoring.whisper.cache import cache_folder, cache_problem, install


def configure(parser: ArgumentParser) -> None:
    options.add_recogniser(parser)
    parser.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="DIR",
        help="a local copy of openai/whisper-tiny, or of that size, in place of the download",
    )


def run(args: Namespace) -> None:
    folder = cache_folder(args.recogniser)
    if args.source or cache_problem(folder):
        install(args.source, size=args.recogniser)
    print(f"the verifier is in {folder}")
