"""HTK Standard Lattice Format."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence

from plosive.errors import InputError
from plosive.events import Arc, Arcs
from plosive.units import SILENCE, frame_at, seconds

MOST_ARCS = 20_000_000
_FIELD = re.compile(r"""\b(\w+)=(?:"([^"]*)"|(\S*))""")
_CLOSURE = re.compile(r":closure,(\d{1,3}\.?\d*):")
_SHORT = {
    "time": "t",
    "WORD": "W",
    "START": "S",
    "END": "E",
    "acoustic": "a",
    "NODES": "N",
    "LINKS": "L",
}
_NOT_SPEECH = {
    "",
    "!null",
    "!sent_start",
    "!sent_end",
    "!enter",
    "!exit",
    "<s>",
    "</s>",
    "<sil>",
    "<eps>",
    "sp",
}


def write_slf(spans: Sequence[Arcs]) -> Iterator[str]:
    times = [spans[0].start if spans else 0, *(span.end for span in spans)]
    yield "VERSION=1.0"
    yield f"N={len(times)} L={sum(len(span.arcs) for span in spans)}"
    yield from (f"I={node} t={time:.2f}" for node, time in enumerate(times))
    links = ((node, arc) for node, span in enumerate(spans) for arc in span.arcs)
    for number, (node, arc) in enumerate(links):
        # HTK's `d` field divides a link into timed parts.
        parts = "" if arc.closure is None else f" d=:closure,{arc.closure}:"
        yield f"J={number} S={node} E={node + 1} W={arc.phone} a={arc.logp}{parts}"


def read_slf(text: str) -> list[Arcs]:
    """Read any phone lattice whose nodes have times, with labels on its links or its nodes.

    Our arcs join consecutive nodes only, so a longer link is cut at each node that it passes,
    and shares out its score by duration.
    """
    header: dict[str, str] = {}
    nodes: dict[str, tuple[int, str]] = {}
    links = []
    for number, line in enumerate(text.splitlines(), start=1):
        pairs = [] if line.lstrip().startswith("#") else _FIELD.findall(line)
        fields = {_SHORT.get(name, name): quoted or bare for name, quoted, bare in pairs}
        try:
            if "I" in fields:
                nodes[fields["I"]] = (
                    frame_at(float(fields["t"]) * float(header.get("tscale", 1))),
                    fields.get("W", ""),
                )
            elif "J" in fields:
                score = float(fields.get("a", 0)) * math.log(float(header.get("base", math.e)))
                shut = _CLOSURE.fullmatch(fields.get("d", ""))
                closure = float(shut[1]) if shut else None
                links.append((number, fields["S"], fields["E"], fields.get("W"), score, closure))
            else:
                header |= fields
        except KeyError as error:
            raise InputError(f"line {number}: the field {error} is missing") from None
        except (ValueError, OverflowError):
            raise InputError(
                f"line {number}: a time, score or base is not a usable number"
            ) from None
    if not nodes:
        raise InputError("neither JSON lines of arcs nor an SLF lattice")
    if header.get("L", str(len(links))) != str(len(links)):
        raise InputError(
            f"it has {len(links)} links where its header says {header['L']}; is it cut short?"
        )
    return _spans(nodes, links, labels_start="PocketSphinx" in text[:200])


def _spans(
    nodes: dict[str, tuple[int, str]],
    links: list[tuple[int, str, str, str | None, float, float | None]],
    labels_start: bool,
) -> list[Arcs]:
    """HTK puts a label on the node where it ends, and PocketSphinx where it starts."""
    frames = sorted({frame for frame, _ in nodes.values()})
    best: list[dict[str, float]] = [{} for _ in frames[1:]]
    closures: dict[tuple[int, str], float | None] = {}
    pieces = 0
    for number, source, target, own_label, score, closure in links:
        if source not in nodes or target not in nodes or not math.isfinite(score):
            raise InputError(f"line {number}: the link's nodes must exist, and its score be finite")
        start, end = nodes[source][0], nodes[target][0]
        if end < start:
            raise InputError(f"line {number}: the link runs backwards in time")
        label = (own_label or nodes[source if labels_start else target][1]).lower()
        # Of a triphone "l-ay+k", or of "AY1", keep the phone.
        phone = (
            SILENCE if label in _NOT_SPEECH else re.sub(r"^\w+-|\+\w+$|(?<=[a-z])[012]$", "", label)
        )
        indices = range(bisect_left(frames, start), bisect_left(frames, end))
        if (pieces := pieces + len(indices)) > MOST_ARCS:
            raise InputError(f"it makes over {MOST_ARCS:,} arcs")
        if len(indices) == 1:
            closures[indices[0], phone] = closure
        for index in indices:
            share = score * ((frames[index + 1] - frames[index]) / (end - start))
            best[index][phone] = max(share, best[index].get(phone, share))
    spans = []
    for index, scores in enumerate(best):
        if not scores:
            raise InputError(f"no link covers the time from {seconds(frames[index])} s")
        arcs = tuple(
            Arc(phone, round(scores[phone], 4), closures.get((index, phone)))
            for phone in sorted(scores, key=lambda p: -scores[p])
        )
        spans.append(
            Arcs(index, index + 1, seconds(frames[index]), seconds(frames[index + 1]), arcs)
        )
    return spans
