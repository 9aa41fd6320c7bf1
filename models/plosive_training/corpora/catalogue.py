"""A catalogue of corpora: where each is published, and where its copy is expected.

A catalogue is a TOML file with `format = 1` and a table `[corpora.NAME]` for each corpus, whose
keys are the fields of `Entry`. Reading one needs only the standard library.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from plosive_training.settings import SettingsError, Table, from_table, read_toml, require

FORMAT = 1


@dataclass(frozen=True)
class Entry:
    """One corpus, or one part of a corpus."""

    title: str
    authors: str
    home: str
    """The address at which its makers publish it."""
    licence: str
    part: str
    """Which archive, release or subset is used."""
    layout: str
    """How its files are arranged, by a name that the catalogue's user knows."""
    folder: str
    """Where it is expected, relative to the data folder."""
    speaker: str = ""
    """A name for the voice, if the corpus has one voice and its layout names none."""
    language: str = "en"
    subfolders: list[str] = field(default_factory=list)
    """If it has a folder for each language, those that are used. Each name begins with a code."""

    def __post_init__(self) -> None:
        folder = Path(self.folder)
        is_inside = folder.parts and not folder.is_absolute() and ".." not in folder.parts
        require(is_inside, f"folder must be a path inside the data folder, not {self.folder!r}")


@dataclass(frozen=True)
class _File:
    corpora: Table


@dataclass(frozen=True)
class Catalogue:
    """The corpora that a file lists, by name. Every failure is a `SettingsError`."""

    path: Path
    entries: dict[str, Entry]

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read and check a catalogue. No corpus needs to be present."""
        tables = from_table(_File, read_toml(path, FORMAT), str(path)).corpora
        entries = {
            name: from_table(Entry, table, f"{path}: corpus {name!r}")
            for name, table in tables.items()
        }
        return cls(path, entries)

    def entry(self, name: str) -> Entry:
        """Return what the catalogue says of a corpus."""
        if name not in self.entries:
            raise SettingsError(
                f"{self.path} has no corpus {name!r}; it has {', '.join(self.entries)}"
            )
        return self.entries[name]

    def check(self, names: Iterable[str], data: Path) -> None:
        """Raise one error that has a line for each of these corpora that is missing."""
        problems = []
        for name in dict.fromkeys(names):
            try:
                self.locate(name, data)
            except SettingsError as error:
                problems.append(str(error))
        require(not problems, "\n".join(problems))

    def locate(self, name: str, data: Path) -> Path:
        """Return a corpus's place under `data`, or say where to get it and where to put it."""
        entry = self.entry(name)
        place = data / entry.folder
        is_present = any(place.iterdir()) if place.is_dir() else place.exists()
        if not is_present:
            raise SettingsError(
                f"the corpus {name!r} is missing. Get {entry.title} ({entry.part}) "
                f"from {entry.home} and put it at {place}"
            )
        return place
