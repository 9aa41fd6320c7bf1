"""`plosive history`: past alerts and near misses, straight from the daemon's file."""

import gc
import logging
import re
import sys
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import datetime
from pathlib import Path
from typing import get_args

import numpy as np

from plosive.audio.devices import sounddevice
from plosive.cli import options
from plosive.encodings import printable
from plosive.errors import PlosiveError
from plosive.model import Model
from plosive.service.history.store import (
    LAST_ENTRY,
    Filter,
    Outcome,
    history_path,
    open_history,
)
from plosive.spotting.keyword import key_of
from plosive.units import RATE
from plosive_client.events import HistoryEntry, to_json

log = logging.getLogger(__name__)

USUAL_LIMIT = 50
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_ACTIONS = """list: the default. play: sound an entry, or with -o, save it. right, wrong: teach that
it was the keyword, or was not. delete: erase entries, or all that fit the options"""


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    actions = "list", "play", "right", "wrong", "delete"
    add("action", nargs="?", choices=actions, default="list", help=_ACTIONS)
    add("entries", nargs="*", type=_entry_number, metavar="ENTRY", help="a number from the list")
    add("--room", metavar="NAME")
    add("-k", "--keyword", metavar="TEXT", help="a keyword, or a phrase's words")
    add("--outcome", choices=get_args(Outcome))
    add("--since", type=_moment, metavar="WHEN", help="such as 90m, 2d or 2025-03-01T03:00")
    add("--until", type=_moment, metavar="WHEN")
    add("--all", action="store_true", help=f"not only the newest {USUAL_LIMIT}; delete everything")
    add("-o", "--output", type=Path, metavar="FILE.wav", help="for `play`")
    options.add_model(parser)
    options.add_json(parser)


def _entry_number(typed: str) -> int:
    if not (typed.isdecimal() and len(typed) < 17 and 1 <= int(typed) <= LAST_ENTRY):
        raise ArgumentTypeError(f"expected an entry's number, not {typed[:40]!r}")
    return int(typed)


def _moment(typed: str) -> float:
    """Read a time ago, or a date. One with no zone is in local time."""
    ago = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?) ?([smhd])", typed.strip().lower())
    if ago:
        return time.time() - float(ago[1]) * _SECONDS[ago[2]]
    try:
        return datetime.fromisoformat(typed.strip()).timestamp()
    except (ValueError, OverflowError):
        raise ArgumentTypeError(f"expected 90m, 2d or a date, not {typed[:40]!r}") from None


def run(args: Namespace) -> None:
    wanted = Filter(
        args.room and args.room.casefold(),
        args.keyword and key_of(args.keyword),
        args.outcome,
        args.since,
        args.until,
        args.entries or None,
    )
    if args.action == "list":
        _list(wanted, args)
    elif args.action == "delete":
        advice = "say what to delete: entries' numbers, an option such as --until 2d, or --all"
        options.require(args.all or wanted != Filter(), advice)
        with open_history() as store:
            deleted = store.delete(wanted)
        options.require(deleted or not args.entries, "the history has no such entry")
        print(f"deleted: {deleted}")
    else:
        options.require(args.entries, f"give an entry's number: plosive history {args.action} 12")
        (_play if args.action == "play" else _teach)(args)


def _list(wanted: Filter, args: Namespace) -> None:
    gc.disable()  # It would search the entries again and again as they pile up, and find nothing.
    with open_history() as store:
        entries = store.entries(wanted, None if args.all else USUAL_LIMIT)
    if not history_path().exists():
        log.info("there is no %s; start the daemon with --history DAYS", history_path())
    elif len(entries) == USUAL_LIMIT and not args.all:
        log.info("these are the newest %d; --all lists the rest too", USUAL_LIMIT)
    describe = to_json if args.json else _line
    sys.stdout.writelines(f"{describe(entry)}\n" for entry in reversed(entries))


def _line(entry: HistoryEntry) -> str:
    local = datetime.fromisoformat(entry.time).astimezone().isoformat(" ", "seconds")[:19]
    outcome = entry.outcome.replace("_", " ")
    if entry.heard_better_in:
        outcome += f" in {entry.heard_better_in}"
    parts = [
        f"{entry.entry}  {local}  {entry.room}  {entry.text}",
        f"{entry.confidence:.2f} of {entry.threshold:.2f}, {outcome}  /{' '.join(entry.phones)}/",
    ]
    if entry.rivals:
        parts.append(f"against {', '.join(entry.rivals)}")
    if entry.has_audio:
        parts.append("audio")
    return printable("  ".join(parts))


def _play(args: Namespace) -> None:
    from plosive.service.integrations.clips import write_wav

    with open_history() as store:
        samples = np.frombuffer(b"".join(store.clip(entry).pcm for entry in args.entries), "<i2")
    if args.output:
        options.require(args.output.suffix.lower() == ".wav", "the output's name must end in .wav")
        write_wav(args.output, samples)
        return
    library = sounddevice()
    try:
        library.play(samples, RATE, blocking=True)
    except library.PortAudioError as error:
        raise PlosiveError(f"can't play it: {error}. Save it with -o FILE.wav") from None


def _teach(args: Namespace) -> None:
    from plosive.service.history.teaching import teach_from_history  # Listing must start quickly.

    model = Model(args.model)
    for entry in args.entries:
        keyword, detail = teach_from_history(entry, args.action == "right", model)
        print(f"{keyword.text}: {detail}")
    log.info("a daemon takes this up when it is next reloaded or started")
