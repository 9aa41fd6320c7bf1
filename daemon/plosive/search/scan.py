"""The first pass: an edit distance from each term to every place in the index, vectorised."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from plosive.paths.trellis import START, PhoneArc
from plosive.search.chunks import FORBIDDEN, UNITS_PER_NAT
from plosive.search.store import Store
from plosive.units import Array

GATE_PER_PHONE = 1.25
"""A place that costs more is not looked at again. Higher finds more, and takes longer."""
BATCH_SLOTS = 1 << 16
_OVERLAP = 160
_BARRIER = 24


class Pattern(NamedTuple):
    """A term as arcs in the order they are spoken, the node where it ends, and its phones."""

    arcs: Sequence[PhoneArc]
    end: int
    phones: int


def _batches(store: Store) -> Iterator[tuple[Array, Array, Array]]:
    """Yield slots × (phones + 1) costs, with each slot's recording and end frame.

    Each batch starts with the end of the last, and recordings are kept apart by forbidden slots.
    """
    width = len(store.model.phones) + 1
    rows = store.slots()
    carried = (
        np.full((_OVERLAP, width), FORBIDDEN, np.uint8),
        np.zeros(_OVERLAP, int),
        np.zeros(_OVERLAP, int),
    )
    barrier, previous = (bytes([FORBIDDEN]) * (width * _BARRIER), bytes(2 * _BARRIER)), None
    while True:
        pieces, size = [], 0
        for recording, start, slots, ends in rows:
            if recording != previous:
                pieces.append((0, 0, *barrier))
            pieces.append((previous := recording, start, slots, ends))
            if (size := size + len(ends) // 2) >= BATCH_SLOTS:
                break
        if not pieces:
            return
        recordings, starts, all_slots, all_ends = zip(*pieces, strict=True)
        counts = [len(ends) // 2 for ends in all_ends]
        fresh = (
            np.frombuffer(b"".join(all_slots), np.uint8).reshape(-1, width),
            np.repeat(recordings, counts),
            np.repeat(starts, counts) + np.frombuffer(b"".join(all_ends), "<u2"),
        )
        costs, owners, frames = (np.concatenate(pair) for pair in zip(carried, fresh, strict=True))
        yield costs, owners, frames
        carried = costs[-_OVERLAP:], owners[-_OVERLAP:], frames[-_OVERLAP:]


def scan(
    store: Store, patterns: Sequence[Pattern], deletion: Array, most: int | None
) -> list[Array]:
    """Return, for each pattern, rows of (cost, recording, end frame): the `most` cheapest first."""
    deleted = np.rint(deletion * UNITS_PER_NAT).astype(int).tolist()
    found = [[np.zeros((0, 3), int)] for _ in patterns]
    for costs, recordings, frames in _batches(store):
        column = cache(lambda phone, costs=costs: costs[:, phone].astype(np.int16))
        for places, pattern in zip(found, patterns, strict=True):
            totals = _distances(pattern, column, deleted)
            at = (
                np.flatnonzero(totals[_OVERLAP:] <= GATE_PER_PHONE * UNITS_PER_NAT * pattern.phones)
                + _OVERLAP
            )
            at = at[
                (totals[at] < totals[at - 1])
                & (totals[at] <= totals[np.minimum(at + 1, len(totals) - 1)])
                & (recordings[at] > 0)
            ]
            places.append(np.column_stack([totals[at], recordings[at], frames[at]]))
            if most and sum(map(len, places)) > 4 * most:
                places[:] = [_cheapest(places, most)]
    return [_cheapest(places, most) for places in found]


def _cheapest(places: list[Array], most: int | None) -> Array:
    rows = np.concatenate(places)
    return rows[np.argsort(rows[:, 0], kind="stable")[:most]]


def _distances(pattern: Pattern, column: Callable[[int], Array], deleted: list[int]) -> Array:
    """The least cost of the term ending at each slot. One slot may be inserted between phones."""
    inserted = column(-1)
    reached = {START: np.zeros(len(inserted), np.int16)}
    leaving = dict(reached)
    for arc in pattern.arcs:
        if arc.source not in leaving:
            before = reached[arc.source]
            leaving[arc.source] = np.minimum(before, np.roll(before, 1) + inserted)
        before = leaving[arc.source]
        total = np.minimum(np.roll(before, 1) + column(arc.phone), before + deleted[arc.phone])
        reached[arc.target] = np.minimum(total, reached.get(arc.target, total))
    return reached[pattern.end]
