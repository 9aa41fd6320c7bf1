"""A graph as a picture: DOT for Graphviz, or SVG laid out in time."""

import json
import math
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby

from plosive.events import Arcs
from plosive.units import FRAMES_PER_SECOND, SILENCE

ROW_S = 2
PIXELS_PER_S, HEIGHT, GAP, MARGIN = 600, 110, 40, 20
_TEMPER = 0.5
"""Heights follow this power of the probability, so that rivals of a sure phone stay visible."""


_STRIPES = (
    '<pattern id="closure" width="5" height="5" patternUnits="userSpaceOnUse">'
    '<path d="M0 0H5V3H0z" fill="white"/></pattern>'
)


def write_dot(spans: Sequence[Arcs]) -> Iterator[str]:
    yield "digraph phones {"
    yield "  rankdir=LR; node [shape=circle fontsize=10];"
    if spans:
        yield f'  {spans[0].from_node} [label="{spans[0].start:.2f}"];'
    for span in spans:
        yield f'  {span.to_node} [label="{span.end:.2f}"];'
        for arc in span.arcs:
            shut = f", shut {arc.closure:.2f} s" if arc.closure else ""
            label = json.dumps(f"{arc.phone} {arc.logp:.2f}{shut}", ensure_ascii=False)
            yield f"  {span.from_node} -> {span.to_node} [label={label}];"
    yield "}"


def write_svg(spans: Sequence[Arcs]) -> Iterator[str]:
    """Rows of two seconds. Competing phones are stacked, the likeliest on top and tallest.

    Stripes are a closed mouth.
    """
    origin = math.floor(spans[0].start) if spans else 0
    rows = max(1, math.ceil(((spans[-1].end if spans else 0) - origin) / ROW_S))
    width, height = ROW_S * PIXELS_PER_S + 2 * MARGIN, rows * (HEIGHT + GAP) + MARGIN
    yield (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 '
        f'{width} {height}" font-family="sans-serif" text-anchor="middle">'
    )
    yield '<rect width="100%" height="100%" fill="white"/>'
    yield _STRIPES

    def place(time: float, row: int) -> tuple[float, int]:
        return MARGIN + (time - origin - row * ROW_S) * PIXELS_PER_S, MARGIN + row * (HEIGHT + GAP)

    for span in spans:
        for row in range(
            int((span.start - origin) // ROW_S), math.ceil((span.end - origin) / ROW_S)
        ):
            left, top = place(max(span.start, origin + row * ROW_S), row)
            right, _ = place(min(span.end, origin + (row + 1) * ROW_S), row)
            earlier_s = max(0, origin + row * ROW_S - span.start)
            yield from _stack(span, left, right - left, top, earlier_s)
    for (row, phone), group in groupby(
        spans, lambda s: (int((s.start - origin) // ROW_S), s.arcs[0].phone)
    ):
        run = list(group)
        x, y = place((run[0].start + min(run[-1].end, origin + (row + 1) * ROW_S)) / 2, row)
        if phone != SILENCE and run[-1].end - run[0].start > 0.025:
            yield (
                f'<text x="{x:.1f}" y="{y - 4}" font-size="14" '
                f'font-weight="bold">{escape(phone)}</text>'
            )
    for row in range(rows):
        for time in (origin + row * ROW_S + tick / 2 for tick in range(2 * ROW_S + 1)):
            x, y = place(time, row)
            yield (
                f'<text x="{x:.1f}" y="{y + HEIGHT + 13}" font-size="10" fill="#666">{time:g} '
                "s</text>"
            )
    yield "</svg>"


def _stack(span: Arcs, x: float, width: float, y: float, earlier_s: float) -> Iterator[str]:
    """`earlier_s` is how much of the span lies in the row above."""
    frames = max(1, (span.end - span.start) * FRAMES_PER_SECOND)
    best = max(arc.logp for arc in span.arcs)
    weights = [math.exp(_TEMPER * (arc.logp - best) / frames) for arc in span.arcs]
    for arc, weight in zip(span.arcs, weights, strict=True):
        height, name = HEIGHT * weight / sum(weights), escape(arc.phone)
        hue = sum(ord(letter) * 47**n for n, letter in enumerate(arc.phone[:4], start=1)) % 360
        fill = "#eee" if arc.phone == SILENCE else f"hsl({hue},65%,78%)"
        yield (
            f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" '
            f'fill="{fill}" stroke="white" stroke-width=".5">'
            f"<title>{name} {span.start:.2f} to {span.end:.2f} s, logp {arc.logp}</title></rect>"
        )
        if (shut := min(width, ((arc.closure or 0) - earlier_s) * PIXELS_PER_S)) > 0:
            outline = f"M{x:.1f} {y:.1f}h{shut:.1f}v{height:.1f}H{x:.1f}z"
            yield f'<path d="{outline}" fill="url(#closure)"/>'
        if height >= 10 and width >= 5.5 * len(arc.phone):
            yield (
                f'<text x="{x + width / 2:.1f}" y="{y + height / 2 + 3:.1f}" '
                f'font-size="10">{name}</text>'
            )
        y += height
