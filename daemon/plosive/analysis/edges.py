"""Moves the network's phone boundaries to the nearest place where the signal changes.

The network hears in rows of 20 ms, and learned from labels that give a word some of the silence
on each side. The signal's own edges, which the segmenter measures, have neither fault.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from plosive.analysis.segmenter import METHODS, STEP, change_of, levels_db
from plosive.events import TimedPhone
from plosive.model import Model
from plosive.units import RATE, Array, Samples

STEPS_PER_S = RATE // STEP
PIECE, OVERLAP = 20 * RATE, RATE // 2
"""Change is measured against the range of levels in pieces of so many samples."""
SHORTEST_S = 0.01
LONGEST_CLOSURE_S = 0.1
"""A silence no longer than this, beside a stop, is its closed mouth and no pause."""
STOPS = "p b t d k g \u0261 t\u0283 d\u0292".split()
"""In IPA."""
_METHOD = METHODS["mel-edges"]


class Offset(NamedTuple):
    """How long after the network's boundary the signal's edge lies: its mean and its spread."""

    mean_s: float
    spread_s: float


# These are read from the mean change around aligned boundaries in LibriSpeech's dev-clean.
BETWEEN_PHONES = Offset(0.0, 0.02)
AFTER_SILENCE = Offset(0.03, 0.02)
BEFORE_SILENCE = Offset(-0.045, 0.03)


class SignalChange:
    """How fast a recording's spectrum changes, every 5 ms. It takes 1.4 MB an hour."""

    def __init__(self, model: Model) -> None:
        symbols = zip(model.phones, model.in_ipa(model.phones), strict=True)
        self._stops = {phone for phone, symbol in symbols if symbol in STOPS}
        self._pending: Samples = np.zeros(OVERLAP, np.float32)
        self._pieces: list[Array] = []

    def measuring(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """Pass blocks on, and measure them on the way."""
        for block in blocks:
            self._pending = np.concatenate([self._pending, block])
            while len(self._pending) >= PIECE + 2 * OVERLAP:
                self._measure(self._pending[: PIECE + 2 * OVERLAP])
                self._pending = self._pending[PIECE:]
            yield block
        self._measure(np.pad(self._pending, (0, OVERLAP)))
        self._pieces = [np.concatenate(self._pieces)]

    def sharpened(self, phones: Sequence[TimedPhone]) -> list[TimedPhone]:
        """Return phones, which are in order, with their edges moved. A gap is taken as silence."""
        phones, moved = _with_closures(phones, self._stops), list[TimedPhone]()
        for phone, following in zip(phones, [*phones[1:], None], strict=False):
            if moved and phones[len(moved) - 1].end == phone.start:
                start = moved[-1].end
            else:
                start = self._edge(phone.start, AFTER_SILENCE, phone.start, phone.end - SHORTEST_S)
            if following and following.start == phone.end:
                end = self._edge(
                    phone.end, BETWEEN_PHONES, start + SHORTEST_S, following.end - SHORTEST_S
                )
            else:
                end = self._edge(phone.end, BEFORE_SILENCE, start + SHORTEST_S, phone.end)
            moved.append(TimedPhone(phone.phone, start, end))
        return moved

    def _measure(self, samples: Samples) -> None:
        change = change_of(levels_db(samples, _METHOD.bands), _METHOD, "euclidean")
        margin = OVERLAP // STEP - 1  # A step's change is that at its end.
        count = (len(samples) - 2 * OVERLAP) // STEP
        self._pieces.append(change[margin : margin + count].astype(np.float16))

    def _edge(self, time: float, offset: Offset, earliest: float, latest: float) -> float:
        """Return the likeliest edge near the network's `time`, within these limits."""
        [change] = self._pieces
        expected, reach = time + offset.mean_s, 2 * offset.spread_s
        first = _step(max(expected - reach, earliest))
        last = min(_step(min(expected + reach, latest)), len(change) - 1)
        if first > last:
            return time
        times = np.arange(first, last + 1) / STEPS_PER_S
        prior = np.exp(-0.5 * ((times - expected) / offset.spread_s) ** 2)
        return round(float(times[np.argmax((change[first : last + 1] + 1e-3) * prior)]), 3)


def _with_closures(phones: Sequence[TimedPhone], stops: Collection[str]) -> list[TimedPhone]:
    """Give a short silence to the stop after it, or else to the stop before it."""
    joined = list(phones[:1])
    for phone in phones[1:]:
        earlier = joined[-1]
        is_short = phone.start - earlier.end <= LONGEST_CLOSURE_S + 1e-6
        if is_short and phone.phone in stops:
            phone = replace(phone, start=earlier.end)
        elif is_short and earlier.phone in stops:
            joined[-1] = replace(earlier, end=phone.start)
        joined.append(phone)
    return joined


def _step(time: float) -> int:
    return round(time * STEPS_PER_S)
