"""Turns timed phones into an animator's cues: shapes that follow each other with no gap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from plosive.errors import InputError
from plosive.events import TimedPhone
from plosive.model import Model
from plosive.mouths import shapes
from plosive.mouths.shapes import CLOSED, EXTENDED, REST, STAND_INS, shapes_of
from plosive.units import FRAMES_PER_SECOND, Array, frame_at, seconds

FILM_RATE = 24.0
RATES = 8, FRAMES_PER_SECOND
CLOSING_FRAMES = 8
"""After a pause, the lips close so long before a p, b or m is heard."""
SHORTEST_PAUSE_FRAMES = 12
"""In a shorter gap between words, the mouth does not come to rest."""
GLIDE_SHARE = 0.4
"""Of a diphthong, this much has its second shape."""
_IN_BETWEENS = {frozenset(pair): shapes.OPEN for pair in ("AD", "BD", "XD")}
_IN_BETWEENS |= {frozenset(pair): shapes.ROUNDED for pair in ("CF", "DF")}
"""The shape through which a mouth passes between two that are far apart."""


@dataclass(frozen=True)
class MouthCue:
    """One of the shapes A to H and X, between two times in seconds."""

    shape: str
    start: float
    end: float


@dataclass
class _Run:
    """A shape, and the 10 ms frames that it lasts."""

    shape: str
    frames: int


def check_style(frame_rate: float, extended: str) -> None:
    """Refuse a frame rate, or a choice of extended shapes, that can't be animated."""
    if not RATES[0] <= frame_rate <= RATES[1]:
        raise InputError(f"the frame rate must be from {RATES[0]} to {RATES[1]}, not {frame_rate}")
    if strangers := set(extended.upper()) - set(EXTENDED):
        raise InputError(f"{min(strangers)!r} is no extended shape; they are {', '.join(EXTENDED)}")


def cues_for(
    phones: Sequence[TimedPhone],
    is_closure: Array,
    model: Model,
    frame_rate: float = FILM_RATE,
    extended: str = EXTENDED,
) -> list[MouthCue]:
    """Return cues for a recording that has one value of `is_closure` for each 10 ms.

    None is shorter than a frame at `frame_rate`, unless the whole recording is.
    """
    shortest = math.ceil(FRAMES_PER_SECOND / frame_rate)
    runs = _joined(_Run(shape, 1) for shape in _by_frame(phones, is_closure, model))
    runs = _with_in_betweens(_lengthened(runs, shortest), shortest)
    lacking = {shape: basic for shape, basic in STAND_INS.items() if shape not in extended.upper()}
    cues, frame = [], 0
    for run in _joined(_Run(lacking.get(run.shape, run.shape), run.frames) for run in runs):
        cues.append(MouthCue(run.shape, seconds(frame), seconds(frame + run.frames)))
        frame += run.frames
    return cues


def _by_frame(phones: Sequence[TimedPhone], is_closure: Array, model: Model) -> list[str]:
    of_phone, frames = shapes_of(model), [REST] * len(is_closure)
    earlier_end = -SHORTEST_PAUSE_FRAMES
    for phone, following in zip(phones, [*phones[1:], None], strict=False):
        start, end = frame_at(phone.start), min(frame_at(phone.end), len(frames))
        own = of_phone[phone.phone]
        is_followed = following and following.start == phone.end
        upcoming = of_phone[following.phone][0] if following and is_followed else shapes.CLENCHED
        turn = end - round(GLIDE_SHARE * (end - start)) * (len(own) > 1)
        if model.in_ipa([phone.phone])[0] in shapes.BREATHS and is_followed:
            own = upcoming
        elif phone.phone in model.manifest.plosives and own == CLOSED:
            own, turn = CLOSED + upcoming, _burst(is_closure, start, end)
        frames[start:end] = own[0] * (turn - start) + own[-1] * (end - turn)
        if 0 < start - earlier_end < SHORTEST_PAUSE_FRAMES:
            frames[earlier_end:start] = frames[earlier_end - 1] * (start - earlier_end)
        if own[0] == CLOSED:
            closing = max(0, earlier_end, start - CLOSING_FRAMES)
            frames[closing:start] = CLOSED * (start - closing)
        earlier_end = end
    return frames


def _burst(is_closure: Array, start: int, end: int) -> int:
    """Return the frame at which a plosive's lips part: its end, if no closure was heard."""
    shut = is_closure[start:end].nonzero()[0]
    return start + int(shut[-1]) + 1 if len(shut) else end


def _joined(runs: Iterator[_Run]) -> list[_Run]:
    alike = groupby((run for run in runs if run.frames), lambda run: run.shape)
    return [_Run(shape, sum(run.frames for run in group)) for shape, group in alike]


def _lengthened(runs: list[_Run], shortest: int) -> list[_Run]:
    """A short run takes time from its neighbours, or else is given to one.

    Closed lips go first, and may take all of a neighbour, since they must never be lost.
    """
    for is_closed in True, False:
        for index, run in enumerate(runs):
            if 0 < run.frames < shortest and (run.shape == CLOSED) == is_closed:
                _lengthen(run, _neighbours(runs, index), shortest)
        runs = _joined(iter(runs))
    is_settled = len(runs) < 2 or min(run.frames for run in runs) >= shortest
    return runs if is_settled else _lengthened(runs, shortest)


def _neighbours(runs: list[_Run], index: int) -> list[_Run]:
    """Return the nearest run before, and the nearest after, that still have frames."""
    sides = range(index - 1, -1, -1), range(index + 1, len(runs))
    nearest = (next((runs[at] for at in side if runs[at].frames), None) for side in sides)
    return [run for run in nearest if run]


def _lengthen(run: _Run, neighbours: list[_Run], shortest: int) -> None:
    spare = sum(max(0, other.frames - shortest) for other in neighbours)
    is_closed = run.shape == CLOSED
    if not is_closed and (2 * run.frames < shortest or run.frames + spare < shortest):
        if neighbours:  # Closed lips that lasted longer would cover a sound.
            min(neighbours, key=lambda other: other.shape == CLOSED).frames += run.frames
            run.frames = 0
        return
    for kept in (shortest, 0) if is_closed else (shortest,):
        for other in neighbours:
            taken = min(shortest - run.frames, max(0, other.frames - kept))
            other.frames -= taken
            run.frames += taken


def _with_in_betweens(runs: list[_Run], shortest: int) -> list[_Run]:
    """An in-between takes its time from the more open shape, if that has enough."""
    smooth = runs[:1]
    for run in runs[1:]:
        between = _IN_BETWEENS.get(frozenset((smooth[-1].shape, run.shape)))
        giver = run if run.shape in (shapes.WIDE, shapes.OPEN) else smooth[-1]
        if between and giver.frames >= 2 * shortest:
            giver.frames -= shortest
            smooth.append(_Run(between, shortest))
        smooth.append(run)
    return smooth
