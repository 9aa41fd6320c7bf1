"""Writes tables into the manual, each between `<!-- table: NAME -->` and `<!-- end -->`."""

import re
from pathlib import Path

from benchmarks.locks import locked
from benchmarks.tables import Table
from plosive import InputError
from plosive.storage import write_text


def write_table(page: Path, table: Table) -> None:
    """Replace one table, atomically, and keep what other runners write meanwhile."""
    with locked(page.resolve().parent):  # The page itself is replaced, so it can't hold a lock.
        text = page.read_text(encoding="utf-8")
        marker = f"<!-- table: {table.name} -->"
        found = re.search(rf"{re.escape(marker)}\n((?:\|.*\n)*)<!-- end -->", text)
        if not found:
            raise InputError(f"{page} needs a line {marker}, and <!-- end --> after the table")
        lines = found[1].splitlines(keepends=True)
        kept = [line for line in lines if line.split("|")[1].strip() in table.skipped]
        body = table.markdown() + "".join(kept)
        write_text(page, text[: found.start(1)] + body + text[found.end(1) :])
