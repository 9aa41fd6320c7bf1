"""The layouts that training reads: the common ones, and those of particular corpora."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path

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


def tux_paint_spanish(folder: Path) -> Iterator[Recording]:
    """Stamps, each with a spoken `NAME_desc_es.ogg` and its translations in `NAME.txt`."""
    for path in sorted(folder.rglob("*_desc_es.ogg")):
        translations = path.with_name(path.name.replace("_desc_es.ogg", ".txt"))
        if translations.exists():
            lines = read_text(translations, _TEXT_LIMIT, strict=False)
            spanish = re.search(r"^es\.utf8=(.+)$", lines, re.MULTILINE)
            if spanish:
                yield Recording(path, text=spanish[1].strip())


def text_lines(folder: Path) -> Iterator[str]:
    """Yield the lines of a folder's text files. The indexes and links of `fortune` are skipped."""
    for path in sorted(folder.glob("[!.]*")):
        if path.is_file() and path.suffix not in (".dat", ".u8"):
            lines = read_text(path, _TEXT_LIMIT, strict=False).splitlines()
            yield from (line.strip() for line in lines if any(map(str.isalpha, line)))


LAYOUTS: dict[str, Callable[[Path], Iterator[Recording]]] = COMMON_LAYOUTS | {
    "arctic": arctic,
    "asterisk": asterisk,
    "gcompris": gcompris,
    "tux-paint-spanish": tux_paint_spanish,
}
