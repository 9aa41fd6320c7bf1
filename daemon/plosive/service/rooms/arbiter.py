"""Lets only the best room act when several hear one utterance."""

import asyncio
import time
from dataclasses import dataclass

import numpy as np

from plosive.audio.recent import RecentAudio
from plosive.events import Alert, Phrase
from plosive.units import HOP, frame_at

WINDOW_S = 0.35
"""How long an alert waits for other rooms'. It covers their strides, and most networks."""
SAME_UTTERANCE_S = 1.2
SURE = 0.9
"""Past this, a higher confidence does not mean a nearer speaker."""
BACKGROUND_S = 2.0
_LEAST_POWER = 1e-10


def signal_to_noise(audio: RecentAudio, event: Alert | Phrase) -> float:
    """Return the power of the words over that of the quietest moments up to their end."""
    start, end = frame_at(event.start), frame_at(event.end)
    samples = audio.cut(max(0, start - frame_at(BACKGROUND_S)), end)
    powers = np.square(samples).reshape(-1, HOP).mean(axis=1)
    return float(powers[start - end :].mean() / (np.quantile(powers, 0.1) + _LEAST_POWER))


@dataclass
class _Bid:
    room: str
    said: str
    ended: float
    merit: tuple[float, float]
    has_won: bool = False


class Arbiter:
    """Compares the rooms' alerts and phrases by confidence, and sure ones by their clarity."""

    def __init__(self) -> None:
        self._bids: list[_Bid] = []

    async def allows(
        self, room: str, event: Alert | Phrase, ended: float, audio: RecentAudio
    ) -> bool:
        """`ended` is when the words did, as `time.time()`. `audio` is the room's."""
        if isinstance(event, Alert):
            said = event.keyword.casefold()
        else:  # Two rooms may hear one command in other words.
            said = repr((event.intent, event.slots)) if event.intent else event.text
        merit = min(event.confidence, SURE), signal_to_noise(audio, event)
        bid = _Bid(room, said, ended, merit)
        self._bids = [*(b for b in self._bids if b.ended > time.time() - 30), bid]
        await asyncio.sleep(WINDOW_S)
        rivals = [
            other
            for other in self._bids
            if other.room != room and other.said == said
            if abs(other.ended - ended) < SAME_UTTERANCE_S
        ]
        bid.has_won = not any(r.has_won or r.merit > bid.merit for r in rivals)
        return bid.has_won
