"""Aligns a whole corpus on every core, into a folder that a later run can carry on in."""

import json
import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from plosive.analysis.aligner import align_words
from plosive.analysis.corpora import Recording, transcribed
from plosive.analysis.journal import Journal, digest
from plosive.analysis.scores import RecordingScores
from plosive.analysis.transcripts import SUFFIXES, WRITERS, Alignment
from plosive.analysis.written import most_words_in, read_transcript
from plosive.audio.files import AudioFile
from plosive.errors import PlosiveError, cause
from plosive.model import Model
from plosive.storage import write_text
from plosive.workers import in_workers

log = logging.getLogger(__name__)

JOURNAL = ".plosive-align.jsonl"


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
    """`fits` has every file that is aligned, the worst first. `failed` says why others aren't."""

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


class _Result(NamedTuple):
    text: str
    fit: Fit
    warnings: list[str]
    """What was odd about the file, for the parent to log."""


def _align_file(settings: Settings, job: tuple[Recording, Path]) -> _Result:
    """A worker's whole job."""
    model, recording = _model(settings.model, settings.dictionary), job[0]
    with AudioFile(recording.path, settings.track, settings.channel, quiet=True) as audio:
        scores = RecordingScores(iter(audio), model)
    written = read_transcript(recording.text, model, most_words_in(scores.duration))
    words = align_words(scores, written)
    lines = WRITERS[settings.kind](Alignment(str(recording.path), scores.duration, words))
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
    return _Result("".join(f"{line}\n" for line in lines), fit, audio.warnings)


def align_corpus(
    source: Path, folder: Path, settings: Settings, jobs: int | None = None
) -> CorpusReport:
    """Write each recording's alignment under `folder`, unless it is there and up to date.

    A file that someone else wrote there, or edited, is never replaced.
    """
    report = CorpusReport()
    recordings = transcribed(source, report.fail)
    basis, journal = _basis(settings), Journal(folder / JOURNAL)
    todo: dict[tuple[Recording, Path], str] = {}
    for recording, output in _outputs(recordings, source, folder, SUFFIXES[settings.kind]):
        key = _key(recording, output.relative_to(folder), basis)
        if done := journal.done(key, output):
            report.fits.append(replace(Fit(**done), file=str(recording.path)))
        elif journal.may_replace(output):
            todo[recording, output] = key
        else:
            report.fail(recording.path, f"{output} is yours, or was edited; move it to align again")
    report.unchanged = len(report.fits)
    results = in_workers(partial(_align_file, settings), list(todo), jobs)
    for job, result in tqdm(results, total=len(todo), unit="file", leave=False, disable=None):
        try:
            if isinstance(result, BaseException):
                raise PlosiveError(cause(result))
            journal.add(todo[job], result.text, asdict(result.fit))
            job[1].parent.mkdir(parents=True, exist_ok=True)
            write_text(job[1], result.text)
        except (OSError, UnicodeError, PlosiveError) as error:
            report.fail(job[0].path, cause(error))
            continue
        for warning in result.warnings:
            log.warning("%s: %s", result.fit.file, warning)
        report.fits.append(result.fit)
    report.fits.sort(key=lambda each: (each.fit, each.file))
    return report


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
    return digest(repr(chosen).encode() + model.lexicon.dictionary.lines)


def _key(recording: Recording, output: Path, basis: str) -> str:
    try:
        status = recording.path.stat()
    except (OSError, ValueError):  # The worker will say why.
        return ""
    stamp = basis, str(output), status.st_size, status.st_mtime_ns, recording.text
    return digest(json.dumps(stamp).encode())
