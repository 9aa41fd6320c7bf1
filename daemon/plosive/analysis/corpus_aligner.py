"""Aligns a whole corpus on every core, into a folder that a later run can carry on in."""

import hashlib
import json
import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache, partial
from pathlib import Path

from tqdm import tqdm

from plosive.analysis.aligner import align_words
from plosive.analysis.corpora import Recording, transcribed
from plosive.analysis.scores import RecordingScores
from plosive.analysis.transcripts import SUFFIXES, WRITERS, Alignment
from plosive.analysis.written import read_transcript
from plosive.audio.files import AudioFile
from plosive.errors import InputError, PlosiveError, cause
from plosive.model import Model
from plosive.storage import write_lines
from plosive.workers import in_workers

log = logging.getLogger(__name__)

FORMAT = 1
JOURNAL = ".plosive-align.jsonl"
"""One line for each file that is done, added once its result is on disk."""


@dataclass(frozen=True)
class Fit:
    """How well one recording's transcript fits it."""

    file: str
    words: int
    unheard: int
    confidence: float
    """The mean of its words', where one that was not found has 0."""
    unexplained: float
    """The share of the phones heard in it that lie in no word, as if the transcript lacked them."""
    duration: float
    unknown: dict[str, str]
    """The words that no dictionary has, each with any phones that were guessed for it."""

    @property
    def fit(self) -> float:
        """From 0 to 1. Read speech with a right transcript is mostly over 0.6."""
        return round(self.confidence * (1 - self.unexplained), 3)


@dataclass
class CorpusReport:
    """`fits` has every file that is aligned, the worst first. `failed` gives each other's reason."""

    fits: list[Fit] = field(default_factory=list)
    unchanged: int = 0
    failed: dict[str, str] = field(default_factory=dict)

    def fail(self, path: Path, reason: str) -> None:
        self.failed[str(path)] = reason.removeprefix(f"{path}: ")
        log.error("%s: %s", path, self.failed[str(path)])


@dataclass(frozen=True)
class Settings:
    """All that a worker needs beside a recording."""

    model: str
    dictionary: Path | None
    kind: str
    track: int | None = None
    channel: int | None = None


@cache
def _model(name: str, dictionary: Path | None) -> Model:
    return Model(name).with_dictionary(dictionary)


def _align_file(recording: Recording, output: Path, settings: Settings) -> tuple[Fit, list[str]]:
    """A worker's whole job. It also returns what was odd about the file, for the parent to log."""
    model = _model(settings.model, settings.dictionary)
    written = read_transcript(recording.text, model)
    with AudioFile(recording.path, settings.track, settings.channel, quiet=True) as audio:
        scores = RecordingScores(iter(audio), model)
    words = align_words(scores, written)
    output.parent.mkdir(parents=True, exist_ok=True)
    alignment = Alignment(str(recording.path), scores.duration, words)
    write_lines(output, WRITERS[settings.kind](alignment))
    unknown = (word for each in written if not each.is_label for word in each.unknown)
    fit = Fit(
        str(recording.path),
        len(words),
        sum(not word.heard for word in words),
        round(sum(word.confidence for word in words) / max(1, len(words)), 3),
        scores.share_outside([(word.start, word.end) for word in words if word.phones]),
        scores.duration,
        {word.text: " ".join(word.pronunciations[0]) for word in unknown},
    )
    return fit, audio.warnings


def align_corpus(
    source: Path, folder: Path, settings: Settings, jobs: int | None = None
) -> CorpusReport:
    """Write each recording's alignment under `folder`, unless it is there and nothing has changed."""
    report = CorpusReport()
    recordings = transcribed(source, report.fail)
    outputs = _outputs(recordings, source, folder, SUFFIXES[settings.kind])
    basis, done = _basis(settings), _read_journal(folder / JOURNAL)
    todo: dict[tuple[Recording, Path], str] = {}
    for recording, output in outputs:
        key = _key(recording, output.relative_to(folder), basis)
        if key in done and output.exists():
            report.fits.append(Fit(**done[key] | {"file": str(recording.path)}))
        else:
            todo[recording, output] = key
    report.unchanged = len(report.fits)
    work = partial(_with_settings, settings)
    with _Journal(folder / JOURNAL) as journal:
        results = in_workers(work, list(todo), jobs)
        for job, result in tqdm(results, total=len(todo), unit="file", leave=False, disable=None):
            if isinstance(result, BaseException):
                report.fail(job[0].path, cause(result))
                continue
            fit, warnings = result
            for warning in warnings:
                log.warning("%s: %s", fit.file, warning)
            journal.add(todo[job], fit)
            report.fits.append(fit)
    report.fits.sort(key=lambda each: (each.fit, each.file))
    return report


def _with_settings(settings: Settings, job: tuple[Recording, Path]) -> tuple[Fit, list[str]]:
    return _align_file(*job, settings)


def _outputs(
    recordings: Sequence[Recording], source: Path, folder: Path, suffix: str
) -> Iterator[tuple[Recording, Path]]:
    """Mirror the corpus's folders. Files that would share a name keep their own suffix too."""
    paths = [Path(os.path.abspath(recording.path)) for recording in recordings]
    top = os.path.abspath(source if source.is_dir() else source.parent)
    root = os.path.commonpath([top, *(path.parent for path in paths)])
    stems = Counter(path.with_suffix("") for path in set(paths))
    seen: Counter[Path] = Counter()
    for recording, path in zip(recordings, paths, strict=True):
        seen[path] += 1
        name = path.name if stems[path.with_suffix("")] > 1 else path.stem
        name += f".{seen[path]}" * (seen[path] > 1)
        yield recording, folder / path.parent.relative_to(root) / (name + suffix)


def _basis(settings: Settings) -> str:
    """Return a digest of what all the results depend on."""
    model = _model(settings.model, settings.dictionary)
    chosen = model.fingerprint, model.name, settings.kind, settings.track, settings.channel
    return hashlib.sha256(repr(chosen).encode() + model.lexicon.dictionary.lines).hexdigest()


def _key(recording: Recording, output: Path, basis: str) -> str:
    try:
        status = recording.path.stat()
    except (OSError, ValueError):  # The worker will say why.
        return ""
    stamp = basis, str(output), status.st_size, status.st_mtime_ns, recording.text
    return hashlib.sha256(json.dumps(stamp).encode()).hexdigest()[:32]


def _read_journal(path: Path) -> dict[str, dict[str, object]]:
    """A line that was cut short by a crash is passed over, and its file is aligned again."""
    done = {}
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        try:
            entry = json.loads(line)
            if entry["format"] == FORMAT:
                done[entry["key"]] = asdict(Fit(**entry["fit"]))
        except (ValueError, KeyError, TypeError):
            continue
    return done


class _Journal:
    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a", encoding="ascii")
        except OSError as error:
            kind = InputError if isinstance(error, FileExistsError) else PlosiveError
            raise kind(f"can't write in the folder {path.parent}: {cause(error)}") from None

    def __enter__(self) -> "_Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, key: str, fit: Fit) -> None:
        """It begins a new line, in case the last was cut short."""
        self._file.write("\n" + json.dumps({"format": FORMAT, "key": key, "fit": asdict(fit)}))
        self._file.flush()
