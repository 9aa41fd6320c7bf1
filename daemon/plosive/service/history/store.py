"""The history's file: one SQLite database, which only its owner can read."""

import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from plosive.errors import InputError, PlosiveError, cause
from plosive.storage import state_folder
from plosive.units import utc_text
from plosive_client.events import HistoryEntry

FORMAT = 1
Outcome = Literal["fired", "under_threshold", "cooling_down", "heard_better"]
LAST_ENTRY = 1 << 53
BUSY_S = 5
"""How long a reader or a writer waits for another."""
_TABLES = f"""
    PRAGMA auto_vacuum = FULL;
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS entries (
        id INTEGER PRIMARY KEY AUTOINCREMENT, ended REAL, room TEXT, kind TEXT, text TEXT,
        outcome TEXT, confidence REAL, threshold REAL, phones TEXT, rivals TEXT,
        heard_better_in TEXT, typed TEXT, key TEXT, room_key TEXT
    );
    CREATE INDEX IF NOT EXISTS by_time ON entries (ended);
    CREATE TABLE IF NOT EXISTS audio (
        id INTEGER PRIMARY KEY REFERENCES entries ON DELETE CASCADE,
        first_frame INTEGER, last_frame INTEGER, pcm BLOB
    );
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""
_LISTED = """id, ended, room, kind, text, outcome, confidence, threshold, phones, rivals,
    EXISTS (SELECT 1 FROM audio WHERE audio.id = entries.id), heard_better_in"""


@dataclass(frozen=True)
class Record:
    """An entry as it is stored. `ended` is a `time.time()`, and `rivals` a JSON list."""

    ended: float
    room: str
    kind: str
    text: str
    outcome: str
    confidence: float
    threshold: float
    phones: str
    rivals: str
    heard_better_in: str | None
    typed: str | None
    """The keyword with any phones that it was given, if it is one that can be taught."""
    key: str
    room_key: str


class Clip(NamedTuple):
    """An entry's audio, as 16 kHz mono s16le, and the frames of it that hold the words."""

    first_frame: int
    last_frame: int
    pcm: bytes


@dataclass(frozen=True)
class Filter:
    """Which entries are meant. What is None does not narrow them."""

    room_key: str | None = None
    key: str | None = None
    outcome: str | None = None
    since: float | None = None
    until: float | None = None
    ids: Sequence[int] | None = None
    before: int | None = None
    """An entry, which they must be listed after."""

    def as_sql(self) -> tuple[str, list[object]]:
        """Return a WHERE clause and its values."""
        tests = {
            "room_key = ?": self.room_key,
            "key = ?": self.key,
            "outcome = ?": self.outcome,
            "ended >= ?": self.since,
            "ended < ?": self.until,
            "(ended, id) < (SELECT ended, id FROM entries WHERE id = ?)": self.before,
            "id IN (SELECT value FROM json_each(?))": None
            if self.ids is None
            else str([*self.ids]),
        }
        used: dict[str, object] = {test: v for test, v in tests.items() if v is not None}
        return " AND ".join(["TRUE", *used]), [*used.values()]


def history_path() -> Path:
    """Return the file that all of a user's daemons share."""
    return state_folder() / "history.sqlite"


class HistoryStore:
    """An open history. Each method is one transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def add(self, record: Record) -> int:
        """Store an entry, and return its number, which is never used again."""
        names = [item.name for item in fields(record)]
        statement = f"INSERT INTO entries ({', '.join(names)}) VALUES (:{', :'.join(names)})"
        with self._db:
            return self._db.execute(statement, vars(record)).lastrowid or 0

    def add_audio(self, number: int, clip: Clip) -> None:
        """Give an entry its audio, unless it has been deleted meanwhile."""
        statement = "INSERT INTO audio SELECT id, ?, ?, ? FROM entries WHERE id = ?"
        with self._db:
            self._db.execute(statement, [*clip, number])

    def entries(self, wanted: Filter, limit: int | None = None) -> list[HistoryEntry]:
        """Return the newest that are wanted, newest first."""
        where, values = wanted.as_sql()
        query = f"SELECT {_LISTED} FROM entries WHERE {where} ORDER BY ended DESC, id DESC LIMIT ?"
        return list(map(_entry, self._db.execute(query, [*values, limit or -1])))

    def clip(self, number: int) -> Clip:
        """Return an entry's audio."""
        self.typed(number)
        query = "SELECT first_frame, last_frame, pcm FROM audio WHERE id = ?"
        row = self._db.execute(query, [number]).fetchone()
        if not row:
            raise InputError(f"entry {number} has no audio; keep it with --history-audio SECONDS")
        return Clip(*row)

    def typed(self, number: int) -> str | None:
        """Return an entry's keyword as it was typed, or None if it can't be taught."""
        row = self._db.execute("SELECT typed FROM entries WHERE id = ?", [number]).fetchone()
        if not row:
            raise InputError(f"the history has no entry {number}")
        typed: str | None = row[0]
        return typed

    def delete(self, wanted: Filter) -> int:
        """Erase entries with their audio, and return how many there were."""
        where, values = wanted.as_sql()
        with self._db:
            return self._db.execute(f"DELETE FROM entries WHERE {where}", values).rowcount

    def prune(self, before: float, most_bytes: float) -> None:
        """Erase what ended before a time, and then the oldest until the file is small enough."""
        self.delete(Filter(until=before))
        oldest = "SELECT id FROM entries ORDER BY ended LIMIT ?"
        while (size := self._size()) > most_bytes:
            [[count]] = self._db.execute("SELECT count(*) FROM entries")
            surplus = max(1, int(count * (1 - most_bytes / size) / 2))
            if not self.delete(Filter(ids=[row[0] for row in self._db.execute(oldest, [surplus])])):
                return

    def _size(self) -> int:
        [[size]] = self._db.execute(
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        )
        return int(size)


@lru_cache(1024)
def _rivals(stored: str) -> tuple[str, ...]:
    return tuple(json.loads(stored)) if stored else ()


def _entry(row: Sequence[Any]) -> HistoryEntry:
    number, ended, room, kind, text, outcome, confidence, threshold, phones, rivals = row[:10]
    return HistoryEntry(
        number,
        utc_text(ended),
        room,
        kind,
        text,
        outcome,
        confidence,
        threshold,
        tuple(phones.split()),
        _rivals(rivals),
        bool(row[10]),
        row[11],
    )


@contextmanager
def open_history(create: bool = False) -> Iterator[HistoryStore]:
    """Open the history. Unless it is to be created, one that does not exist is an empty one."""
    path = history_path()
    try:
        if create:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            if not path.exists():
                os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        with closing(sqlite3.connect(path if path.exists() else ":memory:", BUSY_S)) as db:
            [[version]] = db.execute("PRAGMA user_version")
            if version > FORMAT:
                raise InputError(f"{path} is in format {version}; upgrade Plosive to read it")
            if not version:
                db.executescript(_TABLES)
            db.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON")
            yield HistoryStore(db)
    except UnicodeEncodeError:
        raise InputError("a keyword or a room's name is not valid text") from None
    except (sqlite3.Error, OSError) as error:
        raise PlosiveError(f"can't use the history {path}: {cause(error)}") from None
