"""Plain lists of keywords or search terms, one to a line, as people type or export them."""

import re
from pathlib import Path

from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.keyword import MOST_KEYWORDS, Keyword, Target
from plosive.storage import read_text

SIZE_LIMIT = 1 << 20
_TITLE = re.compile(
    r"(my |list of )?(key ?words?|wake ?words?|(search )?terms?|words|phrases?)( list)?|.*:|sep=.?",
    re.I,
)
_BULLET = re.compile(r"^([-*•]|\d+[.)])\s+")


def read_keywords(path: Path, model: Model) -> list[Keyword]:
    """Skips blank rows, `#` comments, bullets and a title. Of a spreadsheet, takes one column."""
    keywords: list[Keyword] = []
    for number, line in enumerate(read_text(path, SIZE_LIMIT).split("\n"), start=1):
        text = _first_cell(line.strip(" ,;\t\xa0"))
        if not text or re.match(r"#(\D|$)", text) or (not keywords and _TITLE.fullmatch(text)):
            continue
        try:
            if len(keywords) == MOST_KEYWORDS:
                raise InputError(f"the list is over the limit of {MOST_KEYWORDS}")
            keywords.append(Target.of(Keyword.parse(_BULLET.sub("", text)), model).keyword)
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not keywords:
        raise InputError(f"{path}: it lists nothing; put one word or phrase on each line")
    return keywords


def _first_cell(line: str) -> str:
    """A comma is a separator only after a quoted cell: "hey, computer" is one phrase."""
    if line.startswith('"'):
        closed = re.match(r'"((?:[^"]|"")*)"\s*(?:[,;\t]|$)', line)
        if closed:
            return closed[1].replace('""', '"').strip()
    return re.split(r"[;\t]|\s#\s", line)[0].strip()
