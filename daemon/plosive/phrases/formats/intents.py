"""Home Assistant's intents, as YAML or JSON.

The file is walked here, and not by hassil, so that an error can name its line, and so that a bare
`on` or `off` stays a word.
"""

import json
import math
import re
from typing import Any

import yaml

from plosive.phrases.source import (
    MOST_TEMPLATES,
    TOO_MANY,
    Block,
    Conditions,
    Definitions,
    LineError,
    Range,
    Source,
    Template,
)

FORMAT = 1
DEEPEST = 50
FRACTIONS = {"halves": (0.5,), "tenths": tuple(tenths / 10 for tenths in range(1, 10))}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_SURROGATE_PAIR = re.compile(r"(?i)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}")
"""How JSON escapes an emoji, which YAML refuses."""

Table = dict[str, yaml.Node]


def read_intents(text: str, file: str = "", intent: str | None = None) -> Source:
    """`file` goes before each line's number. `intent` is for sentences that are under none."""
    text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
    return _Reader(file).read(text.expandtabs(2), intent)


class _Reader:
    def __init__(self, file: str) -> None:
        self._file, self._visits = file, 0

    def read(self, text: str, intent: str | None) -> Source:
        top = self._table(self._compose(text))
        if "format" in top and self._text(top["format"]) != str(FORMAT):
            raise self._error(top["format"], "this format is newer than this Plosive; upgrade")
        source = Source([], self._definitions(top), lists_may_be_missing=True)
        source.language = self._text(top["language"]) if "language" in top else None
        source.skip_words = [self._text(node) for node in self._list(top.get("skip_words"))]
        for name, node in self._table(top.get("intents")).items():
            source.blocks += [
                self._block(name, each) for each in self._list(self._key(node, "data"))
            ]
        source.blocks += [self._block(intent, each) for each in self._list(top.get("data"))]
        return source

    def _compose(self, text: str) -> yaml.Node | None:
        try:
            depth = 0
            for event in yaml.parse(text, _LOADER):  # The C composer would overflow its stack.
                depth += isinstance(event, yaml.CollectionStartEvent)
                depth -= isinstance(event, yaml.CollectionEndEvent)
                if depth > DEEPEST:
                    raise self._error(event, f"it is nested over {DEEPEST} deep")
            root: yaml.Node | None = yaml.compose(text, _LOADER)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or "it can't be read"
            raise LineError(
                f"{self._file}line {mark.line + 1 if mark else 1}",
                f"not valid YAML or JSON: {problem}. "
                f"A template that starts with [ or {{ needs quotes",
            ) from None
        return root

    def _block(self, intent: str | None, node: yaml.Node) -> Block:
        table = self._table(node)
        sentences = [self._template(each) for each in self._list(self._key(node, "sentences"))]
        slots = {name: self._value(each) for name, each in self._table(table.get("slots")).items()}
        required = self._table(table.get("requires_context"))
        if "name_domains" in table:
            required["domain"] = table["name_domains"]
        if "inferred_domain" in table:
            slots.setdefault("domain", self._value(table["inferred_domain"]))
        excluded = self._table(table.get("excludes_context"))
        conditions = Conditions(self._conditions(required), self._conditions(excluded))
        return Block(intent, sentences, slots, self._definitions(table), conditions)

    def _conditions(self, table: Table) -> tuple[tuple[str, tuple[Any, ...]], ...]:
        conditions = []
        for key, node in table.items():
            given = self._table(node).get("value") if isinstance(node, yaml.MappingNode) else node
            if given is not None and not given.tag.endswith(":null"):
                items = given.value if isinstance(given, yaml.SequenceNode) else [given]
                conditions.append((key, tuple(self._scalar(item) for item in items)))
        return tuple(conditions)

    def _definitions(self, table: Table) -> Definitions:
        rules, lists = (self._table(table.get(key)) for key in ("expansion_rules", "lists"))
        return Definitions(
            {name: self._template(node) for name, node in rules.items()},
            {name: self._items(node) for name, node in lists.items()},
            {name for name, node in lists.items() if self._is_wildcard(node)},
        )

    def _is_wildcard(self, node: yaml.Node) -> bool:
        return isinstance(node, yaml.MappingNode) and self._table(node).keys() == {"wildcard"}

    def _items(self, node: yaml.Node) -> list[Template] | Range:
        table = {"values": node} if isinstance(node, yaml.SequenceNode) else self._table(node)
        if "range" in table:
            return self._range(table["range"])
        if "values" not in table and "wildcard" not in table:
            raise self._error(node, "a list needs `values`, `range` or `wildcard`")
        return [self._item(item) for item in self._list(table.get("values"))]

    def _item(self, node: yaml.Node) -> Template:
        if not isinstance(node, yaml.MappingNode):
            return self._template(node)
        table, said = self._table(node), self._key(node, "in")
        value = self._value(table["out"]) if "out" in table else None
        context = {
            key: self._value(each) for key, each in self._table(table.get("context")).items()
        }
        return Template(self._text(said), self._place(said), value, context)

    def _range(self, node: yaml.Node) -> Range:
        table = self._table(node)
        try:
            lowest, highest = (int(float(self._text(self._key(node, k)))) for k in ("from", "to"))
            step = int(self._text(table["step"])) if "step" in table else 1
            multiplier = float(self._text(table["multiplier"])) if "multiplier" in table else 1
            fractions = FRACTIONS[self._text(table["fractions"])] if "fractions" in table else ()
            is_sound = step > 0 and math.isfinite(multiplier) and max(-lowest, highest) < 10**9
        except LineError:
            raise
        except (ValueError, KeyError, OverflowError):
            is_sound = False
        if not is_sound:
            raise self._error(node, "a range needs numbers, and `fractions` is halves or tenths")
        return Range(lowest, highest, step, fractions, multiplier, self._place(node))

    def _place(self, node: yaml.Node | yaml.Event) -> str:
        return f"{self._file}line {node.start_mark.line + 1 if node.start_mark else 1}"

    def _error(self, node: yaml.Node | yaml.Event, problem: str) -> LineError:
        return LineError(self._place(node), problem)

    def _table(self, node: yaml.Node | None) -> Table:
        if node is None or node.tag.endswith(":null"):
            return {}
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node, "expected keys and values here")
        table: Table = {}
        for key, value in node.value:
            if table.setdefault(self._text(key), value) is not value:
                raise self._error(key, f"`{self._text(key)[:40]}` is given twice")
        merged = table.pop("<<", None)
        for other in merged.value if isinstance(merged, yaml.SequenceNode) else [merged]:
            table = self._table(other) | table
        return table

    def _key(self, node: yaml.Node, key: str) -> yaml.Node:
        if (found := self._table(node).get(key)) is None:
            raise self._error(node, f"`{key}` is missing")
        return found

    def _list(self, node: yaml.Node | None) -> list[yaml.Node]:
        if node is None or node.tag.endswith(":null"):
            return []
        if not isinstance(node, yaml.SequenceNode):
            raise self._error(node, "expected a list, with a `-` before each item")
        if len(node.value) > MOST_TEMPLATES:
            raise self._error(node, TOO_MANY)
        return list(node.value)

    def _text(self, node: yaml.Node) -> str:
        self._visits += 1  # Aliases can make a small file endless.
        if self._visits > 10 * MOST_TEMPLATES:
            raise self._error(node, TOO_MANY)
        if not isinstance(node, yaml.ScalarNode):
            raise self._error(
                node, "expected text; a template that starts with [ or { needs quotes"
            )
        return str(node.value)

    def _template(self, node: yaml.Node) -> Template:
        return Template(self._text(node), self._place(node))

    def _value(self, node: yaml.Node) -> Any:
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item) for item in self._list(node)]
        if isinstance(node, yaml.MappingNode):
            return {key: self._value(item) for key, item in self._table(node).items()}
        return self._scalar(node)

    def _scalar(self, node: yaml.Node) -> Any:
        text = self._text(node)
        if node.tag.endswith(":null"):
            return None
        if node.tag.endswith(":bool") and text.lower() in ("true", "false"):
            return text.lower() == "true"
        is_number = node.tag.endswith((":int", ":float")) and re.fullmatch(r"-?\d+(\.\d+)?", text)
        if is_number and math.isfinite(float(text)):
            return float(text) if "." in text else int(text)
        return text
