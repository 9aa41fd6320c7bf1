"""A step's folder, and the record in it of how far the step has got."""

import json
import secrets
import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path

from plosive.storage import write_text

RECORD = "step.json"


@dataclass
class Attempt:
    """One go at a step. It may be spread over several runs of the recipe."""

    key: str
    """A hash of the step's settings and inputs, and of the attempts at the steps before it."""
    token: str = field(default_factory=lambda: secrets.token_hex(8))
    """Later steps' keys include this, so a new attempt here makes them out of date."""
    parts_done: list[str] = field(default_factory=list)
    done: bool = False

    def save(self, folder: Path) -> None:
        write_text(folder / RECORD, json.dumps(asdict(self), indent=1) + "\n")


def attempt_in(folder: Path, key: str) -> Attempt | None:
    """Return the attempt in a step's folder, unless there is none or it is out of date."""
    try:
        attempt = Attempt(**json.loads((folder / RECORD).read_text()))
    except (FileNotFoundError, ValueError, TypeError):
        return None
    return attempt if attempt.key == key else None


def discard(folder: Path) -> None:
    """Delete a step's folder. Its record goes first, so a part-deleted step is never done."""
    (folder / RECORD).unlink(missing_ok=True)
    if folder.exists():
        shutil.rmtree(folder)
