"""Hits as a table, JSON, CSV or a page. Terms and file names stay text in each."""

import csv
import io
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, astuple, fields
from html import escape
from pathlib import Path

from plosive.encodings import printable
from plosive.search.query import Hit
from plosive.units import clock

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
    for row in [[item.name for item in fields(Hit)], *map(astuple, hits)]:
        line = io.StringIO()
        # A spreadsheet would run a cell that starts like a formula.
        cells = (printable(str(cell)) for cell in row)
        csv.writer(line, lineterminator="").writerow(
            f"'{c}" if c.startswith(tuple("=+-@")) else c for c in cells
        )
        yield line.getvalue()


def _html(hits: Sequence[Hit]) -> Iterator[str]:
    yield _PAGE
    for hit in hits:
        time, kind = clock(hit.start)[:-1], "" if hit.decision else ' class="doubtful"'
        if Path(hit.file).is_absolute():
            kind += (
                f' data-source="{escape(Path(hit.file).as_uri())}" data-start="{hit.start}" '
                f'data-end="{hit.end}"'
            )
            time = f"<button>&#9654; {time}</button>"
        cells = time, escape(hit.term), f"{hit.confidence:.2f}", escape(printable(hit.file))
        yield f"<tr{kind}><td>{'<td>'.join(cells)}"
    yield "</table>"


WRITERS: dict[str, Callable[[Sequence[Hit]], Iterator[str]]] = {
    "table": _table,
    "json": lambda hits: (json.dumps(asdict(hit)) for hit in hits),
    "csv": _csv,
    "html": _html,
}
