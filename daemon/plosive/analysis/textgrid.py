"""Praat's TextGrid files."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from plosive.errors import InputError
from plosive.storage import read_text

SIZE_LIMIT = 128 << 20
_COPY = " #"
# The long and the short form hold the same strings and numbers, with or without names between.
_VALUE = re.compile(r'"((?:[^"]|"")*+)"|\[\d*\]|![^\n]*|(?<![\w.])(-?\d[\d.]*(?:[eE][-+]?\d+)?)')


class Interval(NamedTuple):
    start: float
    end: float
    text: str


def write_textgrid(tiers: Mapping[str, Iterable[Interval]], duration: float) -> Iterator[str]:
    """Gaps become empty intervals, and intervals with no length are left out, as Praat demands."""
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "")
    yield from (
        "xmin = 0",
        f"xmax = {duration}",
        "tiers? <exists>",
        f"size = {len(tiers)}",
        "item []:",
    )
    for number, (name, given) in enumerate(tiers.items(), start=1):
        intervals, time = [], 0.0
        for interval in [*given, Interval(duration, duration, "")]:
            intervals += [
                i for i in (Interval(time, interval.start, ""), interval) if i.start < i.end
            ]
            time = interval.end
        yield from (
            f"    item [{number}]:",
            '        class = "IntervalTier"',
            f'        name = "{name}"',
        )
        yield from (
            "        xmin = 0",
            f"        xmax = {duration}",
            f"        intervals: size = {len(intervals)}",
        )
        for index, (start, end, text) in enumerate(intervals, start=1):
            quoted = text.replace('"', '""')
            yield f"        intervals [{index}]:"
            yield from (
                f"            xmin = {start}",
                f"            xmax = {end}",
                f'            text = "{quoted}"',
            )


def read_textgrid(path: Path) -> dict[str, list[Interval]]:
    """Return each tier. A point is an interval with no length.

    Praat lets tiers share a name. If tier 3 is `phones` again, it is returned as `phones #3`.
    """
    matches = _VALUE.finditer(read_text(path, SIZE_LIMIT))
    values = (match[match.lastindex].replace('""', '"') for match in matches if match.lastindex)
    tiers: dict[str, list[Interval]] = {}
    try:
        header = [next(values) for _ in range(3)]
        if "chronological" in header[0]:
            return _chronological(values)
        if header[1] != "TextGrid":
            raise ValueError
        next(values)
        for _ in range(int(next(values))):
            kind, name, _, _, count = [next(values) for _ in range(5)]
            _add_tier(tiers, name).extend([_interval(values, kind) for _ in range(int(count))])
    except (StopIteration, ValueError, IndexError):
        raise InputError(
            f"{path}: not a whole TextGrid; save it from Praat as a text file"
        ) from None
    return tiers


def _chronological(values: Iterator[str]) -> dict[str, list[Interval]]:
    """Read the form that lists the tiers first, and then all their intervals in order of time."""
    tiers: dict[str, list[Interval]] = {}
    listed = []
    for _ in range(int(next(values))):
        kind, name, _, _ = [next(values) for _ in range(4)]
        listed.append((kind, _add_tier(tiers, name)))
    for number in values:
        kind, tier = listed[int(number) - 1]
        tier.append(_interval(values, kind))
    return tiers


def _add_tier(tiers: dict[str, list[Interval]], name: str) -> list[Interval]:
    return tiers.setdefault(f"{name}{_COPY}{len(tiers) + 1}" if name in tiers else name, [])


def _interval(values: Iterator[str], kind: str) -> Interval:
    start = float(next(values))
    return Interval(start, float(next(values)) if kind == "IntervalTier" else start, next(values))


def read_boundaries(path: Path, tier: str | None = None) -> list[float]:
    """Return the boundaries inside the named tier, or else the phones, or else the finest."""
    tiers = read_textgrid(path)
    names = (
        [n for n in tiers if tier.lower() in (n.lower(), n.lower().partition(_COPY)[0])]
        if tier
        else [n for n in tiers if "phon" in n.lower()] or list(tiers)
    )
    if not names:
        raise InputError(f"{path}: no such tier; it has {', '.join(tiers) or 'none'}")
    intervals = max((tiers[name] for name in names), key=len)
    if all(interval.start == interval.end for interval in intervals):
        return sorted(interval.start for interval in intervals)
    return sorted({edge for interval in intervals for edge in interval[:2]})[1:-1]
