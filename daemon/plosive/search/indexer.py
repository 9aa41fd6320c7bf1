"""Brings an index up to date with folders of recordings, on every core or on a cluster."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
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
from plosive.search.store import Stamp, open_store
from plosive.workers import check_jobs, in_workers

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


def chunks_of_file(model_name: str, job: tuple[str, Stamp]) -> tuple[list[Chunk], list[str]]:
    """A worker's whole job. It also returns what was odd about the file, for the parent to log."""
    (model, costs), (path, stamp) = _loaded(model_name), job
    with AudioFile(path, stamp.track, quiet=True) as audio:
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
    check_jobs(jobs)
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
        todo = [(path, stamp) for path, stamp in stamps.items() if known.get(path) != stamp]
        report.dropped, report.unchanged = len(gone), len(stamps) - len(todo)
        results = in_workers(partial(chunks_of_file, store.model.name), todo, jobs, scheduler)
        size = sum(stamp.size for _, stamp in todo)
        with tqdm(total=size, unit="B", unit_scale=True, leave=False, disable=None) as bar:
            for (path, stamp), result in results:
                bar.update(stamp.size)
                if isinstance(result, BaseException):
                    report.fail(path, cause(result))
                    continue
                chunks, warnings = result
                for warning in warnings:
                    log.warning("%s: %s", path, warning)
                store.put(path, stamp, chunks)
                report.added += 1
    return report
