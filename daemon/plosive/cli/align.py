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
from plosive.encodings import decode_text
from plosive.model import Model
from plosive.storage import read_text

log = logging.getLogger(__name__)

_FILE_NAME = re.compile(
    r"^[^ ]*[/\\][^ ]*[^\W\d]|^[.~]*/|^\S+\.[a-z][a-z\d]{1,7}$"
    r"|\.(txt|text|lab|srt|vtt|sbv|md|docx?|odt|rtf|pdf|pages|html?|json|csv|tsv|textgrid)$",
    re.I,
)
"""What is plainly meant as a file, and must not be aligned as words when it is missing."""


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
    options.add_track(parser)
    options.add_model(parser)


def _transcript(given: str) -> str:
    if given == "-":
        data = sys.stdin.buffer.read(MOST_CHARACTERS + 1)
        return decode_text(data, "standard input", MOST_CHARACTERS)
    if os.path.exists(given) or _FILE_NAME.search(given):
        return read_text(Path(given), MOST_CHARACTERS)
    return given


def run(args: Namespace) -> None:
    options.check_output(args.output, args.audio, args.text)
    options.require((args.audio, args.text) != ("-", "-"), "only one can be standard input")
    by_suffix = {f".{name}": name for name in WRITERS} | {".jsonl": "json"}
    writer = WRITERS[options.output_format(args, by_suffix, "table")]
    words, duration = align_with_length(
        blocks_with_progress(args.audio, args), _transcript(args.text), Model(args.model)
    )
    if unheard := [word for word in words if not word.heard]:
        first = ", ".join(f"{word.word!r} at {word.start:.2f} s" for word in unheard[:3])
        log.warning("could not hear %d of %d words, first %s", len(unheard), len(words), first)
    emit(writer(Alignment(args.audio, duration, words)), args.output)
