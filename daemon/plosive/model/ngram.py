"""Back-off n-gram models, in and out of ARPA format."""

import math
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

from plosive.errors import InputError
from plosive.storage import read_text

BEGIN, END = "<s>", "</s>"
SIZE_LIMIT = 64 << 20
_UNKNOWN = -6.0
_LN_10 = math.log(10)

Gram = tuple[str, ...]


class NGram:
    """`entries` maps each n-gram to its log10 probability and back-off weight."""

    def __init__(self, entries: dict[Gram, tuple[float, float]]) -> None:
        self.entries = entries
        self.order = max(map(len, entries), default=1)

    def logp(self, history: Gram, word: str) -> float:
        """Return the natural log of the word's probability after `history`."""
        history, total = history[max(0, len(history) + 1 - self.order) :], 0.0
        while history and (*history, word) not in self.entries:
            total += self.entries.get(history, (0, 0))[1]
            history = history[1:]
        return (total + self.entries.get((*history, word), (_UNKNOWN, 0))[0]) * _LN_10

    def context(self, history: Gram) -> Gram:
        """Return the end of `history` that any later word can depend on, and at least one word."""
        history = history[-max(1, self.order - 1) :]
        while len(history) > 1 and history not in self.entries:
            history = history[1:]
        return history

    @classmethod
    def train(cls, sentences: Iterable[Sequence[str]], order: int = 3, least: int = 1) -> Self:
        """Interpolated Witten-Bell, which needs no tuning and suits a small vocabulary.

        A gram of over three words is kept only if it was seen `least` times.
        """
        followers: dict[Gram, Counter[str]] = defaultdict(Counter)
        for sentence in sentences:
            words = (BEGIN, *sentence, END)
            for end in range(1, len(words)):
                for start in range(max(0, end + 1 - order), end + 1):
                    followers[words[start:end]][words[end]] += 1
        chances: dict[Gram, float] = {(BEGIN,): 1e-99}
        spare: dict[Gram, float] = {}
        for history in sorted(followers, key=len):
            seen = followers[history]
            kept = {word: n for word, n in seen.items() if n >= least or len(history) < 3}
            whole = len(seen) + seen.total()
            spare[history] = 1 - sum(kept.values()) / whole
            for word, count in kept.items():
                lower = chances[(*history[1:], word)] if history else 1 / len(seen)
                chances[(*history, word)] = count / whole + spare[history] * lower
        return cls(
            {gram: (math.log10(p), math.log10(spare.get(gram, 1))) for gram, p in chances.items()}
        )

    @classmethod
    def read(cls, path: Path, highest: int = 9) -> Self:
        """Read an ARPA file, as far as the grams of order `highest`."""
        entries: dict[Gram, tuple[float, float]] = {}
        order, ended = 0, False
        text, unwanted = read_text(path, SIZE_LIMIT, strict=False), f"\n\\{highest + 1}-grams:"
        if unwanted in text:
            text = text[: text.rindex(unwanted) + len(unwanted)]
        lines = text.lower().split("\n")
        # Anything may come before the data, and some tools put a description of the format there.
        starts = (n for n, line in enumerate(lines) if line.strip() == "\\data\\")
        first = max(starts, default=0)
        for number, line in enumerate(lines[first:], start=first + 1):
            fields = line.split()
            if len(fields) == 1 and (heading := re.fullmatch(r"\\(\d+)-grams:", fields[0])):
                if (order := int(heading[1])) > highest:
                    return cls(entries)
            elif fields == ["\\end\\"]:
                ended = True
                break
            elif order and fields:
                try:
                    logp = float(fields[0])
                    backoff = float(fields[order + 1]) if len(fields) > order + 1 else 0
                    if not (0 < len(fields) - order <= 2 and logp + backoff < math.inf):
                        raise ValueError
                except ValueError:
                    raise InputError(
                        f"{path}, line {number}: expected a log probability, {order} words, "
                        "and perhaps a back-off weight"
                    ) from None
                gram = tuple(map(sys.intern, fields[1 : order + 1]))
                entries[gram] = max(logp, -99), max(backoff, -99)
        if not (entries and ended):
            raise InputError(f"{path}: not a whole ARPA file, with \\1-grams: and \\end\\")
        return cls(entries)

    def arpa(self, decimals: int = 3) -> Iterator[str]:
        """Yield the lines of an ARPA file."""
        by_order = [
            sorted(g for g in self.entries if len(g) == n) for n in range(1, self.order + 1)
        ]
        yield "\\data\\"
        yield from (f"ngram {n}={len(grams)}" for n, grams in enumerate(by_order, start=1))
        for n, grams in enumerate(by_order, start=1):
            yield f"\n\\{n}-grams:"
            for gram in grams:
                logp, backoff = self.entries[gram]
                yield f"{logp:.{decimals}f}\t{' '.join(gram)}" + (
                    f"\t{backoff:.{decimals}f}" if n < self.order else ""
                )
        yield "\n\\end\\"
