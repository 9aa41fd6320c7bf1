"""The layouts that training reads: the common ones, and those of particular corpora."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from plosive.analysis.corpora import LAYOUTS as COMMON_LAYOUTS
from plosive.analysis.corpora import Recording
from plosive.errors import InputError
from plosive.storage import read_text

_TEXT_LIMIT = 1 << 24


def arctic(folder: Path) -> Iterator[Recording]:
    """Folders named `cmu_us_SPEAKER_arctic`, each with `wav` and `etc/txt.done.data`."""
    for listing in sorted(folder.glob("cmu_*_arctic/etc/txt.done.data")):
        voice = listing.parent.parent
        for name, text in re.findall(r'\(\s*(\S+)\s+"(.*)"', read_text(listing, _TEXT_LIMIT)):
            yield Recording(voice / "wav" / f"{name}.wav", voice.name.split("_")[-2], text)


def gcompris(folder: Path) -> Iterator[Recording]:
    """One language's spoken words, with a `content*.json` that gives each file's text."""
    for listing in sorted(folder.glob("content*.json")):
        try:
            listed = json.loads(read_text(listing, _TEXT_LIMIT))
        except json.JSONDecodeError as error:
            raise InputError(f"{listing} is not valid JSON: {error}") from None
        for table in listed if isinstance(listed, list) else [listed]:
            for name, text in table.items():
                if (folder / name).exists():
                    yield Recording(folder / name, text=text)


def asterisk(folder: Path) -> Iterator[Recording]:
    """One language's G.722 prompts, with their `core-sounds-*.txt` anywhere in the folder."""
    sounds = sorted(folder.rglob("*.g722"))
    for listing in sorted(folder.rglob("core-sounds-*.txt*")):
        for line in read_text(listing, _TEXT_LIMIT, strict=False).splitlines():
            name, _, text = line.partition(":")
            is_speech = text.strip() and not re.search(r"[\[(<]", text)  # Tones are in brackets.
            if is_speech and not name.startswith(";"):
                named = [path for path in sounds if str(path).endswith(f"/{name.strip()}.g722")]
                if named:
                    # `digits/1` and `letters/1` differ, and a bare name is the least nested file.
                    yield Recording(min(named, key=lambda p: len(p.parts)), text=text.strip())


def tux_paint(folder: Path, code: str) -> Iterator[Recording]:
    """Stamps, each with a spoken `NAME_desc_CODE.ogg` and its translations in `NAME.txt`."""
    ending = f"_desc_{code}.ogg"
    for path in sorted(folder.rglob(f"*{ending}")):
        translations = path.with_name(path.name.replace(ending, ".txt"))
        if translations.exists():
            lines = read_text(translations, _TEXT_LIMIT, strict=False)
            translation = re.search(rf"^{code}\.utf8=(.+)$", lines, re.MULTILINE)
            if translation:
                yield Recording(path, text=translation[1].strip())


def lj_speech(folder: Path) -> Iterator[Recording]:
    """A `metadata.csv` of `NAME|text` lines, with each `NAME.wav` or `.flac` anywhere below."""
    paths = {path.stem: path for path in folder.rglob("*") if path.suffix in (".wav", ".flac")}
    for line in read_text(folder / "metadata.csv", _TEXT_LIMIT).splitlines():
        fields = line.split("|")
        if len(fields) > 1 and fields[0] in paths:
            yield Recording(paths[fields[0]], text=fields[-1].strip())


def artikulate(folder: Path) -> Iterator[Recording]:
    """One language's course: an XML file of phrases, with their recordings beside it."""
    for course in sorted(folder.glob("*.xml")):
        for phrase in ElementTree.fromstring(read_text(course, _TEXT_LIMIT)).iter("phrase"):
            path = folder / (phrase.findtext("soundFile") or "")
            if path.is_file():
                yield Recording(path, text=phrase.findtext("text") or "")


def text_lines(folder: Path) -> Iterator[str]:
    """Yield the lines of a folder's text files. The indexes and links of `fortune` are skipped."""
    for path in sorted(folder.glob("[!.]*")):
        if path.is_file() and path.suffix not in (".dat", ".u8"):
            lines = read_text(path, _TEXT_LIMIT, strict=False).splitlines()
            yield from (line.strip() for line in lines if any(map(str.isalpha, line)))


LAYOUTS: dict[str, Callable[[Path], Iterator[Recording]]] = COMMON_LAYOUTS | {
    "arctic": arctic,
    "artikulate": artikulate,
    "asterisk": asterisk,
    "gcompris": gcompris,
    "lj-speech": lj_speech,
    "tux-paint-catalan": partial(tux_paint, code="ca"),
    "tux-paint-french": partial(tux_paint, code="fr"),
    "tux-paint-spanish": partial(tux_paint, code="es"),
}
