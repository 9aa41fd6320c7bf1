"""A stretch of graph as an index stores it: whole, and as slots that can be scanned quickly.

A slot is one phone of the best path, with the cost of taking it for each phone, or for none.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from plosive.events import Arcs, TimedPhone
from plosive.graph.decoder import best_path_of_excerpt
from plosive.model import Model
from plosive.search.costs import Costs
from plosive.units import SILENCE, Array, Frames, frame_at

UNITS_PER_NAT = 12
"""Costs and log probabilities are stored in single bytes."""
FORBIDDEN = 255
CHUNK_FRAMES = 2000
UNSETTLED_PHONES = 8
"""A cut in speech leaves these to the next chunk, since what follows may still change them."""
LONGEST_PAUSE = 50
CONFUSED = 0.25
"""How much of a slot's probability is shared out by the confusion matrix."""


class Chunk(NamedTuple):
    """`slots` is a byte matrix of slots × (phones + 1), and `ends` each slot's last frame + 1."""

    start: int
    end: int
    slots: bytes
    ends: bytes
    graph: bytes


def is_pause(span: Arcs) -> bool:
    return span.arcs[0].phone == SILENCE and span.end - span.start > 0.1


def chunks_of(spans: Iterable[Arcs], model: Model, costs: Costs) -> Iterator[Chunk]:
    """Cut at a pause where there is one. Searches read across cuts all the same."""
    held: list[Arcs] = []
    for span in spans:
        held.append(span)
        if frame_at(span.end - held[0].start) >= CHUNK_FRAMES * (1 if is_pause(span) else 2):
            path = best_path_of_excerpt(held, model.phonotactics)
            if not is_pause(span):
                path = path[:-UNSETTLED_PHONES] or path
            cut = sum(frame_at(each.end) <= frame_at(path[-1].end) for each in held)
            yield _pack(held[:cut], path, model, costs)
            held = held[cut:]
    if held:
        yield _pack(held, best_path_of_excerpt(held, model.phonotactics), model, costs)


def _pack(spans: Sequence[Arcs], path: Sequence[TimedPhone], model: Model, costs: Costs) -> Chunk:
    start, number = frame_at(spans[0].start), {phone: n for n, phone in enumerate(model.phones)}
    lengths = [frame_at(span.end) - frame_at(span.start) for span in spans]
    arcs = [
        (number[a.phone], a.logp / length)
        for s, length in zip(spans, lengths, strict=True)
        for a in s.arcs
    ]
    phones, logps = np.array(arcs).T
    columns = (
        [len(spans) >> 8, len(spans) & 255],
        lengths,
        [len(span.arcs) for span in spans],
        phones,
        _bytes(logps),
    )
    graph = zlib.compress(np.concatenate(columns).astype(np.uint8).tobytes())
    ends = np.array([frame_at(timed.end) - start for timed in path])
    durations = np.diff(ends, prepend=0)
    heard = np.add.reduceat(posteriors_of(graph, model), ends - durations)
    chances = (1 - CONFUSED) * heard + CONFUSED * heard @ costs.meant
    best = np.array([number[timed.phone] for timed in path])
    inserted = costs.insertion[best] * np.clip(durations / 6, 0.6, 2)
    inserted = np.where(
        best == number[SILENCE], np.where(durations > LONGEST_PAUSE, np.inf, 0.5), inserted
    )
    slots = _bytes(
        np.column_stack([np.log(chances / chances.max(axis=1, keepdims=True)), -inserted])
    )
    return Chunk(start, start + int(ends[-1]), slots.tobytes(), ends.astype("<u2").tobytes(), graph)


def _bytes(logps: Array) -> Array:
    return np.asarray(np.rint(np.clip(-logps * UNITS_PER_NAT, 0, FORBIDDEN)), np.uint8)


def posteriors_of(graph: bytes, model: Model) -> Frames:
    """Return frames × phones probabilities, as far as a stored graph keeps them."""
    data = np.frombuffer(zlib.decompress(graph), np.uint8)
    count = int(data[0]) << 8 | int(data[1])
    lengths, widths = data[2 : 2 + 2 * count].reshape(2, -1)
    phones, levels = data[2 + 2 * count :].reshape(2, -1)
    spans = np.zeros((count, len(model.phones)), np.float32)
    spans[np.repeat(np.arange(count), widths), phones] = np.exp(levels / np.float32(-UNITS_PER_NAT))
    # A plosive that does no better than silence is only a closure: it must show a burst.
    plosives = [model.phones.index(phone) for phone in model.manifest.plosives]
    silence = spans[:, [model.phones.index(SILENCE)]]
    spans[:, plosives] *= np.where(spans[:, plosives] <= silence, 0.05, 1)
    return np.repeat(spans, lengths, axis=0)
