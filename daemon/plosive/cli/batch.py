"""Running a command over many files."""

import logging
import os
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from tqdm import tqdm

from plosive.audio.files import AudioFile, with_reference
from plosive.audio.formats import files_under, is_recording
from plosive.encodings import printable
from plosive.errors import InputError
from plosive.events import Event
from plosive.frontend.wiring import APPENDED, Wiring
from plosive.model import Model
from plosive.pipeline import Pipeline
from plosive.step import Stage
from plosive.storage import write_lines
from plosive.units import RATE, Array, Samples

log = logging.getLogger(__name__)

MOST_NAMED = 20
_CONTROLS = {*range(0x20), *range(0x7F, 0xA0)} - {ord("\t"), ord("\n")}
_ESCAPED_CONTROLS = {code: f"\\u{code:04x}" for code in _CONTROLS}
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} s [{remaining} left]"


def for_each(files: Iterable[str], work: Callable[[str], None]) -> int:
    """Return the exit status. A bad file gets one line, and spoils no other."""
    status = 0
    for file in files:
        try:
            work(file)
        except InputError as error:
            log.error("%s", error)
            status = 2
    return status


def for_each_recording(names: Iterable[str], work: Callable[[str], None]) -> int:
    """As `for_each`, with a folder standing for the recordings under it."""
    files: list[str] = []
    skipped: list[str] = []
    problems: list[InputError] = []
    for name in names:
        if not os.path.isdir(name):
            files.append(name)
            continue
        before = len(files)
        for path in files_under(Path(name), lambda error, _: problems.append(error)):
            (files if is_recording(path) else skipped).append(str(path))
        if len(files) == before:
            problems.append(InputError(f"{name}: there are no recordings in this folder"))
    for problem in problems:
        log.error("%s", problem)
    log_skipped(skipped)
    return max(for_each(files, work), 2 if problems else 0)


def log_skipped(paths: list[str]) -> None:
    if paths:
        more = f", and {len(paths) - MOST_NAMED} more" if len(paths) > MOST_NAMED else ""
        log.info("skipped what is no recording: %s%s", ", ".join(paths[:MOST_NAMED]), more)


def blocks_with_progress(file: str, args: Namespace) -> Iterator[Samples]:
    """Yield a recording's samples in mono, with a progress bar."""
    with AudioFile(file, args.track, args.channel) as audio:
        yield from _with_progress(audio, iter(audio))


def events_in(
    file: str, args: Namespace, model: Model, stages: Sequence[Stage], scout: bool = True
) -> Iterator[Event]:
    """Yield what some stages make of all a recording's channels, with a progress bar."""
    if args.reference == "auto" and not os.path.exists("auto"):
        raise InputError(
            "--reference auto is for a microphone; give a recording of what was played"
        )
    wiring = Wiring(args.channel, APPENDED if args.reference else args.reference_channel)
    pipeline = Pipeline.of(model, stages, wiring=wiring)
    pipeline.scout = scout
    with AudioFile(file, args.track) as audio:
        blocks = _with_progress(audio, audio.channels())
        for block in with_reference(blocks, args.reference) if args.reference else blocks:
            with audio.named_errors():
                events = pipeline.push(block)
            audio.warn(pipeline.front_end.advice)
            yield from events
    yield from pipeline.finish()


def _with_progress(audio: AudioFile, blocks: Iterator[Array]) -> Iterator[Array]:
    layout = _BAR if audio.duration else "{desc}: {n:.0f} s"
    with tqdm(
        desc=printable(audio.path.name),
        total=audio.duration,
        bar_format=layout,
        delay=0.5,
        leave=False,
        disable=None,
    ) as bar:
        for block in blocks:
            yield block
            bar.update(min(len(block) / RATE, (audio.duration or float("inf")) - bar.n))


def show(line: str) -> None:
    """Print a result without tearing a progress bar, or letting a file's name drive a terminal."""
    with tqdm.external_write_mode():
        print(line.translate(_ESCAPED_CONTROLS), flush=True)


def emit(lines: Iterable[str], output: Path | None) -> None:
    """Write a result to a file, whole or not at all, or else print it."""
    if output and str(output) != "-":
        write_lines(output, lines)
    else:
        for line in lines:
            show(line)
