"""Running a command over many files."""

import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from tqdm import tqdm

from plosive.audio.files import AudioFile
from plosive.errors import InputError
from plosive.storage import write_lines
from plosive.units import RATE, Samples

log = logging.getLogger(__name__)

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


def blocks_with_progress(file: str) -> Iterator[Samples]:
    with AudioFile(file) as audio:
        layout = _BAR if audio.duration else "{desc}: {n:.0f} s"
        with tqdm(
            desc=audio.path.name,
            total=audio.duration,
            bar_format=layout,
            delay=0.5,
            leave=False,
            disable=None,
        ) as bar:
            for block in audio:
                yield block
                bar.update(min(len(block) / RATE, (audio.duration or float("inf")) - bar.n))


def show(line: str) -> None:
    """Print a result without tearing a progress bar."""
    with tqdm.external_write_mode():
        print(line, flush=True)


def emit(lines: Iterable[str], output: Path | None) -> None:
    """Write a result to a file, whole or not at all, or else print it."""
    if output and str(output) != "-":
        write_lines(output, lines)
    else:
        for line in lines:
            show(line)
