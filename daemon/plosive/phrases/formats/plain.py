"""Plain text: one template to a line, with `<rule> = …` and `{list} = …` among them."""

import re
from collections.abc import Iterator

from plosive.phrases.source import MOST_TEMPLATES, TOO_MANY, Block, LineError, Source, Template

_DEFINITION = re.compile(r"(?:<([^<>]+)>|\{([^{}]+)\})\s*=(.*)")
_TITLE = re.compile(
    r"(my |list of )?(voice )?(grammar|sentences?|phrases?|commands?|templates?)( list)?|.*:", re.I
)


def plain_lines(text: str) -> Iterator[tuple[int, str]]:
    """Number the lines, and drop comments, blank rows, bullets, quotes and a title."""
    is_first = True
    for number, line in enumerate(text.split("\n"), start=1):
        line = re.sub(r"(^|\s)#(\D.*|$)|^\s*([-*•]|\d+[.)])\s+", "", line).strip(' \t\xa0,;"')
        if line and not (is_first and _TITLE.fullmatch(line)):
            yield number, line
        is_first = is_first and not line


def read_plain(text: str) -> Source:
    source = Source([Block(None, [])])
    rules, lists = source.shared.rules, source.shared.lists
    for count, (number, line) in enumerate(plain_lines(text)):
        place = f"line {number}"
        if count == MOST_TEMPLATES:
            raise LineError(place, TOO_MANY)
        if not (defined := _DEFINITION.fullmatch(line)):
            source.blocks[0].sentences.append(Template(line, place))
            continue
        name = (defined[1] or defined[2]).strip()
        if name in (rules if defined[1] else lists):
            advice = 'put all its items on one line, with "|" between them'
            raise LineError(place, f"{line.partition('=')[0].strip()} is defined twice; {advice}")
        if defined[1]:
            rules[name] = Template(defined[3], place)
        else:
            lists[name] = [Template(item, place) for item in _alternatives(defined[3])]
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
