"""The keywords and thresholds that clients have asked the daemon to keep.

They are in its state folder, so that the user's own file is never rewritten.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self
from urllib.parse import quote

from plosive import schema
from plosive.errors import InputError
from plosive.service.config.settings import Settings
from plosive.service.system.state import read_state, write_state
from plosive.spotting.keyword import MOST_KEYWORDS, Keyword
from plosive.storage import state_folder

FORMAT = 1


@dataclass(frozen=True)
class KeptKeyword:
    """A keyword's threshold in one room, which is None for a daemon with no `[[rooms]]`."""

    text: str
    """As it was typed, with any phones."""
    room: str | None = None
    threshold: float | None = schema.ranged(None, 0, 1)
    is_added: bool = False
    """Whether the keyword itself is kept. If not, it goes when the configuration drops it."""

    def __post_init__(self) -> None:
        Keyword.parse(self.text)

    @property
    def keyword(self) -> Keyword:
        """What it listens for."""
        return replace(Keyword.parse(self.text), threshold=self.threshold)


@dataclass(frozen=True)
class KeptKeywords:
    """The file's contents."""

    format: int = schema.ranged(FORMAT, 1, FORMAT)
    keywords: tuple[KeptKeyword, ...] = ()

    @classmethod
    def read(cls, path: Path) -> Self:
        """A file that can't be read gives a warning, and nothing."""
        return read_state(cls, path, "the kept keywords")

    def write(self, path: Path) -> None:
        """Store them, or if there are none, remove the file."""
        write_state(path, self if self.keywords else None)

    def of_room(self, room: str | None) -> dict[str, KeptKeyword]:
        """Return a room's, by their keys."""
        return {each.keyword.key: each for each in self.keywords if each.room == room}

    def without(self, key: str, rooms: Collection[str | None]) -> Self:
        """Return them less one keyword's, in these rooms."""
        others = (e for e in self.keywords if e.room not in rooms or e.keyword.key != key)
        return replace(self, keywords=tuple(others))

    def with_more(self, more: Sequence[KeptKeyword]) -> Self:
        """Return them with these added."""
        if len(self.keywords) + len(more) > MOST_KEYWORDS:
            raise InputError(f"only {MOST_KEYWORDS} keywords and thresholds can be kept")
        return replace(self, keywords=(*self.keywords, *more))


def kept_path(settings: Settings, config_file: Path | None) -> Path:
    """A user's daemons share a state folder, so each is known by its file, or where it serves."""
    server = settings.server
    name = config_file.absolute() if config_file else server.socket or server.port
    return state_folder() / "kept" / f"{quote(str(name), safe='', errors='replace')[-200:]}.json"
