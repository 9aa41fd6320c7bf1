"""Saved graphs. A graph is a list of `Arcs` events, each span starting where the last ended."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from plosive.errors import InputError
from plosive.events import Arc, Arcs
from plosive.graph.drawing import write_dot, write_svg
from plosive.graph.slf import read_slf, write_slf
from plosive.storage import read_text, write_lines
from plosive.units import frame_at
from plosive_client.events import PROTOCOL

__all__ = ["read_graph", "write_graph"]

SIZE_LIMIT = 512 << 20
LONGEST_S = 100 * 3600
SUFFIXES = {
    ".json": "json",
    ".jsonl": "json",
    ".slf": "slf",
    ".lat": "slf",
    ".dot": "dot",
    ".gv": "dot",
    ".svg": "svg",
}


def format_of(path: Path) -> str | None:
    return SUFFIXES.get(Path(path.name.lower().removesuffix(".gz")).suffix)


def is_saved_graph(path: Path) -> bool:
    return format_of(path) in ("json", "slf") or path.suffix.lower() == ".gz"


def _write_json(spans: Iterable[Arcs]) -> Iterator[str]:
    return (replace(span, seq=seq).to_json() for seq, span in enumerate(spans, start=1))


_WRITERS: dict[str, Callable[[Sequence[Arcs]], Iterator[str]]] = {
    "slf": write_slf,
    "dot": write_dot,
    "svg": write_svg,
}
FORMATS = "json", *_WRITERS


def graph_lines(spans: Iterable[Arcs], kind: str) -> Iterator[str]:
    """JSON streams; the other formats need the whole graph first."""
    return _write_json(spans) if kind == "json" else _WRITERS[kind](list(spans))


def write_graph(
    spans: Iterable[Arcs], path: str | os.PathLike[str], kind: str | None = None
) -> None:
    """Save as `json`, `slf`, `dot` or `svg`, by default as the name says. `.gz` compresses."""
    write_lines(Path(path), graph_lines(spans, kind or format_of(Path(path)) or "json"))


def read_graph(path: str | os.PathLike[str]) -> list[Arcs]:
    """Read JSON lines from `plosive graph` or `watch --json`, or HTK SLF, gzipped or not."""
    text = read_text(Path(path), SIZE_LIMIT)
    try:
        spans = list(_read_json(text)) if text.lstrip()[:1] in ("{", "") else read_slf(text)
        if spans and spans[-1].end - spans[0].start > LONGEST_S:
            raise InputError(f"it is longer than the limit of {LONGEST_S // 3600} hours")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return spans


def _arc(stored: dict[str, Any]) -> Arc:
    closure = float(stored["closure"]) if "closure" in stored else None
    if closure is not None and not 0 <= closure < math.inf:
        raise InputError("a closure must be 0 seconds or more")
    return Arc(stored["phone"].lower(), float(stored["logp"]), closure)


def _read_json(text: str) -> Iterator[Arcs]:
    end = None
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            event = json.loads(line.strip() or '{"type": null}')
            if event["type"] == "hello" and event["protocol"] > PROTOCOL:
                raise InputError(
                    f"protocol {event['protocol']} is newer than this Plosive; upgrade"
                )
            if event["type"] != "arcs":
                continue
            arcs = tuple(map(_arc, event["arcs"]))
            span = Arcs(
                int(event["from"]),
                int(event["to"]),
                float(event["start"]),
                float(event["end"]),
                arcs,
            )
            if not (
                arcs
                and frame_at(span.start) < frame_at(span.end)
                and all(math.isfinite(a.logp) for a in arcs)
            ):
                raise InputError("a span needs a length, and at least one arc with a finite logp")
            if end is not None and frame_at(span.start) != frame_at(end):
                raise InputError(
                    f"the span starts at {span.start} s, but the last ended at {end} s"
                )
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            raise InputError(
                f"line {number}: not an event as `plosive graph` prints them"
            ) from None
        end = span.end
        yield span
