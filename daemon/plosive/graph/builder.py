"""Builds the phoneme graph online, by detection and extension thresholds over a short window."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from plosive.errors import InputError
from plosive.events import Arc, Arcs
from plosive.units import SILENCE, Array, Frames, seconds

__all__ = ["Thresholds"]

WINDOW = 10
MIDDLE = WINDOW // 2
LONGEST_SPAN = 50
"""Frames after which a span is closed anyway, so that a quiet room still yields events."""
LONGEST_SPOKEN_SPAN = 20
"""The same where silence is not among its phones, so that a held sound is told of promptly."""
LEAST_POSTERIOR = 1e-10
LEAST_PLOSIVE = 0.2
"""Where plosives and silence are less likely than this, a closure's share of them is noise."""


@dataclass(frozen=True)
class Thresholds:
    """A phone starts an arc at `detect` and keeps it down to `extend`.

    If `relative`, both are shares of each frame's highest posterior. Lower values keep the right
    phone more often, in a denser graph.
    """

    detect: float = 0.03
    extend: float = 0.01
    relative: bool = True

    def __post_init__(self) -> None:
        if not 0 < self.extend <= self.detect <= 1:
            raise InputError(
                f"thresholds must have 0 < extend ≤ detect ≤ 1, not extend {self.extend} "
                f"and detect {self.detect}"
            )

    @classmethod
    def given(cls, detect: float | None, extend: float | None, relative: bool) -> Self:
        """Fill in a missing threshold with its default, or as near to that as the other allows."""
        if detect is None:
            detect = max(cls.detect, extend or 0)
        return cls(detect, min(cls.extend, detect) if extend is None else extend, relative)


@dataclass(slots=True)
class _Frame:
    """Sets of phones are bit masks. A frame outside the stream has no posteriors."""

    posteriors: Sequence[float] = ()
    extensible: int = 0
    marked: int = 0
    shut: float | None = None
    """The probability that the mouth is shut if this is a plosive, where that is known."""


class GraphBuilder:
    """Turns phone posteriors into a phoneme graph, 90 ms behind the newest frame."""

    def __init__(
        self,
        phones: Sequence[str],
        plosives: Sequence[str],
        thresholds: Thresholds,
        repair: bool = True,
    ) -> None:
        self.thresholds = thresholds
        self._phones, self._repairs = phones, repair
        self._silence = phones.index(SILENCE) if SILENCE in phones else None
        self._silence_bit = 0 if self._silence is None else 1 << self._silence
        self._plosives = sum(1 << n for n, phone in enumerate(phones) if phone in plosives)
        self._may_be_shut = [n for n, phone in enumerate(phones) if phone in (*plosives, SILENCE)]
        self._window = deque((_Frame() for _ in range(WINDOW)), WINDOW)
        self._span: list[_Frame] = []
        self._active = self._released = self._closed = 0
        self._node = self._frame = 0

    def push(self, posteriors: Frames, closure: Array | None = None) -> list[Arcs]:
        """Take frames × phones probabilities and return the spans that became final.

        With each frame's probability of a `closure`, a plosive's arcs say how long it lasts.
        """
        scale = posteriors.max(axis=1, keepdims=True) if self.thresholds.relative else 1
        audible = posteriors > 0
        detected = _bit_masks(audible & (posteriors >= self.thresholds.detect * scale))
        extended = _bit_masks(audible & (posteriors >= self.thresholds.extend * scale))
        spans: list[Arcs] = []
        shut = [None] * len(posteriors) if closure is None else self._shut(posteriors, closure)
        for frame in zip(posteriors.tolist(), detected, extended, shut, strict=True):
            self._detect(*frame)
            self._repair()
            self._emit(spans)
        return spans

    def finish(self) -> list[Arcs]:
        """Flush the frames still in the window. Later frames carry on from the last node."""
        spans: list[Arcs] = []
        for _ in range(WINDOW):
            self._window.append(_Frame())
            self._repair()
            self._emit(spans)
        return spans

    def skip_to(self, frame: int) -> None:
        """Drop what is in flight, and begin a new graph at this frame."""
        self.finish()
        self._frame, self._node = frame, self._node + 1

    def _shut(self, posteriors: Frames, closure: Array) -> list[float]:
        """An arc supposes its phone, so the doubt that it is a plosive at all must not count."""
        if self._silence is not None:
            closure = closure + posteriors[:, self._silence]
        possible = np.maximum(posteriors[:, self._may_be_shut].sum(axis=1), LEAST_PLOSIVE)
        shares: list[float] = np.minimum(closure / possible, 1).tolist()
        return shares

    def _detect(
        self, posteriors: Sequence[float], detected: int, extended: int, shut: float | None
    ) -> None:
        # The mouth is closed before a voiceless plosive, and that silence is part of the phone.
        closures = self._plosives if extended & self._silence_bit else 0
        marked = detected | (extended & self._window[-1].marked)
        self._window.append(_Frame(posteriors, extended | closures, marked, shut))
        for age in range(2, WINDOW + 1):
            earlier = self._window[-age]
            detected &= earlier.extensible & ~earlier.marked
            if not detected:
                break
            earlier.marked |= detected

    def _repair(self) -> None:
        frame = self._window[MIDDLE]
        if not frame.posteriors:
            return
        before, after = self._window[MIDDLE - 1].marked, self._window[MIDDLE + 1].marked
        if self._repairs:
            frame.marked = (frame.marked & (before | after)) | (before & after)
        if not frame.marked:
            frame.marked = before or 1 << frame.posteriors.index(max(frame.posteriors))

    def _emit(self, spans: list[Arcs]) -> None:
        frame = self._window[0]
        if self._span and frame.marked != self._active:
            spans.append(self._close())
        if frame.posteriors:
            self._active = frame.marked
            self._span.append(frame)
            is_spoken = not self._active & self._silence_bit
            if len(self._span) == (LONGEST_SPOKEN_SPAN if is_spoken else LONGEST_SPAN):
                spans.append(self._close())

    def _close(self) -> Arcs:
        arcs, active = [], self._active
        rows = [frame.posteriors for frame in self._span]
        self._released &= active
        self._closed &= active
        while active:
            phone = active.bit_length() - 1
            active ^= 1 << phone
            is_plosive = self._plosives >> phone & 1
            rival = self._silence if is_plosive and self._silence is not None else phone
            logp = sum(math.log(max(row[phone], row[rival], LEAST_POSTERIOR)) for row in rows)
            closure = self._closure(phone) if is_plosive else None
            arcs.append(Arc(self._phones[phone], round(logp, 4) + 0.0, closure))
        arcs.sort(key=lambda arc: (-arc.logp, arc.phone != SILENCE, arc.phone))
        start, self._frame = self._frame, self._frame + len(self._span)
        self._node += 1
        self._span = []
        return Arcs(self._node - 1, self._node, seconds(start), seconds(self._frame), tuple(arcs))

    def _closure(self, phone: int) -> float | None:
        """Return the seconds of this span before the burst. One plosive has only one burst."""
        frames, lead, best_lead = 0, 0.0, 0.0
        for count, frame in enumerate(self._span, start=1):
            if frame.shut is None:
                return None
            lead += frame.shut - 0.5
            if lead > best_lead:
                frames, best_lead = count, lead
        if self._released >> phone & 1:
            return 0.0
        self._closed |= bool(frames) << phone
        if frames < len(self._span):
            self._released |= self._closed & 1 << phone
        return seconds(frames)


def _bit_masks(present: Array) -> list[int]:
    width = -(-present.shape[1] // 8)
    packed = np.packbits(present, axis=1, bitorder="little").tobytes()
    return [
        int.from_bytes(packed[at : at + width], "little") for at in range(0, len(packed), width)
    ]
