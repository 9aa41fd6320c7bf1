"""Hits as a table, JSON, CSV or a page. Terms and file names stay text in each."""

import json
import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, fields
from html import escape
from pathlib import Path

from plosive.audio.embedding import data_uri
from plosive.audio.files import excerpt
from plosive.encodings import csv_line, printable
from plosive.errors import InputError
from plosive.search.indexer import stamp_of
from plosive.search.query import Hit
from plosive.search.store import Stamp
from plosive.units import RATE, clock

log = logging.getLogger(__name__)

AROUND_S = 1.0
"""A clip has so much audio on each side of its hit."""
MOST_CLIPS = 2000

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Plosive search</title>
<style>
  body { max-width: 60rem; margin: auto; padding: 1rem; font: 1rem system-ui, sans-serif; }
  audio { position: sticky; top: 0; width: 100%; }
  table { width: 100%; border-collapse: collapse; }
  td, th { padding: .4rem; border-bottom: 1px solid #8884; text-align: left; }
  td:last-child { overflow-wrap: anywhere; }
  tr[data-source] { cursor: pointer; }
  tr.doubtful { opacity: .65; }
</style>
<audio controls></audio>
<p role="status">Click a hit to hear it.</p>
<script type="module">
  const player = document.querySelector("audio");
  let stop = Infinity;
  document.querySelector("table").onclick = (event) => {
    const hit = event.target.closest("tr")?.dataset;
    if (!hit?.source) return;
    if (player.src !== hit.source) player.src = hit.source;
    player.currentTime = Math.max(0, hit.start - 1);
    stop = Number(hit.end) + 1;
    player.play().catch(() => {});
  };
  player.ontimeupdate = () => {
    if (player.currentTime > stop) [stop] = [Infinity, player.pause()];
  };
  player.onerror = () => {
    document.querySelector("p").textContent = "That file has moved, or this browser can't play it.";
  };
</script>
<table>
<tr><th>Time<th>Term<th>Confidence<th>File"""


def _table(hits: Sequence[Hit]) -> Iterator[str]:
    for hit in hits:
        yield (
            f"{hit.confidence:.2f}{' ' if hit.decision else '?'} {clock(hit.start)[:-1]}  "
            f"{hit.term}  {printable(hit.file)}"
        )


def _csv(hits: Sequence[Hit]) -> Iterator[str]:
    return map(csv_line, [[item.name for item in fields(Hit)], *map(astuple, hits)])


def _html(hits: Sequence[Hit]) -> Iterator[str]:
    yield _PAGE
    for hit in hits:
        source = Path(hit.file).as_uri() if Path(hit.file).is_absolute() else ""
        yield _row(hit, hit.file, source, hit.start)
    yield "</table>"


def page_with_clips(hits: Sequence[Hit], stamps: Mapping[str, Stamp | None]) -> Iterator[str]:
    """Yield a page that can be sent to someone: it holds each hit's audio, and names no folder."""
    if len(hits) > MOST_CLIPS:
        raise InputError(f"a page is limited to {MOST_CLIPS} clips, not {len(hits)}; use --limit")
    yield _PAGE
    names = _distinct_names(hit.file for hit in hits)
    for hit in hits:
        first, source = max(0.0, hit.start - AROUND_S), ""
        try:
            source = _clip(hit, first, stamps.get(hit.file))
        except InputError as error:
            log.warning("no clip of %r at %s: %s", hit.term, clock(hit.start)[:-1], error)
        yield _row(hit, names[hit.file], source, hit.start - first)
    yield "</table>"


def _distinct_names(files: Iterable[str]) -> dict[str, str]:
    """Return each file's name, with a number if one in another folder had it first."""
    names, counts = {}, Counter[str]()
    for file in dict.fromkeys(files):
        name = Path(file).name
        counts[name] += 1
        names[file] = name + f" ({counts[name]})" * (counts[name] > 1)
    return names


def _clip(hit: Hit, first: float, stamp: Stamp | None) -> str:
    """A file that has changed may hold other speech there, which must not be sent by mistake."""
    if not stamp:
        raise InputError("it was heard live, or indexed with another model")
    if not os.path.isfile(hit.file) or stamp_of(hit.file, stamp.track) != stamp:
        raise InputError(f"{hit.file} has moved or changed since it was indexed")
    samples = round(first * RATE), round((hit.end + AROUND_S) * RATE)
    return data_uri(excerpt(hit.file, *samples, stamp.track))


def _row(hit: Hit, name: str, source: str, start: float) -> str:
    """The hit begins `start` seconds into the audio at the address `source`, if there is one."""
    time, kind = clock(hit.start)[:-1], "" if hit.decision else ' class="doubtful"'
    if source:
        times = f'data-start="{round(start, 2)}" data-end="{round(start + hit.end - hit.start, 2)}"'
        kind += f' data-source="{escape(source)}" {times}'
        time = f"<button>&#9654; {time}</button>"
    cells = time, escape(hit.term), f"{hit.confidence:.2f}", escape(printable(name))
    return f"<tr{kind}><td>{'<td>'.join(cells)}"


WRITERS: dict[str, Callable[[Sequence[Hit]], Iterator[str]]] = {
    "table": _table,
    "json": lambda hits: (json.dumps(asdict(hit)) for hit in hits),
    "csv": _csv,
    "html": _html,
}
