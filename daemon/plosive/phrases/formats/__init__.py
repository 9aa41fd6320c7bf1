"""Grammar files: plain text, Home Assistant's YAML or JSON, JSGF, and Rhasspy's sentences.ini."""

import re
from pathlib import Path

from plosive.errors import InputError
from plosive.phrases.formats.intents import read_intents
from plosive.phrases.formats.jsgf import read_jsgf
from plosive.phrases.formats.plain import read_plain
from plosive.phrases.formats.rhasspy import read_rhasspy
from plosive.phrases.source import Source
from plosive.storage import read_text

SIZE_LIMIT = 1 << 20
MOST_FILES = 1000
_STRUCTURED = ".yaml", ".yml", ".json"
_INTENTS = re.compile(
    r"""(?m)^["']?(intents|lists|expansion_rules)["']?\s*:|^data\s*:[ \t]*\n\s*- |\A\s*\{\s*["}]"""
)
_JSGF = re.compile(r"(?im)\A\s*#JSGF|^[ \t]*grammar\s+[\w.]+\s*;|^[ \t]*public\s*<[^<>]+>\s*=")
_SECTION = re.compile(r"\A(?:[ \t]*(?:[#;].*)?\n)*[ \t]*\[[\w.-]+\][ \t]*\n")


def read_source(text: str, path: Path | None = None) -> Source:
    """Tell the format from the file's name, or else from the text."""
    suffix = path.suffix.lower() if path else ""
    if suffix in _STRUCTURED or _INTENTS.search(text):
        source = read_intents(text, intent=_intent_of(path))
    elif suffix == ".jsgf" or _JSGF.search(text):
        source = read_jsgf(text)
    elif suffix == ".ini" or _SECTION.match(text):
        source = read_rhasspy(text, path.parent / "slots" if path else None)
    else:
        source = read_plain(text)
    source.check_size()
    return source


def read_path(path: Path, language: str) -> Source:
    """Read a file, or the files in this language of a folder such as `custom_sentences`."""
    if not path.is_dir():
        return read_source(read_text(path, SIZE_LIMIT), path)
    files = [file for file in path.rglob("[!.]*") if file.suffix.lower() in _STRUCTURED]
    if not 0 < len(files) <= MOST_FILES:
        raise InputError(f"a folder needs from 1 to {MOST_FILES} YAML or JSON files")
    merged, size = Source(), 0
    for file in sorted(files):
        name = file.relative_to(path)
        if re.fullmatch(r"[a-z]{2}([-_]\w+)?", name.parts[0]) and not is_in(
            name.parts[0], language
        ):
            continue
        text = read_text(file, SIZE_LIMIT)
        if (size := size + len(text)) > SIZE_LIMIT:
            raise InputError(f"together, its files are over the limit of {SIZE_LIMIT >> 20} MB")
        source = read_intents(text, f"{name}, ", _intent_of(file))
        if is_in(source.language, language):
            merged.add(source)
    merged.check_size()
    return merged


def is_in(stated: str | None, language: str) -> bool:
    return not stated or re.split("[-_]", stated.lower())[0] == language


def _intent_of(path: Path | None) -> str | None:
    """A file with no `intents` of its own belongs to the one that its folder is named for."""
    return path.parent.name if path and path.parent.name.startswith("Hass") else None
