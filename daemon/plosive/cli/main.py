"""The `plosive` command: picks a module, sets up logging, and turns failures into exit codes."""

import argparse
import io
import logging
import os
import signal
import sys
import traceback
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from plosive import __version__
from plosive.audio.urls import without_passwords
from plosive.cli.passwords import hide_in_environment
from plosive.errors import InputError, PlosiveError, cause

log = logging.getLogger("plosive")

COMMANDS = {
    "listen": "listen to a microphone; serve arcs and keyword alerts",
    "watch": "subscribe to a daemon and print its events",
    "ask": "open a turn in a running daemon, and print the answer",
    "spot": "find keywords in recordings",
    "phrase": "find a grammar's commands, dates and times in recordings",
    "enroll": "make a keyword from a few examples of a voice",
    "teach": "correct a typed keyword with examples of what it missed or mistook",
    "audition": "rank candidate wake words, and suggest a threshold",
    "graph": "print a recording's phoneme graph",
    "decode": "print the best phone sequences through a graph",
    "align": "time a transcript's words and phones, or a whole corpus's",
    "assess": "score how each sound of a known sentence was said",
    "mouth": "write a recording's mouth shapes, for lip sync",
    "segment": "find phone boundaries with no text and no model",
    "measure": "measure graphs against a transcribed corpus",
    "index": "store the graphs of a folder of recordings",
    "search": "find spoken terms in an index",
    "evaluate": "score a search against a reference, as NIST does",
    "pronounce": "show the phones that a keyword is listened for by",
    "history": "list, play, delete or teach from past alerts and near misses",
    "languages": "list the languages, and say which are experimental",
    "devices": "list microphones",
    "doctor": "check the set-up, and say how to fix it",
    "download": "fetch the verifier and the transcriber ahead of time",
    "service": "install or uninstall a systemd unit",
}
_SYSLOG = {logging.ERROR: 3, logging.WARNING: 4}


class _Formatter(logging.Formatter):
    """One line each. The journal takes the level from a prefix, and adds the time itself."""

    def __init__(self) -> None:
        super().__init__()
        stream = os.fstat(2)
        self._journal = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
        self._clear_line = "\r\x1b[K" if sys.stderr.isatty() else ""

    def format(self, record: logging.LogRecord) -> str:
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.getMessage())
        text = without_passwords(text)
        if record.exc_info and (error := record.exc_info[1]):
            frames = traceback.extract_tb(error.__traceback__)[-3:]
            places = ", ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
            text += f": {error!r} at {places}"
        if self._journal:
            return f"<{_SYSLOG.get(record.levelno, 6)}>{text}"
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return self._clear_line + level + text


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(without_passwords(message))


def _parse(parser: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    """Flags and names may be mixed, and all after `--` are names. argparse can't do both, so
    those get a mark that no argument can hold, and lose it afterwards."""

    def unmarked(value: object) -> object:
        if isinstance(value, list):
            return [unmarked(item) for item in value]
        if isinstance(value, str | Path) and str(value).startswith("\0"):
            return type(value)(str(value)[1:])
        return value

    if "--" in arguments:
        at = arguments.index("--")
        arguments = [*arguments[:at], *(f"\0{name}" for name in arguments[at + 1 :])]
    args = parser.parse_intermixed_args(arguments)
    return argparse.Namespace(**{name: unmarked(value) for name, value in vars(args).items()})


def _run(arguments: list[str]) -> int:
    parser = _Parser("plosive", description="Hear phones and typed keywords.")
    parser.add_argument("--version", action="version", version=f"plosive {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(name, help=text, description=text)
        for name, text in COMMANDS.items()
    }
    if not arguments or arguments[0] not in COMMANDS:
        parser.parse_args(arguments or ["--help"])
    name = arguments[0]
    module = import_module(f"plosive.cli.{name}")
    module.configure(parsers[name])
    status: int | None = module.run(_parse(parsers[name], arguments[1:]))
    sys.stdout.flush()
    return status or 0


def main() -> None:
    # Our matrices are small: a pool of threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        status = _run(hide_in_environment(sys.argv[1:]))
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    except (PlosiveError, OSError) as error:
        if isinstance(error, OSError):  # It may be standard output, which Python would flush again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            sys.exit(0)
        place = getattr(error, "filename", None)
        log.error("%s", f"{place}: {cause(error)}" if place else cause(error))
        status = 2 if isinstance(error, InputError) else 1
    sys.exit(status)
