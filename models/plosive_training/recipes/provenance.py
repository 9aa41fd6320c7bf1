"""The record of how a model folder was made, by which a later change to it can be noticed."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from plosive.errors import InputError
from plosive.lexicon import description
from plosive.storage import write_text
from plosive_training.recipes.steps.base import digest

FORMAT = 1
NAME = "provenance.json"
CARD = "README.md"
NOTICE = "NOTICE"
DOCUMENTS = (CARD, NOTICE, NAME)
"""The files that a recipe writes about a model, and that no step makes."""


@dataclass(frozen=True)
class Provenance:
    recipe: str
    """The name of the recipe's file."""
    steps: list[dict[str, Any]]
    """Every step that was run, with all of its settings."""
    started_from: dict[str, str]
    """The fingerprint of each existing network that the model began as, by the model's name."""
    files: dict[str, str]
    """The SHA-256 of every other file in the folder."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        stored = json.loads((folder / NAME).read_text())
        if stored.pop("format") > FORMAT:
            raise InputError(f"{folder / NAME} has a newer format; upgrade Plosive")
        return cls(**stored)

    def write(self, folder: Path) -> None:
        write_text(folder / NAME, json.dumps({"format": FORMAT} | asdict(self), indent=1) + "\n")

    def differences(self, folder: Path) -> list[str]:
        """Return the files that were changed, added or removed since the recipe wrote them."""
        found = digests(folder)
        names = found.keys() | self.files.keys()
        return sorted(name for name in names if found.get(name) != self.files.get(name))


def digests(folder: Path) -> dict[str, str]:
    """Return the SHA-256 of each of a model folder's files, other than its provenance.

    A language's own description and corrections are left out too, since people write them.
    """
    paths = sorted([*folder.glob("[!.]*"), *folder.glob("[!.]*/[!.]*")])
    kept = (
        path
        for path in paths
        if path.is_file() and path.name != NAME and not _is_written_by_people(path)
    )
    return {str(path.relative_to(folder)): digest(path) for path in kept}


def _is_written_by_people(path: Path) -> bool:
    is_in_language = path.with_name(description.NAME).exists()
    return is_in_language and path.name in (description.NAME, "dictionary.txt")
