"""The small JSON files in which the daemon remembers things from one start to the next."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from plosive import schema
from plosive.errors import InputError, PlosiveError, cause
from plosive.storage import read_text, write_text

log = logging.getLogger(__name__)

T = TypeVar("T")

MOST_BYTES = 1 << 22


def read_state(kind: type[T], path: Path, what: str) -> T:
    """Return the dataclass that a file holds, or else its defaults. Damage gives a warning."""
    try:
        if path.exists():
            return schema.load(kind, json.loads(read_text(path, MOST_BYTES)))
    except (InputError, OSError, ValueError, RecursionError) as error:
        log.warning("can't read %s in %s, so it counts as empty: %s", what, path, cause(error))
    return kind()


def write_state(path: Path, state: Any) -> None:
    """Store a dataclass for this user alone, or given None, remove the file."""
    try:
        if state is None:
            path.unlink(missing_ok=True)
        else:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            write_text(path, json.dumps(asdict(state)), private=True)
    except OSError as error:
        raise PlosiveError(f"can't write {path}: {cause(error)}") from None
