"""Rhasspy's `sentences.ini`, with its `$slots` from the folder beside it."""

import re
from pathlib import Path

from plosive.phrases.formats.expansions import ExpansionParser
from plosive.phrases.source import MOST_TEMPLATES, TOO_MANY, Block, LineError, Source, Template, at
from plosive.storage import read_text

SLOT_LIMIT = 1 << 20


def read_rhasspy(text: str, slots: Path | None) -> Source:
    source, intent = Source(lists_may_be_missing=True), ""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), start=1) if line.strip()]
    if len(lines) > MOST_TEMPLATES:
        raise LineError(f"line {lines[MOST_TEMPLATES][0]}", TOO_MANY)
    for number, line in lines:
        place = f"line {number}"
        if line[0] in "#;":
            continue
        if section := re.fullmatch(r"\[([\w.-]+)\]", line):
            intent = section[1]
            source.blocks.append(Block(intent, []))
            continue
        if not intent:
            raise LineError(place, "a sentence needs an intent above it, such as [LightOn]")
        name, body = (
            rule.groups() if (rule := re.fullmatch(r"([\w-]+)\s*=(.*)", line)) else ("", line)
        )
        with at(place):
            template = _template(body.removeprefix("\\"), place, intent)
        if name:
            source.shared.rules[f"{intent}.{name}"] = template
        else:
            source.blocks[-1].sentences.append(template)
    for name in sorted(set(re.findall(r"\$([\w-]+(?:/[\w-]+)*)", text))):
        if slots and (slots / name).is_file():
            source.shared.lists[name] = _items(slots / name, f"slots/{name}")
    return source


def _template(text: str, place: str, intent: str) -> Template:
    return Template(text, place, parsed=ExpansionParser(is_rhasspy=True, scope=intent).parse(text))


def _items(path: Path, name: str) -> list[Template]:
    items = []
    for number, line in enumerate(read_text(path, SLOT_LIMIT).split("\n"), start=1):
        if line.strip():
            with at(place := f"{name}, line {number}"):
                items.append(_template(line, place, ""))
    return items
