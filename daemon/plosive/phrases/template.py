"""Home Assistant's sentence templates: `(a|b)`, `[optional]`, `(a;b)`, `<rule>` and `{list}`."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations, product

from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon
from plosive.phrases.expression import NOTHING, Chain, Choice, Expression

LONGEST = 10_000
DEEPEST = 20
MOST_PERMUTED = 5
_MOST_JOINED = 64
_PIECE = re.compile(r"<[^<>{}]*>|\{[^<>{}]*\}|\s+|[^\s()\[\]|;<>{}]+|.")
_CLOSERS = {"(": ")", "[": "]"}


@dataclass(frozen=True)
class _Part:
    """`texts` is every way to write the part, where it is plain text and has few."""

    build: Callable[[], Expression]
    texts: list[str] | None = None


class TemplateReader:
    """`refer` gives the meaning of a `<rule>` or a `{list}`, brackets included."""

    def __init__(self, lexicon: Lexicon, refer: Callable[[str], Expression]) -> None:
        self._lexicon, self._refer = lexicon, refer

    def read(self, template: str) -> Expression:
        if len(template) > LONGEST:
            raise InputError(f"a template is limited to {LONGEST} characters")
        return self._group(_PIECE.findall(template)[::-1], "", 0).build()

    def words(self, text: str) -> Expression:
        tokens = self._lexicon.read(text, shouted=len(text) > 3 and text.isupper())
        return Chain(tuple(Choice(tuple(map(Chain, token))) for token in tokens))

    def _group(self, pieces: list[str], opener: str, depth: int) -> _Part:
        """Take pieces from the end of the list, up to the one that closes `opener`."""
        if depth > DEEPEST:
            raise InputError(f"brackets are nested over {DEEPEST} deep")
        branches: list[list[_Part | None]] = [[]]
        separators = set()
        while (piece := pieces.pop() if pieces else "") != _CLOSERS.get(opener, ""):
            if not piece:
                raise InputError(f'a "{opener}" is never closed')
            if piece in "|;":
                separators.add(piece)
                branches.append([])
            elif piece in _CLOSERS:
                branches[-1].append(self._group(pieces, piece, depth + 1))
            elif piece in ")]<>{}":
                raise InputError(f'a "{piece}" has no partner')
            elif piece[0] in "<{":
                branches[-1].append(_Part(_constant(self._refer(piece))))
            else:
                branches[-1].append(None if piece.isspace() else self._text([piece]))
        if len(separators) > 1:
            raise InputError('"|" and ";" are mixed in one group; put brackets around one of them')
        parts = [self._sequence(branch) for branch in branches]
        whole = _in_any_order(parts) if ";" in separators else _either(parts)
        return _either([whole, _Part(_constant(NOTHING), [""])]) if opener == "[" else whole

    def _sequence(self, parts: list[_Part | None]) -> _Part:
        """None is a space. Parts with none between them may be one word, as in `light[s]`."""
        runs: list[list[_Part]] = [[]]
        for part in parts:
            if part:
                runs[-1].append(part)
            else:
                runs.append([])
        items: list[_Part] = []
        for run in runs:
            joined = _joined(run) if len(run) > 1 else None
            items += [self._text(joined)] if joined else run
        texts = _joined([part or self._text([" "]) for part in parts])
        return _Part(lambda: Chain(tuple(item.build() for item in items)), texts)

    def _text(self, texts: list[str]) -> _Part:
        return _Part(lambda: Choice(tuple(map(self.words, texts))), texts)


def _constant(expression: Expression) -> Callable[[], Expression]:
    return lambda: expression


def _joined(parts: list[_Part]) -> list[str] | None:
    texts = [part.texts or [] for part in parts]
    if not 0 < math.prod(map(len, texts)) <= _MOST_JOINED:
        return None
    return ["".join(chosen) for chosen in product(*texts)]


def _either(parts: list[_Part]) -> _Part:
    is_text = all(part.texts for part in parts)
    texts = [text for part in parts for text in part.texts or ()] if is_text else None
    return _Part(lambda: Choice(tuple(part.build() for part in parts)), texts)


def _in_any_order(parts: list[_Part]) -> _Part:
    if len(parts) > MOST_PERMUTED:
        raise InputError(f"at most {MOST_PERMUTED} parts can come in any order")
    return _Part(lambda: Choice(tuple(map(Chain, permutations([part.build() for part in parts])))))
