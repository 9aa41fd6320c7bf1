"""Whisper's byte-pair encoding."""

import re
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

_PRE_TOKEN = re.compile(r"'(?:s|t|re|ve|m|ll|d)| ?[^\W\d]+| ?\d+| ?[^\s\w]+")

Tokens = tuple[int, ...]


class Tokeniser:
    """Pieces are numbered in the order of their merges, and found by bisection: a dict is 7 MB."""

    def __init__(self, folder: Path) -> None:
        self._bytes: bytes = np.load(folder / "piece_bytes.npy").tobytes()
        self._bounds = array("I", [0, *np.load(folder / "piece_ends.npy").tolist()])
        self._alphabetical = array("I", sorted(range(len(self._bounds) - 1), key=self._piece))
        self._tokens_of = lru_cache(1024)(self._merge)

    def __len__(self) -> int:
        return len(self._alphabetical)

    def tokenise(self, text: str) -> Tokens:
        """Return a text as Whisper's token numbers."""
        words = _PRE_TOKEN.findall(" " + text)
        return tuple(token for word in words for token in self._tokens_of(word))

    def text(self, tokens: Sequence[int]) -> str:
        """Return the text that tokens spell."""
        return b"".join(map(self._piece, tokens)).decode(errors="ignore").strip()

    def _merge(self, word: str) -> Tokens:
        parts = [bytes([byte]) for byte in word.encode()]
        while merges := [
            (number, index)
            for index, (left, right) in enumerate(pairwise(parts))
            if (number := self._number(left + right)) >= 0
        ]:
            index = min(merges)[1]
            parts[index : index + 2] = [parts[index] + parts[index + 1]]
        return tuple(map(self._number, parts))

    def _piece(self, number: int) -> bytes:
        return self._bytes[self._bounds[number] : self._bounds[number + 1]]

    def _number(self, piece: bytes) -> int:
        """Return -1 for bytes that are no piece."""
        place = bisect_left(self._alphabetical, piece, key=self._piece)
        number = self._alphabetical[min(place, len(self._alphabetical) - 1)]
        return number if self._piece(number) == piece else -1
