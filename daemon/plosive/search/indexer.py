"""Brings an index up to date with folders of recordings, on every core or on a cluster."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    wait,
)
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from tqdm import tqdm

from plosive.audio.files import AudioFile
from plosive.audio.formats import files_under, is_recording
from plosive.errors import InputError, cause
from plosive.events import Arcs
from plosive.graph.builder import Thresholds
from plosive.model import Model, ModelLike
from plosive.pipeline import Pipeline
from plosive.search.chunks import Chunk, chunks_of
from plosive.search.costs import Costs
from plosive.search.store import Stamp, Store, open_store
from plosive.search.workers import cluster, processes

log = logging.getLogger(__name__)

GENEROUS = Thresholds(0.02, 0.008)
"""A phone that is not in the graph can't be found later."""


@dataclass
class IndexReport:
    """Counts of files. `failed` maps each unreadable one to the reason, and `skipped` names
    those that are no recordings."""

    added: int = 0
    unchanged: int = 0
    dropped: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)

    def fail(self, path: str, reason: str) -> None:
        self.failed[path] = reason.removeprefix(f"{path}: ")
        log.error("%s: %s", path, self.failed[path])


@cache
def _loaded(name: str) -> tuple[Model, Costs]:
    return (model := Model(name)), Costs.of(model)


def chunks_of_file(path: str, track: int | None, model_name: str) -> tuple[list[Chunk], list[str]]:
    """A worker's whole job. It also returns what was odd about the file, for the parent to log."""
    model, costs = _loaded(model_name)
    with AudioFile(path, track, quiet=True) as audio:
        events = Pipeline(model=model, graph=GENEROUS).run(audio)
        spans = (event for event in events if isinstance(event, Arcs))
        return list(chunks_of(spans, model, costs)), audio.warnings


def stamp_of(path: str, track: int | None = None) -> Stamp:
    status = os.stat(path)
    return Stamp(status.st_size, status.st_mtime_ns, track)


def _recordings(
    root: Path, output: Path, track: int | None, report: IndexReport
) -> Iterator[tuple[str, Stamp]]:
    def failed(error: InputError, path: str) -> None:
        report.fail(path, str(error))

    for path in [root] if root.is_file() else files_under(root, failed):
        if str(path) in (str(output), f"{output}-wal", f"{output}-shm"):
            continue
        if path != root and not is_recording(path):
            report.skipped.append(str(path))
            continue
        try:
            yield str(path), stamp_of(str(path), track)
        except OSError as error:
            report.fail(str(path), cause(error))


def _is_gone(path: str) -> bool:
    """A file that merely can't be reached just now keeps its place."""
    try:
        os.lstat(path)
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


def _work(
    store: Store,
    todo: deque[str],
    stamps: dict[str, Stamp],
    pool: Executor,
    at_once: int,
    report: IndexReport,
    progress: Callable[[int], object],
) -> list[str]:
    """Index until `todo` is empty or a worker dies. Return the files that were then in hand."""
    running: dict[Future[tuple[list[Chunk], list[str]]], str] = {}
    try:
        while todo or running:
            while todo and len(running) < at_once:
                future = pool.submit(
                    chunks_of_file, todo[0], stamps[todo[0]].track, store.model.name
                )
                running[future] = todo.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                path, error = running[future], future.exception()
                if isinstance(error, BrokenExecutor):
                    raise error
                if error:
                    report.fail(path, cause(error))
                else:
                    chunks, warnings = future.result()
                    for warning in warnings:
                        log.warning("%s: %s", path, warning)
                    store.put(path, stamps[path], chunks)
                    report.added += 1
                progress(stamps[running.pop(future)].size)
    except BrokenExecutor:
        return list(running.values())
    return []


def index(
    folders: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    model: ModelLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    track: int | None = None,
) -> IndexReport:
    """Add new and changed recordings under `folders` to the index, and drop those that are gone.

    What another model indexed counts as changed. `track` chooses an audio track, from 1.
    `jobs` defaults to every core. Workers are processes, so a script must guard its call with
    `if __name__ == "__main__"`. `scheduler` is the address of a Dask cluster that sees the files.
    """
    roots = [
        Path(os.path.abspath(f))
        for f in ([folders] if isinstance(folders, str | os.PathLike) else folders)
    ]
    if missing := [root for root in roots if not root.exists()]:
        raise InputError(f"{missing[0]}: no such file or folder")
    if jobs is not None and not 1 <= jobs <= 1024:
        raise InputError(f"jobs must be from 1 to 1024, not {jobs}")
    report = IndexReport()
    with open_store(Path(output), model, writable=True) as store:
        known, stamps = store.files(), dict[str, Stamp]()
        for root in roots:
            stamps.update(_recordings(root, Path(os.path.abspath(output)), track, report))
        gone = [
            p
            for p in known
            if p not in stamps and any(Path(p).is_relative_to(r) for r in roots) and _is_gone(p)
        ]
        store.drop(gone)
        todo = deque(path for path, stamp in stamps.items() if known.get(path) != stamp)
        report.dropped, report.unchanged = len(gone), len(stamps) - len(todo)
        with tqdm(
            total=sum(stamps[p].size for p in todo),
            unit="B",
            unit_scale=True,
            leave=False,
            disable=None,
        ) as bar:
            while todo:
                with (
                    cluster(scheduler)
                    if scheduler
                    else processes(jobs or os.cpu_count() or 1) as workers
                ):
                    suspects = _work(store, todo, stamps, *workers, report, bar.update)
                for path in suspects:  # Alone, so that only the file that kills its reader fails.
                    with processes(1) as workers:
                        if _work(store, deque([path]), stamps, *workers, report, bar.update):
                            report.fail(path, "reading it crashed the decoder")
    return report
