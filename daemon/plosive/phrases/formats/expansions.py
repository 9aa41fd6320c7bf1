"""The right-hand side of a JSGF rule, which is also how Rhasspy writes a sentence."""

import re
from typing import Any

from plosive.errors import InputError
from plosive.phrases.automaton import MOST_WORDS
from plosive.phrases.syntax import (
    DEEPEST,
    LONGEST,
    ListName,
    Node,
    OneOf,
    RuleName,
    Series,
    Substituted,
    Tagged,
)

MOST_REPEATS = 12
"""A grammar has no loops, so `*` and `+` stand for up to this many."""
MOST_LOOPS = MOST_WORDS // MOST_REPEATS
QUOTED = r'(?<!\\)(?:"(?:\\.|[^"\n])*+"|\{(?:\\.|[^{}])*+\})'
"""Text in quotes, or a tag. An escaped mark opens none, or each would be read to the end."""
_COMMON = rf"<[^<>]*>|{QUOTED}|[()\[\]|]"
_JSGF = re.compile(_COMMON + r'|/[\d.eEf+-]+/|[*+]|[^\s()\[\]|<>{}*+"/]+|\S')
_RHASSPY = re.compile(_COMMON + r"|(?<=[)\]>]):\([^()]*\)|[^\s()\[\]|<>{}]+|\S")
_ZERO_WEIGHT = re.compile(r"/(?=\.?0)0*+\.?0*+([eE][-+]?\d+)?f?/")
"""In JSGF, it marks an alternative that can't be spoken."""
_CLOSERS = {"(": ")", "[": "]"}
_RANGE = re.compile(r"-?\d+\.\.-?\d+(,\d+)?")
_CONVERTERS = {"int": int, "float": float, "lower": str.lower, "upper": str.upper}


class ExpansionParser:
    """`scope` is put before a rule's name where that has none of its own, as Rhasspy's may."""

    def __init__(self, is_rhasspy: bool, scope: str = "") -> None:
        self._is_rhasspy, self._scope = is_rhasspy, scope
        self._loops = 0

    def parse(self, text: str) -> Node:
        if len(text) > 10 * LONGEST:
            raise InputError(f"a rule is limited to {10 * LONGEST} characters")
        tokens = (_RHASSPY if self._is_rhasspy else _JSGF).findall(text)
        self._loops += tokens.count("*") + tokens.count("+")
        if self._loops > MOST_LOOPS:
            raise InputError(f'a grammar is limited to {MOST_LOOPS:,} uses of "*" and "+"')
        return self._group(tokens[::-1], "", 0)

    def _group(self, tokens: list[str], opener: str, depth: int) -> Node:
        """Take tokens from the end of the list, up to the one that closes `opener`."""
        if depth > DEEPEST:
            raise InputError(f"brackets are nested over {DEEPEST} deep")
        branches: list[list[Node]] = [[]]
        previous = ""
        while (token := tokens.pop() if tokens else "") != _CLOSERS.get(opener, ""):
            if not token:
                raise InputError(f'a "{opener}" is never closed')
            parts = branches[-1]
            is_after_group = previous[-1:] in ("(", "[", ">") and token[0] in ":!"
            if token == "|":
                branches.append([])
            elif token in _CLOSERS:
                parts.append(self._group(tokens, token, depth + 1))
            elif token in (")", "]", "<", ">", "{", "}", '"'):
                raise InputError(f'a "{token}" has no partner')
            elif token[0] == "{" or token in ("*", "+") or (self._is_rhasspy and is_after_group):
                if not parts:
                    raise InputError(f"{token[:20]!r} has nothing before it")
                parts[-1] = self._modified(parts[-1], token)
            elif not self._is_rhasspy and _ZERO_WEIGHT.fullmatch(token):
                parts.append(OneOf(()))
            elif self._is_rhasspy or token[0] != "/":  # JSGF's other weights are not used.
                parts.append(self._atom(token))
            previous = token
        choices = [
            Series(tuple(x for part in parts for x in (" ", part, " "))) for parts in branches
        ]
        return OneOf((*choices, "") if opener == "[" else tuple(choices))

    def _atom(self, token: str) -> Node:
        if token[0] == "<":
            name = token[1:-1].strip()
            if name in ("NULL", "VOID"):
                return "" if name == "NULL" else OneOf(())
            if not self._is_rhasspy:
                return RuleName(name.rpartition(".")[2])
            return RuleName(name if "." in name else f"{self._scope}.{name}")
        if token[0] == '"' or not self._is_rhasspy:
            return token.strip('"').replace("\\", "")
        spoken, colon, written = token.partition("!")[0].partition(":")
        if _RANGE.fullmatch(spoken):
            return ListName(spoken, "")
        if spoken.startswith("$"):
            return ListName(spoken[1:], "")
        return Substituted(spoken, written) if colon else spoken

    def _modified(self, node: Node, token: str) -> Node:
        if token in ("*", "+"):
            repeats: Node = ""
            for _ in range(MOST_REPEATS):
                repeats = OneOf((Series((" ", node, " ", repeats)), ""))
            return repeats if token == "*" else repeats.parts[0]  # type: ignore[union-attr]
        if token[0] != "{":
            written = token[1:].partition("!")[0].strip("()")
            return Substituted(node, written) if token[0] == ":" else node
        tag, *converters = token[1:-1].strip().rstrip(";").split("!")
        slot, *value = map(str.strip, re.split("[:=]", tag.removeprefix("out."), maxsplit=1))
        fixed: Any = value[0].strip("\"'") if value else None
        return Tagged(node, slot, _converter(converters, fixed))


def _converter(names: list[str], fixed: Any) -> Any:
    """Return a tag's value, or if it has converters, the function that gives it from the text."""
    if unknown := set(names) - {*_CONVERTERS, "bool"}:
        raise InputError(f"the converter !{min(unknown)} is not known; use !int, !float or !bool")

    def convert(value: Any) -> Any:
        value = value if fixed is None else fixed
        try:
            for name in names:
                is_true = str(value).lower() not in ("false", "0", "")
                value = is_true if name == "bool" else _CONVERTERS[name](value)  # type: ignore[operator]
        except (ValueError, TypeError):
            return None
        return value

    return convert if names else fixed
