"""Lets the rooms' bids meet, so that only the best room acts when several hear one utterance."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from plosive.audio.recent import RecentAudio
from plosive.deciding import Bid, beaten_by
from plosive.units import HOP

WINDOW_S = 0.35
"""How long an action waits for other rooms' bids. It covers their batching, and most networks."""
BACKGROUND_FRAMES = 200
_REMEMBERED = 256
_LEAST_POWER = 1e-10


def signal_to_noise(audio: RecentAudio, start: int, end: int) -> float:
    """Return the power between two frames, over that of the quietest moments up to their end."""
    samples = audio.cut(max(0, start - BACKGROUND_FRAMES), end)
    powers = np.square(samples).reshape(-1, HOP).mean(axis=1)
    return float(powers[start - end :].mean() / (np.quantile(powers, 0.1) + _LEAST_POWER))


class Arbiter:
    """Holds each room's latest winning bids. They compete by the rules of `plosive.deciding`."""

    def __init__(self) -> None:
        self._bids: deque[Bid] = deque(maxlen=_REMEMBERED)
        self._acted: deque[Bid] = deque(maxlen=_REMEMBERED)

    def enter(self, bids: Sequence[Bid]) -> None:
        """Take one room's new bids. Any that would act is to be settled WINDOW_S later."""
        self._bids += bids

    def settle(self, bid: Bid) -> Bid | None:
        """Return another room's bid that this one must give way to, or None if it may act."""
        rivals, acted = (
            [other for other in some if other.room != bid.room]
            for some in (self._bids, self._acted)
        )
        winner = beaten_by(bid, rivals, acted)
        if winner:
            self._withdraw(bid)
        else:
            self._acted.append(bid)
        return winner

    def _withdraw(self, bid: Bid) -> None:
        """Of two equal bids, the first gives way, and must not then silence the second."""
        if bid in self._bids:
            self._bids.remove(bid)
