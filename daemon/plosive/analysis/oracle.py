"""The path through a graph that is nearest to a reference, by edit distance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from plosive.units import SILENCE

_ERROR = 1 << 24
_MISS = _ERROR + 1
"""A substitution or deletion is an error and a miss. Counting both in one integer breaks ties."""
_UNREACHED = 1 << 60


@dataclass(frozen=True)
class Errors:
    phones: int = 0
    missed: int = 0
    """Substitutions and deletions."""
    inserted: int = 0

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(
            self.phones + other.phones, self.missed + other.missed, self.inserted + other.inserted
        )

    @property
    def correct(self) -> float:
        return 100 * (1 - self.missed / max(1, self.phones))

    @property
    def accuracy(self) -> float:
        return 100 * (1 - (self.missed + self.inserted) / max(1, self.phones))


def nearest_path(spans: Iterable[Sequence[str]], reference: Sequence[str]) -> Errors:
    """Each span lists its phones. Silence is ignored, and a phone that carries on counts once."""
    wanted = np.array([phone for phone in reference if phone != SILENCE], str)
    deleted = np.arange(len(wanted) + 1) * _MISS
    # For each phone that a path may now be in: its least cost against each prefix of the reference.
    costs = {SILENCE: deleted}
    misses = {}
    for phones in spans:
        following = {}
        for phone in phones:
            others = [row for other, row in costs.items() if other != phone]
            row = np.minimum.reduce(others) if others else np.full(len(deleted), _UNREACHED)
            if phone != SILENCE:
                if phone not in misses:
                    misses[phone] = (wanted != phone) * _MISS
                before, row = row, row + _ERROR
                np.minimum(row[1:], before[:-1] + misses[phone], out=row[1:])
                row = np.minimum.accumulate(row - deleted) + deleted
            following[phone] = np.minimum(row, costs[phone]) if phone in costs else row
        costs = following
    errors, missed = divmod(int(min(row[-1] for row in costs.values())), _ERROR)
    return Errors(len(wanted), missed, errors - missed)


def edit_errors(phones: Sequence[str], reference: Sequence[str]) -> Errors:
    """Compare one phone sequence, in which a repeat is two phones."""
    return nearest_path((span for phone in phones for span in ([phone], [SILENCE])), reference)
