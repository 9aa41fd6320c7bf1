"""An alignment in the formats that people's tools read."""

import html
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path

from plosive.analysis.aligner import AlignedWord
from plosive.analysis.textgrid import Interval, write_textgrid
from plosive.units import clock

LINE_CHARACTERS = 42
LONGEST_CUE_S, SHORTEST_CUE_S, PAUSE_S = 7.0, 1.0, 1.0
UNSPOKEN_RUN = 5
"""This many unheard words in a row are a passage that was never said, and get no subtitle."""


@dataclass(frozen=True)
class Alignment:
    file: str
    duration: float
    words: Sequence[AlignedWord]

    @property
    def name(self) -> str:
        return re.sub(r"\s", "_", Path(self.file).stem)


def _json(alignment: Alignment) -> Iterator[str]:
    return (json.dumps({"file": alignment.file, **asdict(word)}) for word in alignment.words)


def _table(alignment: Alignment) -> Iterator[str]:
    for word in alignment.words:
        phones = " ".join(timed.phone for timed in word.phones) if word.heard else "(not heard)"
        yield f"{word.start:8.2f} {word.end:8.2f}  {word.word:20} {phones}"


def _textgrid(alignment: Alignment) -> Iterator[str]:
    words = alignment.words
    tiers = {
        "words": [Interval(word.start, word.end, word.word) for word in words],
        "phones": [Interval(p.start, p.end, p.phone) for word in words for p in word.phones],
    }
    if unheard := [Interval(word.start, word.end, word.word) for word in words if not word.heard]:
        tiers["not heard"] = unheard
    return write_textgrid(tiers, alignment.duration)


def _token(word: AlignedWord) -> str:
    return word.word.replace(" ", "")


def _ctm(alignment: Alignment) -> Iterator[str]:
    for word in alignment.words:
        yield (
            f"{alignment.name} 1 {word.start:.3f} {word.end - word.start:.3f} {_token(word)} "
            f"{word.confidence:.2f}"
        )


def _rttm(alignment: Alignment) -> Iterator[str]:
    for word in alignment.words:
        yield (
            f"LEXEME {alignment.name} 1 {word.start:.3f} {word.end - word.start:.3f} "
            f"{_token(word)} lex <NA> {word.confidence:.2f} <NA>"
        )


def _break_cost(word: AlignedWord, following: AlignedWord) -> float:
    """Breaks read best after a sentence, then after a clause, then at a breath."""
    ending = word.word.rstrip("\"')]\u201d\u2019\u00bb ")
    is_title = (
        len(ending) <= 4
        and ending[:1].isupper()
        and ending.lower() in ("mr.", "mrs.", "ms.", "dr.", "st.")
    )
    if ending.endswith((".", "?", "!", "\u2026")) and not is_title:
        return -2
    cost = (
        1
        if ending.endswith((",", ";", ":", "\u2014", "--"))
        else 6
        if len(ending) <= 3 or is_title
        else 4
    )
    return cost - 4 * min(following.start - word.end, 0.5)


def _lines(words: Sequence[AlignedWord]) -> list[str]:
    """One line if it fits, else the two that are most even and break best."""

    def split(at: int) -> list[str]:
        return [" ".join(word.word for word in part) for part in (words[:at], words[at:]) if part]

    def badness(at: int) -> float:
        longest = max(map(len, split(at)))
        return (
            1000 * (longest > LINE_CHARACTERS) + longest / 3 + _break_cost(words[at - 1], words[at])
        )

    if len(words) == 1 or len(split(0)[0]) <= LINE_CHARACTERS:
        return split(0)
    return split(min(range(1, len(words)), key=badness))


def _cues(alignment: Alignment) -> Iterator[tuple[float, float, list[str]]]:
    """Choose the cheapest breaks over the whole text, by dynamic programming."""
    runs = [(heard, list(run)) for heard, run in groupby(alignment.words, lambda word: word.heard)]
    words = [word for heard, run in runs if heard or len(run) < UNSPOKEN_RUN for word in run]
    best = [(0.0, 0)]
    for end in range(1, len(words) + 1):
        options = []
        for start in range(end - 1, -1, -1):
            cue = words[start:end]
            if len(cue) > 1 and (
                cue[-1].end - cue[0].start > LONGEST_CUE_S
                or cue[1].start - cue[0].end > PAUSE_S
                or not _fits(cue)
            ):
                break
            options.append(
                (
                    best[start][0] + 1 + 4 * max(0, SHORTEST_CUE_S - cue[-1].end + cue[0].start),
                    start,
                )
            )
        cost, start = min(options)
        best.append(
            (cost + (_break_cost(words[end - 1], words[end]) if end < len(words) else 0), start)
        )
    edges = [len(words)]
    while edges[-1]:
        edges.append(best[edges[-1]][1])
    for start, end in zip(edges[:0:-1], edges[-2::-1], strict=True):
        begins, limit = (
            words[start].start,
            words[end].start if end < len(words) else alignment.duration,
        )
        if begins < (ends := min(limit, max(words[end - 1].end + 0.2, begins + SHORTEST_CUE_S))):
            yield begins, ends, _lines(words[start:end])


def _fits(words: Sequence[AlignedWord]) -> bool:
    lines, used = 1, -1
    for word in words:
        used += 1 + len(word.word)
        if used > LINE_CHARACTERS:
            lines, used = lines + 1, len(word.word)
    return lines <= 2


def _srt(alignment: Alignment) -> Iterator[str]:
    for number, (start, end, lines) in enumerate(_cues(alignment), start=1):
        yield from (str(number), f"{clock(start, ',')} --> {clock(end, ',')}")
        # SRT has no escapes, so a word joiner keeps players from seeing a tag or a time.
        yield from (re.sub(r"(<|\{|--(?=>))", "\\1\u2060", line) for line in lines)
        yield ""


def _vtt(alignment: Alignment) -> Iterator[str]:
    yield from ("WEBVTT", "")
    for start, end, lines in _cues(alignment):
        yield from (
            f"{clock(start)} --> {clock(end)}",
            *(html.escape(line, quote=False) for line in lines),
            "",
        )


WRITERS: dict[str, Callable[[Alignment], Iterator[str]]] = {
    "table": _table,
    "json": _json,
    "textgrid": _textgrid,
    "ctm": _ctm,
    "rttm": _rttm,
    "srt": _srt,
    "vtt": _vtt,
    "webvtt": _vtt,
}
SUFFIXES = {name: f".{name}" for name in WRITERS}
SUFFIXES |= {"textgrid": ".TextGrid", "table": ".table", "webvtt": ".vtt"}
"""What each format's files are called in an aligned corpus."""
