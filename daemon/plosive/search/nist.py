"""The files of NIST's spoken term detection evaluation: ECF, term lists, RTTM and STDLIST."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from plosive.audio.formats import MEDIA_SUFFIXES
from plosive.encodings import printable
from plosive.errors import InputError
from plosive.search.query import Hit
from plosive.spotting.keyword import key_of
from plosive.storage import read_text

SIZE_LIMIT = 256 << 20


Side = tuple[str, str]
"""A recording's name, and one of its channels."""


class Timed(NamedTuple):
    """An excerpt and its source type, or a word and its subtype."""

    start: float
    end: float
    kind: str = ""
    text: str = ""
    speaker: str = ""


class Detection(NamedTuple):
    """A system's claim that the term with this id was said."""

    term: str
    side: Side
    start: float
    end: float
    score: float
    decision: bool


def _side(file: str, channel: str | None) -> Side:
    channel = (channel or "1").strip().upper()
    return recording_name(file), {"A": "1", "B": "2"}.get(channel, channel)


def recording_name(file: str) -> str:
    """These files name a recording without its folder or its extension."""
    path = Path(file.replace("\\", "/"))
    name = path.stem if path.suffix.lower() in MEDIA_SUFFIXES else path.name
    return printable(re.sub(r"\s", "_", name))


def is_xml(path: Path) -> bool:
    return read_text(path, SIZE_LIMIT).lstrip().startswith("<")


def _root(path: Path, *tags: str) -> ElementTree.Element:
    text = read_text(path, SIZE_LIMIT)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entities are not allowed")
    try:  # It is decoded already, whatever encoding it declares.
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: broken XML, {error}") from None
    if root.tag not in tags:
        raise InputError(f"{path}: expected <{tags[0]}>, and found <{root.tag}>")
    return root


def _number(path: Path, element: ElementTree.Element, *names: str) -> float:
    try:
        if math.isfinite(value := float(next(filter(None, map(element.get, names))))):
            return value
    except (StopIteration, ValueError):
        pass
    raise InputError(f"{path}: a <{element.tag}> needs a number in {names[0]!r}")


def _timed(path: Path, element: ElementTree.Element) -> Timed:
    start = _number(path, element, "tbeg", "tbegin")
    end = round(start + _number(path, element, "dur", "duration"), 4)
    return Timed(start, end, element.get("source_type", ""))


def read_ecf(path: Path) -> dict[Side, list[Timed]]:
    """Return the stretches of each recording that count."""
    excerpts = defaultdict(list)
    for element in _root(path, "ecf").iter("excerpt"):
        side = _side(element.get("audio_filename", ""), element.get("channel"))
        excerpts[side].append(_timed(path, element))
    if not excerpts:
        raise InputError(f"{path}: it has no <excerpt>")
    return dict(excerpts)


def read_termlist(path: Path) -> dict[str, str]:
    """Return each term's text by its id."""
    terms: dict[str, str] = {}
    for element in _root(path, "termlist", "kwlist"):
        name, text = (
            element.get("termid") or element.get("kwid"),
            element.findtext("termtext") or element.findtext("kwtext"),
        )
        if not (name and text and text.strip()) or name in terms:
            raise InputError(
                f"{path}: term {len(terms) + 1} needs a termid of its own, and a <termtext>"
            )
        terms[name] = " ".join(text.split())
    return terms


def read_rttm(path: Path) -> dict[Side, list[Timed]]:
    """Return each channel's words, in order."""
    words = defaultdict(list)
    for number, line in enumerate(read_text(path, SIZE_LIMIT).split("\n"), start=1):
        fields = line.split()
        if fields and fields[0].upper() == "LEXEME":
            try:
                start, duration = (
                    float(field.replace(",", ".").rstrip("*")) for field in fields[3:5]
                )
                kind, speaker, *_ = *fields[6:8], "", ""
                word = Timed(start, round(start + duration, 4), kind.lower(), fields[5], speaker)
                words[_side(*fields[1:3])].append(word)
            except (ValueError, IndexError):
                raise InputError(
                    f"{path}, line {number}: expected LEXEME file channel start duration word"
                ) from None
    if not words:
        raise InputError(f"{path}: it has no LEXEME lines")
    return {name: sorted(found) for name, found in words.items()}


def read_stdlist(path: Path, terms: Mapping[str, str]) -> list[Detection]:
    hits = []
    for group in _root(path, "stdlist", "kwslist"):
        if (name := group.get("termid") or group.get("kwid") or "") not in terms:
            raise InputError(f"{path}: the term {name!r} is not in the term list")
        for element in group:
            decision = element.get("decision", "").upper() == "YES"
            hits.append(
                Detection(
                    name,
                    _side(element.get("file", ""), element.get("channel")),
                    *_timed(path, element)[:2],
                    _number(path, element, "score"),
                    decision,
                )
            )
    return hits


def write_stdlist(
    hits: Sequence[Hit], terms: Mapping[str, str], about: Mapping[str, str], search_s: float
) -> Iterator[str]:
    """`about` has the header's attributes, and `search_s` is the time that all terms took."""
    header = {key: printable(value) for key, value in about.items()}
    root = ElementTree.Element("stdlist", {**header, "system_id": "plosive"})
    by_text = defaultdict(list)
    for hit in hits:
        by_text[key_of(hit.term)].append(hit)
    for name, text in terms.items():
        took = f"{search_s / len(terms):.3f}"
        group = ElementTree.SubElement(
            root, "detected_termlist", termid=name, term_search_time=took, oov_term_count="NA"
        )
        for hit in by_text[key_of(text)]:
            times = {"tbeg": f"{hit.start:.2f}", "dur": f"{hit.end - hit.start:.2f}"}
            verdict = {"score": str(hit.confidence), "decision": "YES" if hit.decision else "NO"}
            ElementTree.SubElement(
                group,
                "term",
                {"file": recording_name(hit.file), "channel": "1", **times, **verdict},
            )
    ElementTree.indent(root)
    yield ElementTree.tostring(root, "us-ascii").decode()
