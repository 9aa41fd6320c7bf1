"""Grammar files: Home Assistant's YAML, or plain text with one template to a line."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import yaml

from plosive.phrases.expression import Value
from plosive.phrases.vocabulary import Definitions, LineError, Template

FORMAT = 1
MOST_TEMPLATES = 20_000
_DEFINITION = re.compile(r"(?:<([^<>]+)>|\{([^{}]+)\})\s*=(.*)")
_YAML_KEYS = re.compile(r"""(?m)^["']?(intents|lists|expansion_rules)["']?\s*:""")
_TITLE = re.compile(r"(my )?(grammar|sentences?|phrases?|commands?|templates?)|.*:", re.I)


@dataclass
class Block:
    """Sentences that mean one thing. `slots` are values that it always has."""

    intent: str | None
    sentences: list[Template]
    slots: dict[str, Value] = field(default_factory=dict)
    own: Definitions = field(default_factory=Definitions)


@dataclass
class Source:
    blocks: list[Block] = field(default_factory=list)
    shared: Definitions = field(default_factory=Definitions)
    language: str | None = None


def read_source(text: str, is_yaml: bool) -> Source:
    return _YamlReader().read(text) if is_yaml or _YAML_KEYS.search(text) else _read_plain(text)


def plain_lines(text: str) -> Iterator[tuple[int, str]]:
    """Number the lines, and drop comments, blank rows, bullets, quotes and a title."""
    is_first = True
    for number, line in enumerate(text.split("\n"), start=1):
        line = re.sub(r"(^|\s)#(\D.*|$)|^\s*[-*•]\s+", "", line).strip(' \t\xa0,;"')
        if line and not (is_first and _TITLE.fullmatch(line)):
            yield number, line
        is_first = is_first and not line


def _read_plain(text: str) -> Source:
    source = Source([Block(None, [])])
    for count, (number, line) in enumerate(plain_lines(text)):
        if count == MOST_TEMPLATES:
            raise LineError(number, f"a grammar is limited to {MOST_TEMPLATES:,} templates")
        if not (defined := _DEFINITION.fullmatch(line)):
            source.blocks[0].sentences.append(Template(line, number))
        elif defined[1]:
            source.shared.rules[defined[1].strip()] = Template(defined[3], number)
        else:
            items = [Template(item, number) for item in _alternatives(defined[3])]
            source.shared.lists[defined[2].strip()] = items
    return source


def _alternatives(text: str) -> list[str]:
    """Split at each `|` that is outside all brackets."""
    items, depth = [""], 0
    for piece in re.split(r"([|()\[\]])", text):
        depth += (piece in ("(", "[")) - (piece in (")", "]"))
        if piece == "|" and not depth:
            items.append("")
        else:
            items[-1] += piece
    return items


def _fail(node: yaml.Node, problem: str) -> LineError:
    return LineError(node.start_mark.line + 1, problem)


class _YamlReader:
    """Works on nodes, which know their lines, and in which `on` and `off` are still words."""

    def __init__(self) -> None:
        self._visits = 0

    def read(self, text: str) -> Source:
        try:
            root = yaml.compose(text.expandtabs(2), yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError) as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or "it can't be read"
            advice = "A template that starts with [ or { needs quotes"
            line = mark.line + 1 if mark else 1
            raise LineError(line, f"not valid YAML: {problem}. {advice}") from None
        if root is None:
            return Source()
        top = self._table(root)
        if "format" in top and self._text(top["format"]) != str(FORMAT):
            raise _fail(top["format"], "this format is newer than this Plosive; upgrade")
        language = self._text(top["language"]) if "language" in top else None
        source = Source([], self._definitions(top), language)
        for intent, node in self._table(top.get("intents")).items():
            for entry in self._list(self._key(node, "data")):
                table = self._table(entry)
                sentences = [self._template(n) for n in self._list(self._key(entry, "sentences"))]
                slots = {k: self._value(v) for k, v in self._table(table.get("slots")).items()}
                source.blocks.append(Block(intent, sentences, slots, self._definitions(table)))
        return source

    def _definitions(self, table: dict[str, yaml.Node]) -> Definitions:
        rules, lists = (self._table(table.get(key)) for key in ("expansion_rules", "lists"))
        return Definitions(
            {name: self._template(node) for name, node in rules.items()},
            {name: self._items(node) for name, node in lists.items()},
        )

    def _items(self, node: yaml.Node) -> list[Template]:
        table = {"values": node} if isinstance(node, yaml.SequenceNode) else self._table(node)
        if "range" in table:
            lowest, highest = (self._text(self._key(table["range"], k)) for k in ("from", "to"))
            step = self._table(table["range"]).get("step")
            stride = self._text(step) if step else 1
            return [Template(f"{{{lowest}..{highest},{stride}}}", node.start_mark.line + 1)]
        if "values" not in table:
            raise _fail(node, "a list needs `values` or `range`; a wildcard can't be heard")
        items = []
        for item in self._list(table["values"]):
            if isinstance(item, yaml.MappingNode):
                said, meant = self._template(self._key(item, "in")), self._key(item, "out")
                items.append(Template(said.text, said.line, self._value(meant)))
            else:
                items.append(self._template(item))
        return items

    def _table(self, node: yaml.Node | None) -> dict[str, yaml.Node]:
        if node is None or node.tag.endswith(":null"):
            return {}
        if not isinstance(node, yaml.MappingNode):
            raise _fail(node, "expected keys and values here")
        table: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if table.setdefault(self._text(key), value) is not value:
                raise _fail(key, f"`{self._text(key)[:40]}` is given twice")
        return table

    def _key(self, node: yaml.Node, key: str) -> yaml.Node:
        if (found := self._table(node).get(key)) is None:
            raise _fail(node, f"`{key}` is missing")
        return found

    def _list(self, node: yaml.Node) -> list[yaml.Node]:
        if not isinstance(node, yaml.SequenceNode) or not node.value:
            raise _fail(node, "expected a list, with a `-` before each item")
        return list(node.value)

    def _text(self, node: yaml.Node) -> str:
        self._visits += 1  # Aliases can make a small file endless.
        if self._visits > 5 * MOST_TEMPLATES:
            raise _fail(node, f"a grammar is limited to {MOST_TEMPLATES:,} templates")
        if not isinstance(node, yaml.ScalarNode):
            raise _fail(node, "expected text; a template that starts with [ or { needs quotes")
        return str(node.value)

    def _template(self, node: yaml.Node) -> Template:
        return Template(self._text(node), node.start_mark.line + 1)

    def _value(self, node: yaml.Node) -> Value:
        text = self._text(node)
        if node.tag.endswith(":bool") and text.lower() in ("true", "false"):
            return text.lower() == "true"
        is_number = node.tag.endswith((":int", ":float")) and re.fullmatch(r"-?\d+(\.\d+)?", text)
        if is_number and math.isfinite(float(text)):
            return float(text) if "." in text else int(text)
        return text
