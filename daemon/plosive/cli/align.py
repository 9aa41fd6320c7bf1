import logging
import os
import re
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plosive.analysis.aligner import MOST_CHARACTERS, align_with_length
from plosive.analysis.transcripts import WRITERS, Alignment
from plosive.cli import options
from plosive.cli.batch import blocks_with_progress, emit
from plosive.model import Model
from plosive.storage import decode_text, read_text

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("audio", metavar="AUDIO")
    parser.add_argument(
        "text",
        metavar="TEXT",
        help="a transcript file, - for standard input, or the words themselves",
    )
    parser.add_argument(
        "--format",
        choices=WRITERS,
        type=str.lower,
        help="default: as the output's name says, else table",
    )
    parser.add_argument(
        "--json", action="store_const", const="json", dest="format", help="one object per word"
    )
    options.add_output(parser)
    options.add_model(parser)


def _transcript(given: str) -> str:
    if given == "-":
        return decode_text(
            sys.stdin.buffer.read(MOST_CHARACTERS + 1), "standard input", MOST_CHARACTERS
        )
    looks_like_file = re.search(r"^[^ ]*/|\.(txt|lab|srt|vtt|md)$", given, re.I)
    return (
        read_text(Path(given), MOST_CHARACTERS)
        if looks_like_file or os.path.exists(given)
        else given
    )


def run(args: Namespace) -> None:
    options.check_output(args.output, args.audio, args.text)
    suffix = args.output.suffix.lower()[1:].replace("jsonl", "json") if args.output else ""
    words, duration = align_with_length(
        blocks_with_progress(args.audio), _transcript(args.text), Model(args.model)
    )
    if unheard := [word for word in words if not word.heard]:
        first = ", ".join(f"{word.word!r} at {word.start:.2f} s" for word in unheard[:3])
        log.warning("could not hear %d of %d words, first %s", len(unheard), len(words), first)
    writer = WRITERS.get(args.format or suffix, WRITERS["table"])
    emit(writer(Alignment(args.audio, duration, words)), args.output)
