"""Copying a step's files without taking more room, and making sure that they are saved."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from plosive.storage import replacing

KINDS = ("speech", "noise", "rooms")


def link(source: Path, target: Path) -> None:
    """Give a file a second name, or copy it on a file system that has no hard links.

    Training replaces files and never writes into them, so neither name can change the other.
    """
    try:
        os.link(source, target)
    except OSError:
        with source.open("rb") as original, replacing(target) as copy:
            shutil.copyfileobj(original, copy)


def link_corpora(source: Path, target: Path, kinds: Iterable[str] = KINDS) -> None:
    """Give the folder `target` the prepared corpora of the folder `source`."""
    for kind in kinds:
        for path in source.glob(f"{kind}/*/[!.]*"):
            copy = target / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            link(path, copy)


def flush(folder: Path) -> None:
    """Wait until the files under a folder are on the disk."""
    for path in [folder, *folder.rglob("[!.]*")]:
        with suppress(FileNotFoundError):  # Another process may be replacing it.
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
