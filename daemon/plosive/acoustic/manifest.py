"""`manifest.json`: what a model folder's network takes in and gives out."""

import json
import re
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from plosive.acoustic.features import LogMel
from plosive.errors import InputError
from plosive.storage import read_text, write_text
from plosive.units import HOP, SILENCE

FORMAT = 2
"""Format 2 is for a branch. A whole network is still written as 1."""
NAME = "manifest.json"

_RANGES = {
    "states_per_phone": (1, 8),
    "step_frames": (1, 100),
    "most_steps": (1, 1000),
    "lookahead_frames": (0, 500),
    "memory_frames": (0, 10_000),
    "bands": (1, 512),
    "window": (HOP, 4096),
}


def read_versioned(path: Path, newest: int, limit: int = 16 << 20) -> dict[str, Any]:
    """Read a JSON object whose `format` this release understands."""
    text = read_text(path, limit)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None
    if not isinstance(stored, dict) or type(stored.get("format")) is not int:
        raise InputError(f'{path}: expected a JSON object with "format": {newest}')
    if stored["format"] > newest:
        raise InputError(f"{path}: format {stored['format']} is newer than this Plosive; upgrade")
    return stored


@dataclass(frozen=True)
class Trunk:
    """The network that a branch grows from: a shipped one, and a value inside it."""

    model: str
    fingerprint: str
    tap: str


@dataclass(frozen=True)
class Manifest:
    language: str
    phones: list[str]
    plosives: list[str]
    states_per_phone: int
    step_frames: int
    lookahead_frames: int
    memory_frames: int
    most_steps: int = 1
    """How many steps one call may take. Above 1, results must not depend on how many it does."""
    front_end: LogMel = field(default_factory=LogMel)
    trunk: Trunk | None = None
    """If it is given, the folder's network is a branch, and takes the tapped value as features."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / NAME
        stored = read_versioned(path, FORMAT)
        try:
            stored.setdefault("most_steps", 1)
            stored.setdefault("trunk", None)
            values = {item.name: stored[item.name] for item in fields(cls)}
            values["front_end"] = LogMel(**values["front_end"])
            values["trunk"] = values["trunk"] and Trunk(**values["trunk"])
            manifest = cls(**values)
            manifest._check()
        except KeyError as error:
            raise InputError(f"{path}: the key {error} is missing") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: {error}") from None
        return manifest

    def write(self, folder: Path) -> None:
        stored = {"format": FORMAT if self.trunk else 1, **asdict(self)}
        entries = ((key, value) for key, value in stored.items() if value is not None)
        lines = ",\n".join(
            f'  "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in entries
        )
        write_text(folder / NAME, f"{{\n{lines}\n}}\n")

    def _check(self) -> None:
        values = asdict(self) | asdict(self.front_end)
        for key, (lowest, highest) in _RANGES.items():
            if type(values[key]) is not int or not lowest <= values[key] <= highest:
                raise ValueError(f"{key} must be a whole number from {lowest} to {highest}")
        if not self.front_end.floor > 0 or self.front_end.window % 2:
            raise ValueError("front_end needs a floor above 0 and an even window")
        if not all(isinstance(name, str) for name in [self.language, *self.phones]):
            raise ValueError("language and phones must be text")
        if self.trunk and not re.fullmatch(r"\w{1,64}", str(self.trunk.tap), re.ASCII):
            raise ValueError("trunk.tap must name a value of the trunk's graph")
        if SILENCE not in self.phones or len(set(self.phones)) < len(self.phones):
            raise ValueError(f"phones must list {SILENCE!r}, and no phone twice")
        if strangers := set(self.plosives) - set(self.phones):
            raise ValueError(f"the plosive {strangers.pop()!r} is not among the phones")
