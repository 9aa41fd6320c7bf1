"""The record of what a long job has written, by which it resumes and spares others' files."""

import hashlib
import json
from pathlib import Path
from typing import Any

from plosive.errors import InputError, PlosiveError, cause

FORMAT = 1


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


class Journal:
    """One line for each result: the key of what it was made from, its digest, and a summary.

    A line is added just before its file is written. One that a crash cut short is passed over.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries: dict[str, tuple[str, dict[str, Any]]] = {}
        self._written: set[str] = set()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            lines = path.read_bytes().splitlines()
        except OSError as error:
            kind = InputError if isinstance(error, FileExistsError) else PlosiveError
            raise kind(f"can't write in the folder {path.parent}: {cause(error)}") from None
        for line in lines:
            self._read(line)

    def done(self, key: str, output: Path) -> dict[str, Any] | None:
        """Return the summary of a result that is there and up to date, even if it was edited."""
        if key not in self._entries or not output.is_file():
            return None
        (written, summary), found = self._entries[key], digest(output.read_bytes())
        return summary if found == written or found not in self._written else None

    def may_replace(self, output: Path) -> bool:
        """Return whether a file is absent, or just as this job once wrote it."""
        if not output.exists():
            return True
        return output.is_file() and digest(output.read_bytes()) in self._written

    def add(self, key: str, text: str, summary: dict[str, Any]) -> None:
        """Take note of a result that is about to be written."""
        entry = {"format": FORMAT, "key": key, "digest": digest(text.encode()), "summary": summary}
        with self._path.open("a", encoding="ascii") as file:
            file.write("\n" + json.dumps(entry))  # The last line may have been cut short.

    def _read(self, line: bytes) -> None:
        try:
            entry = json.loads(line)
            if entry["format"] == FORMAT:
                self._entries[entry["key"]] = entry["digest"], dict(entry["summary"])
                self._written.add(entry["digest"])
        except (ValueError, KeyError, TypeError):
            return
