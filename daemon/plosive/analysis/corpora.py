"""The layouts in which speech corpora are published."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal

from plosive.audio.formats import MEDIA_SUFFIXES
from plosive.errors import InputError
from plosive.storage import read_text

TABLE_LIMIT = 2 << 30
SIDECAR_SUFFIXES, SIDECAR_LIMIT = (".txt", ".lab", ".TXT", ".LAB"), 16 << 20
HEADER_WITHIN = 20
"""Lines, of which those before the header are titles."""


@dataclass(frozen=True)
class Recording:
    """`speaker` and `text` are empty where the corpus does not give them."""

    path: Path
    speaker: str = ""
    text: str = ""


OnProblem = Callable[[Path, str], None]
"""Is told of a file that is left out, and why."""


def _refuse(path: Path, reason: str) -> None:
    raise InputError(reason)


def _audio_under(folder: Path) -> list[Path]:
    paths = (path for path in folder.rglob("[!.]*") if path.suffix.lower() in MEDIA_SUFFIXES)
    return sorted(paths)


def _keyed_lines(path: Path) -> dict[str, str]:
    lines = (line.split(maxsplit=1) for line in read_text(path, TABLE_LIMIT).splitlines())
    return {line[0]: line[1].strip() for line in lines if len(line) == 2}


def _rows(path: Path, *required: str) -> Iterator[dict[str, str]]:
    """Read a table that is separated by tabs, semicolons or commas, from its header on.

    The second of the `required` columns is the text.
    """
    text, lacking = io.StringIO(read_text(path, TABLE_LIMIT).lstrip()), set(required)
    for line in islice(text, HEADER_WITHIN):
        delimiter = max("\t;,", key=line.count)
        header = [name.strip(' "\r\n').lower() for name in line.split(delimiter)]
        if not (lacking := min(lacking, set(required) - set(header), key=len)):
            break
    else:
        raise InputError(f"{path}: it has no header with the column {min(lacking)!r}")
    quoting: Literal[0, 3] = csv.QUOTE_NONE if delimiter == "\t" else csv.QUOTE_MINIMAL
    for cells in csv.reader(text, delimiter=delimiter, quoting=quoting, skipinitialspace=True):
        surplus, at = len(cells) - len(header), header.index(required[1])
        if surplus > 0 and any(cells[len(header) :]):  # The text has a separator, and no quotes.
            cells[at : at + surplus + 1] = [f"{delimiter} ".join(cells[at : at + surplus + 1])]
        row = dict.fromkeys(header, "") | dict(zip(header, map(str.strip, cells), strict=False))
        if row[required[0]]:
            yield row


def librispeech(folder: Path, on_problem: OnProblem = _refuse) -> Iterator[Recording]:
    for transcript in sorted(folder.rglob("[!.]*.trans.txt")):
        try:
            texts = _keyed_lines(transcript)
        except InputError as error:
            on_problem(transcript, str(error))
            continue
        for name, text in texts.items():
            yield Recording(transcript.with_name(f"{name}.flac"), name.split("-")[0], text.lower())


def common_voice(folder: Path) -> Iterator[Recording]:
    """A release with `clips` and `validated.tsv`, or version 1 with `cv-valid-*.csv`."""
    for table in sorted(folder.glob("cv-valid-*.csv")):
        for row in _rows(table, "filename", "text"):
            yield Recording(folder / row["filename"], text=row["text"])
    if (table := folder / "validated.tsv").exists():
        listed = {row["path"]: row for row in _rows(table, "path", "sentence", "client_id")}
        for path in _audio_under(folder / "clips"):
            row = listed.get(path.name, {})
            yield Recording(path, row.get("client_id", "")[:16], row.get("sentence", ""))


def kaldi(folder: Path) -> Iterator[Recording]:
    """Data folders with `wav.scp`, `text` and any `utt2spk`; paths are relative to `folder`."""
    for listing in sorted(folder.rglob("wav.scp")):
        texts, of_speakers = _keyed_lines(listing.with_name("text")), listing.with_name("utt2spk")
        speakers = _keyed_lines(of_speakers) if of_speakers.exists() else {}
        for name, path in _keyed_lines(listing).items():
            yield Recording(folder / path, speakers.get(name, ""), texts.get(name, "").lower())


def speech_commands(folder: Path) -> Iterator[Recording]:
    for path in _audio_under(folder):
        if not path.parent.name.startswith("_"):
            yield Recording(path, path.name.split("_")[0], path.parent.name)


def manifest(table: Path) -> Iterator[Recording]:
    """A table with the columns `path`, `text` and optionally `speaker`."""
    for row in _rows(table, "path", "text"):
        yield Recording(table.parent / row["path"], row.get("speaker", ""), row["text"])


def sidecars(folder: Path, on_problem: OnProblem = _refuse) -> Iterator[Recording]:
    """Audio files, each with its text in a `.txt` or `.lab` of the same name."""
    for path in _audio_under(folder):
        beside = next(filter(Path.exists, map(path.with_suffix, SIDECAR_SUFFIXES)), None)
        try:
            yield Recording(path, text=read_text(beside, SIDECAR_LIMIT) if beside else "")
        except InputError as error:
            on_problem(path, str(error))


def sounds(folder: Path) -> Iterator[Recording]:
    """Any folder of audio with no text: noise, music, room responses."""
    return map(Recording, _audio_under(folder))


LAYOUTS: dict[str, Callable[[Path], Iterator[Recording]]] = {
    "librispeech": librispeech,
    "common-voice": common_voice,
    "kaldi": kaldi,
    "speech-commands": speech_commands,
    "manifest": manifest,
    "sidecars": lambda folder: (each for each in sidecars(folder) if each.text),
    "sounds": sounds,
}


def transcribed(source: Path, on_problem: OnProblem | None = None) -> list[Recording]:
    """Read a corpus in whichever of the layouts it has, keeping the recordings with text.

    `on_problem` is told of each file whose text is missing or can't be read.
    """
    if not source.exists():
        raise InputError(f"{source}: no such file or folder")
    tell = on_problem or _refuse
    of_folder = (
        librispeech(source, tell),
        common_voice(source),
        kaldi(source),
        sidecars(source, tell),
    )
    for layout in (manifest(source),) if source.is_file() else of_folder:
        listed = list(layout)
        recordings = [recording for recording in listed if recording.text.strip()]
        if not recordings:
            continue
        for recording in listed if on_problem else ():
            if not recording.text.strip():
                tell(
                    recording.path,
                    "its transcript is missing or empty; one beside it must be a .txt or .lab",
                )
        return recordings
    raise InputError(
        f"{source}: found no transcribed audio. Give a LibriSpeech, Common Voice or Kaldi folder, "
        "audio with .txt files beside it, or a table with the columns path and text"
    )
