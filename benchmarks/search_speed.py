"""The speed and size of an index, and the cost of one search in 100 hours."""

import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import soundfile

from benchmarks.inputs import Inputs
from benchmarks.search import build_index
from benchmarks.tables import Table
from benchmarks.usage import usage_of


def enlarged(small: Path, copies: int) -> Path:
    """Return a copy of an index in which its own rows are repeated under other names."""
    large = shutil.copy(small, small.with_name("large"))
    with closing(sqlite3.connect(large)) as database, database:
        [(last,)] = database.execute("SELECT max(id) FROM recordings")
        for shift in range(last, last * copies, last):
            database.execute(
                (
                    "INSERT INTO recordings SELECT id + ?1, CAST(path || ?1 AS BLOB), size, "
                    "modified_ns, 0, frames, model_sha256 FROM recordings WHERE id <= ?2"
                ),
                [shift, last],
            )
            database.execute(
                (
                    "INSERT INTO chunks SELECT NULL, recording + ?, start, end, slots, ends, "
                    "graph FROM chunks WHERE recording <= ? ORDER BY id"
                ),
                [shift, last],
            )
    return large


def run(inputs: Inputs) -> Iterator[Table]:
    hours = sum(soundfile.info(each.path).duration for each in inputs.recordings()) / 3600
    copies = int(inputs.size(100, 1) // hours) + 1
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(folder, "index"), time.monotonic()
        build_index(inputs, path)
        elapsed_s, megabytes = time.monotonic() - began, path.stat().st_size / 1e6
        command = "search", enlarged(path, copies), "philosophy", "--model", inputs.model_name
        searches = sorted((usage_of(*command) for _ in range(3)), key=lambda run: run.elapsed_s)
    measures = {
        "Indexing speed (× real time)": round(hours * 3600 / elapsed_s),
        "Size of the index (MB an hour)": megabytes / hours,
        "Hours searched": round(copies * hours),
        "Time to search them for one term (s)": searches[1].elapsed_s,
        "Peak memory of that search (MB)": searches[1].peak_mb,
    }
    yield Table.of_measures("search-speed", measures)
