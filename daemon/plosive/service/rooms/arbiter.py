"""Lets only the best room act when several hear one utterance."""

import asyncio
import time
from dataclasses import dataclass

from plosive.events import Alert, Phrase

WINDOW_S = 0.35
"""How long an alert waits for other rooms'. It covers their strides, and most networks."""
SAME_UTTERANCE_S = 1.2


@dataclass
class _Bid:
    room: str
    said: str
    ended: float
    confidence: float
    has_won: bool = False


class Arbiter:
    """Compares the rooms' alerts and phrases by their confidence."""

    def __init__(self) -> None:
        self._bids: list[_Bid] = []

    async def allows(self, room: str, event: Alert | Phrase, ended: float) -> bool:
        """`ended` is when the words did, as `time.time()`."""
        if isinstance(event, Alert):
            said = event.keyword.casefold()
        else:  # Two rooms may hear one command in other words.
            said = repr((event.intent, event.slots)) if event.intent else event.text
        bid = _Bid(room, said, ended, event.confidence)
        self._bids = [*(b for b in self._bids if b.ended > time.time() - 30), bid]
        await asyncio.sleep(WINDOW_S)
        rivals = [
            other
            for other in self._bids
            if other.room != room and other.said == said
            if abs(other.ended - ended) < SAME_UTTERANCE_S
        ]
        bid.has_won = not any(r.has_won or r.confidence > bid.confidence for r in rivals)
        return bid.has_won
