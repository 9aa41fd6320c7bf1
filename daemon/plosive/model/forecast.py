"""Foretells, from a keyword's phones alone, how often talk fires it and how well it is heard."""

import math
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from plosive.errors import InputError, cause
from plosive.model.ngram import NGram
from plosive.storage import replacing
from plosive.units import Array

FORECAST = "forecast.npz"
FORMAT = 1
DAY_OF_TALK_H = 8
"""The hours of continuous speech that count as a day of talk."""
FEATURES = "surprisal", "root_surprisal", "log_phones", "log_words"
ORDER = 7
_UNKNOWN_LOGP = -14.0


class Outlook(NamedTuple):
    """What is to be expected of a keyword, at the default threshold."""

    false_alarms: float
    """In a day of talk that is not meant for it. Its own words count, if people say them."""
    heard: float
    """The share of the times that it is said alone, by all kinds of speaker and in any noise."""


class PackedNGram(NamedTuple):
    """A phone n-gram as sorted arrays, which take a twentieth of an `NGram`'s memory."""

    keys: Array
    logps: Array
    backoffs: Array

    @classmethod
    def of(cls, ngram: NGram, phones: Sequence[str]) -> Self:
        """Keep the grams that have only these phones, and so no sentence's edge."""
        numbers = {phone: number for number, phone in enumerate(phones)}
        rows = sorted(
            (_key([numbers[phone] for phone in gram]), *values)
            for gram, values in ngram.entries.items()
            if len(gram) <= ORDER and all(phone in numbers for phone in gram)
        )
        keys, *logs = zip(*rows, strict=True)
        return cls(np.array(keys, np.int64), *(np.array(logs) * math.log(10)).astype(np.float16))

    def surprisal(self, phones: Sequence[int]) -> float:
        """Return minus the log probability that these phones begin at some point of speech."""
        ends = range(1, len(phones) + 1)
        return -sum(self._logp(phones[max(0, end - ORDER) : end]) for end in ends)

    def _logp(self, gram: Sequence[int]) -> float:
        if not gram:
            return _UNKNOWN_LOGP
        row, history = self._row(gram), self._row(gram[:-1])
        if row is not None:
            return float(self.logps[row])
        return (0 if history is None else float(self.backoffs[history])) + self._logp(gram[1:])

    def _row(self, gram: Sequence[int]) -> int | None:
        key = _key(gram)
        row = int(self.keys.searchsorted(key))
        return row if row < len(self.keys) and self.keys[row] == key else None


def _key(gram: Sequence[int]) -> int:
    return sum((number + 1) << (9 * place) for place, number in enumerate(reversed(gram)))


@dataclass(frozen=True)
class Forecast:
    """Two regressions over FEATURES, each a bias and then their weights."""

    ngram: PackedNGram
    log_rate: Array
    """It gives the log of a keyword's firings in an hour of talk."""
    log_odds_heard: Array

    def features(self, phones: Sequence[int], words: float) -> list[float]:
        """Return a keyword's FEATURES, given its phones' numbers."""
        surprisal = max(self.ngram.surprisal(phones), 0)
        return [surprisal, math.sqrt(surprisal), math.log(len(phones)), math.log(words)]

    def outlook(self, phones: Sequence[int], words: float) -> Outlook:
        """Return what is to be expected of a keyword."""
        inputs = np.array([1, *self.features(phones, words)])
        heard = (1 + math.tanh(inputs @ self.log_odds_heard / 2)) / 2
        return Outlook(DAY_OF_TALK_H * math.exp(min(inputs @ self.log_rate, 9)), heard)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a model folder's file."""
        try:
            with np.load(path) as stored:
                if int(stored["format"]) > FORMAT:
                    raise InputError(f"{path}: its format is newer than this Plosive; upgrade")
                ngram = PackedNGram(*(stored[name] for name in PackedNGram._fields))
                tables = (stored[name] for name in ("log_rate", "log_odds_heard"))
                return cls(ngram, *(table.reshape(1 + len(FEATURES)) for table in tables))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: {cause(error)}") from None

    def write(self, path: Path) -> None:
        """Write it whole, or not at all."""
        tables = {"log_rate": self.log_rate, "log_odds_heard": self.log_odds_heard}
        arrays = self.ngram._asdict() | tables | {"format": np.array(FORMAT)}
        with replacing(path) as file:
            np.savez_compressed(file, allow_pickle=False, **arrays)
