"""The TEXT argument of the commands that take a recording and its words."""

import logging
import os
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from plosive.analysis.written import MOST_CHARACTERS, WrittenWord, check_transcript, read_transcript
from plosive.cli import options
from plosive.encodings import decode_text
from plosive.model import Model
from plosive.storage import read_text

log = logging.getLogger(__name__)

HELP = "a transcript file, - for standard input, or the words themselves"
MOST_NAMED = 20
_FILE_NAME = re.compile(
    r"^[^ =]*[/\\][^ ]*[^\W\d]|^[.~]*/|^\S+\.[a-z][a-z\d]{1,7}$"
    r"|\.(txt|text|lab|srt|vtt|sbv|md|docx?|odt|rtf|pdf|pages|html?|json|csv|tsv|textgrid)$",
    re.I,
)
"""What is plainly meant as a file, and must not be aligned as words when it is missing."""


def text_of(args: Namespace) -> str:
    """Return the transcript that `args.text` gives or names."""
    options.check_output(args.output, args.audio, args.text, args.dictionary)
    options.require((args.audio, args.text) != ("-", "-"), "only one can be standard input")
    return check_transcript(_text(args.text))


def words_of(text: str, model: Model, most_words: int) -> list[WrittenWord]:
    """Return its words, and name those that no dictionary has."""
    words = read_transcript(text, model, most_words)
    unknown = (word.text for each in words if not each.is_label for word in each.unknown)
    log_unknown(list(dict.fromkeys(unknown)), "give their phones with --dictionary")
    return words


def log_unknown(words: Sequence[str], advice: str) -> None:
    if words:
        more = f", and {len(words) - MOST_NAMED} more" if len(words) > MOST_NAMED else ""
        log.info("not in the dictionary: %s%s; %s", ", ".join(words[:MOST_NAMED]), more, advice)


def _text(given: str) -> str:
    if given == "-":
        data = sys.stdin.buffer.read(MOST_CHARACTERS + 1)
        return decode_text(data, "standard input", MOST_CHARACTERS)
    if os.path.exists(given) or _FILE_NAME.search(given):
        return read_text(Path(given), MOST_CHARACTERS)
    return given
