"""The index: one SQLite file. Each recording is written in one transaction, or not at all."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from plosive.errors import InputError, PlosiveError
from plosive.model import Model, ModelLike
from plosive.model.languages import POOLED
from plosive.search.chunks import Chunk

FORMAT = 1
_APPLICATION = int.from_bytes(b"PLSV")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE model (name TEXT, phones TEXT);
    CREATE TABLE recordings (
        id INTEGER PRIMARY KEY, path BLOB UNIQUE, size INTEGER, modified_ns INTEGER,
        is_live INTEGER, frames INTEGER, model_sha256 TEXT);
    CREATE TABLE chunks (
        id INTEGER PRIMARY KEY, recording INTEGER REFERENCES recordings ON DELETE CASCADE,
        start INTEGER, end INTEGER, slots BLOB, ends BLOB, graph BLOB);
    CREATE INDEX chunks_in_order ON chunks (recording, start)
"""
_TRACKS = """CREATE TABLE IF NOT EXISTS tracks (
    recording INTEGER PRIMARY KEY REFERENCES recordings ON DELETE CASCADE, track INTEGER)"""


class Stamp(NamedTuple):
    """What tells that a file is unchanged. Live audio has no size, and the time it was heard."""

    size: int
    modified_ns: int
    track: int | None = None


class Store:
    """An open index."""

    def __init__(self, database: sqlite3.Connection, model: Model) -> None:
        self._database, self.model = database, model

    def files(self) -> dict[str, Stamp | None]:
        """Return each indexed file's stamp, or None where another model made its graph."""
        query = "SELECT id, path, size, modified_ns, model_sha256 FROM recordings WHERE NOT is_live"
        files: dict[str, Stamp | None] = {}
        for number, path, size, modified_ns, fingerprint in self._database.execute(query):
            stamp = Stamp(size, modified_ns, self._tracks.get(number))
            files[os.fsdecode(path)] = stamp if fingerprint == self.model.fingerprint else None
        return files

    def count_stale(self) -> int:
        """Count the files that another model indexed. Live audio can't be indexed again."""
        query = "SELECT count(*) FROM recordings WHERE NOT is_live AND model_sha256 != ?"
        return int(self._database.execute(query, [self.model.fingerprint]).fetchone()[0])

    @cached_property
    def _tracks(self) -> dict[int, int]:
        """The table is there only once a track has been chosen, so the format is still 1."""
        execute = self._database.execute
        exists = execute("SELECT 1 FROM sqlite_master WHERE name = 'tracks'").fetchone()
        return dict(execute("SELECT recording, track FROM tracks")) if exists else {}

    def put(self, path: str, stamp: Stamp, chunks: list[Chunk], is_live: bool = False) -> None:
        name, frames = os.fsencode(path), chunks[-1].end if chunks else 0
        row = name, stamp.size, stamp.modified_ns, is_live, frames, self.model.fingerprint
        with self._database as database:
            database.execute("DELETE FROM recordings WHERE path = ?", [name])
            number = database.execute(
                "INSERT INTO recordings VALUES (NULL, ?, ?, ?, ?, ?, ?)", row
            ).lastrowid
            database.executemany(
                "INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                [(number, *chunk) for chunk in chunks],
            )
            if stamp.track:
                database.execute(_TRACKS)
                database.execute("INSERT INTO tracks VALUES (?, ?)", [number, stamp.track])

    def drop(self, paths: Iterable[str]) -> None:
        with self._database as database:
            database.executemany(
                "DELETE FROM recordings WHERE path = ?", [[os.fsencode(p)] for p in paths]
            )

    def drop_live_before(self, time_ns: int) -> None:
        with self._database as database:
            database.execute("DELETE FROM recordings WHERE is_live AND modified_ns < ?", [time_ns])

    def frames(self) -> int:
        return int(self._database.execute("SELECT total(frames) FROM recordings").fetchone()[0])

    def slots(self) -> Iterator[tuple[int, int, bytes, bytes]]:
        """Yield each chunk's recording, start, slots and ends, a recording's in a row."""
        return self._database.execute(
            "SELECT recording, start, slots, ends FROM chunks ORDER BY id"
        )

    def graphs(self, recording: int, start: int, end: int) -> list[tuple[int, bytes]]:
        """Return the start and graph of each chunk that has frames between these two."""
        query = (
            "SELECT start, graph FROM chunks WHERE recording = ?1 AND start BETWEEN ?2 - 5000 "
            "AND ?3 - 1 AND end > ?2 ORDER BY start"
        )
        return self._database.execute(query, [recording, start, end]).fetchall()

    def recording(self, number: int) -> tuple[str, Stamp]:
        query = "SELECT path, size, modified_ns FROM recordings WHERE id = ?"
        path, size, modified_ns = self._database.execute(query, [number]).fetchone()
        return os.fsdecode(path), Stamp(size, modified_ns, self._tracks.get(number))


@contextmanager
def open_store(
    path: Path, model: ModelLike | None = None, writable: bool = False
) -> Iterator[Store]:
    """`model` defaults to the index's own. A reader sees one snapshot throughout."""
    if path.is_dir() or not (path.exists() if not writable else path.absolute().parent.is_dir()):
        problem = (
            "an index is a file, and this is a folder"
            if path.is_dir()
            else "no such file or folder"
        )
        raise InputError(f"{path}: {problem}; make one with `plosive index DIR -o INDEX`")
    if writable:  # A graph is as private as the speech. If it can't be made, opening it says why.
        with suppress(OSError):
            path.touch(0o600, exist_ok=False)
    # On a read-only disk SQLite can't make the files by which readers and writers keep apart.
    is_frozen = not os.access(path.absolute().parent, os.W_OK) and not Path(f"{path}-wal").exists()
    mode = "mode=rwc" if writable else "immutable=1" if is_frozen else "mode=rw"
    address = f"{path.absolute().as_uri()}?{mode}"
    try:
        with closing(sqlite3.connect(address, timeout=60, uri=True)) as database:
            if writable:
                _create_if_new(database, Model.of(model or "en"))
            else:
                database.execute("BEGIN")
            yield Store(database, _checked_model(database, path, model))
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", 0) in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise InputError(f"{path}: not a Plosive index, or a damaged one ({error})") from None
        raise PlosiveError(
            f"{path}: {error}. What was indexed before is safe; "
            "check the disk's space and permissions"
        ) from None


def _create_if_new(database: sqlite3.Connection, model: Model) -> None:
    def is_empty() -> bool:
        return not database.execute("SELECT 1 FROM sqlite_master").fetchone()

    # What is dropped is overwritten, because a graph is as private as the speech.
    database.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON")
    if is_empty():
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            database.execute("BEGIN IMMEDIATE")
            if is_empty():
                for statement in _SCHEMA.split(";"):
                    database.execute(statement)
                database.execute(
                    "INSERT INTO model VALUES (?, ?)", [model.name, json.dumps(model.phones)]
                )


def _checked_model(database: sqlite3.Connection, path: Path, given: ModelLike | None) -> Model:
    application, version = (
        database.execute(f"PRAGMA {p}").fetchone()[0] for p in ("application_id", "user_version")
    )
    if application != _APPLICATION:
        raise InputError(f"{path}: not a Plosive index")
    if version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this Plosive; upgrade")
    name, phones = database.execute("SELECT name, phones FROM model").fetchone()
    model = Model.of(given or name)
    made_for = name.partition("/")[2] if name.startswith(f"{POOLED}/") else None
    if made_for and made_for != model.manifest.language:
        raise InputError(f"{path} is in another language; give --language {made_for}, or none")
    if model.phones != json.loads(phones):
        raise InputError(
            f'{path} was made with the model "{name}", whose phones differ; use that one'
        )
    return model
