"""Lists of keywords or search terms, as people type them or export them from other programs."""

import csv
import io
import logging
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.keyword import MOST_KEYWORDS, Keyword, Target
from plosive.storage import read_text

log = logging.getLogger(__name__)

SIZE_LIMIT = 1 << 20
MOST_CELL_CHARACTERS = 2000
"""For a keyword with its phones or its markup. Other columns, such as notes, may be longer."""
SHOWN = 8
_WORDS = r"(key ?(words?|phrases?)|(wake|hot|trigger)[ _-]?(words?|phrases?)|(search[ _])?terms?)"
_HEADING = re.compile(rf"{_WORDS}|words?|phrases?|text|query|queries|(kw|term) ?text", re.I)
_WEAK_HEADING = re.compile(r"names?|commands?|sentences?|utterances?", re.I)
_OTHER_HEADING = re.compile(
    r"(kw|term|keyword)?[ _]?id|#|no\.?|nr|number|threshold|notes?|comments?|description|room", re.I
)
_TITLE = re.compile(
    rf"(\w+ ){{0,2}}{_WORDS}( list)?( (for|to|of|in) .*| ?[-(\d].*)?"
    r"|(my |list of )?(words|phrases)( list)?|.*:|(exported|generated|created) (on|by|from|at) .*",
    re.I,
)
_NOT_WORDS = re.compile(r"[\W\d]*|[a-z]{0,6}[-_.]?\d[\d._-]*|\w+[-_]\d+|true|false", re.I)
"""Identifiers, numbers and flags."""
_TOTAL = re.compile(r"(grand |sub)?totals?:?", re.I)
_BULLET = re.compile(r"^([-*•]|\d+[.)])\s+")
_COMMENT = re.compile(r"#(\D|$)")
_SPHINX = re.compile(r"/ ?[\d.]+(e[-+]?\d+)? ?/?$", re.I)
_SHERPA = re.compile(r"( ([:#][\d.]+|@(?P<text>\S+))){1,3}$")
"""What these two programs' lists have after a keyword."""
_WORD_START = "\u2581"


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_keywords(path: Path, model: Model) -> list[Keyword]:
    """Read one keyword from each line, or from one column of a table, and log what was found."""
    keywords, has_thresholds = [], False
    try:
        for line, cell in _entries(read_text(path, SIZE_LIMIT)):
            if len(cell) > MOST_CELL_CHARACTERS:
                raise InputError(f"line {line}: it is over {MOST_CELL_CHARACTERS:,} characters")
            text = _without_markup(cell)
            has_thresholds |= bool(_SPHINX.search(cell) or _SHERPA.search(cell))
            try:
                keywords.append(Target.of(Keyword.parse(text), model).keyword)
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
    except InputError as error:
        message = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}{',' if message.startswith('line') else ':'} {message}") from None
    if not keywords:
        raise InputError(f"{path}: it lists nothing; put one word or phrase on each line")
    if has_thresholds:
        log.warning("%s: its thresholds are another program's, and are not used", path)
    listed = ", ".join(f'"{keyword.text}"' for keyword in keywords[:SHOWN])
    more = f" and {len(keywords) - SHOWN} more" if len(keywords) > SHOWN else ""
    log.info("%s lists %s%s", path, listed, more)
    return keywords


def _entries(text: str) -> list[tuple[int, str]]:
    """Return each keyword's line and cell."""
    rows = list(islice(_rows(text), 2 * MOST_KEYWORDS))
    column, rows = _find_heading(rows)
    if len(rows) > 1 and _is_total(rows[-1]):
        rows.pop()
    if column is None:
        rows = _without_titles(rows)
        column = _first_column_of_words(rows)
    if column is None:  # One line, with every keyword on it.
        entries = [(rows[0].line, cell) for cell in rows[0].cells]
    else:
        entries = [(row.line, row.cells[column]) for row in rows if len(row.cells) > column]
    entries = [(line, cell) for line, cell in entries if cell]
    if len(entries) > MOST_KEYWORDS:
        raise InputError(f"the list is over the limit of {MOST_KEYWORDS}")
    return entries


def _rows(text: str) -> Iterator[_Row]:
    lines = text.split("\n")
    stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I)
    for number, line in enumerate(lines):
        is_heading = re.match(r"#[,;\t]", line)
        is_comment = _COMMENT.match(line.lstrip(' "')) and not is_heading
        is_rule = re.fullmatch(r"[-=|:\s]+", line)
        lines[number] = "" if is_comment or is_rule or (stated and not number) else line
    separator = stated[1] if stated else _separator([x for x in lines if x.strip(" ,;\t")][:200])
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [" ".join(cell.split()).partition(" # ")[0].strip(" ,;") for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield _Row(reader.line_num, cells)
    except csv.Error:
        raise InputError(f"line {reader.line_num}: a cell is too long; close its quote") from None


def _separator(lines: list[str]) -> str:
    """A comma may be part of a phrase, as in "hey, computer", and a bar part of its phones."""
    bare = [re.sub(r'"[^"]*"|\s#\s.*', '""', line) for line in lines]
    counts = {mark: sum(mark in line for line in bare) for mark in "\t;"}
    counts["|"] = sum("|" in line.partition("=")[0] for line in bare)
    counts[","] = sum(bool(re.search(r",(?! )(?!\d{3}\b(?!$))|\"\", ", line)) for line in bare)
    spaced = [re.split(", ", line) for line in bare if ", " in line]
    is_headed = any(_HEADING.fullmatch(cell) for cells in spaced[:3] for cell in cells)
    is_table = len(spaced) == len(bare) and not all(" " not in cells[0] for cells in spaced)
    if is_headed or is_table or (len(bare) == 1 and bare[0].count(",") > 1):
        counts[","] = len(bare)
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] and (best != "," or 2 * counts[best] >= len(bare) - 2) else "\t"


def _find_heading(rows: list[_Row]) -> tuple[int | None, list[_Row]]:
    """Return the column that a header near the top names, and the rows under that header."""
    for index, (_, cells) in enumerate(rows[:5]):
        names = [re.sub(r" ?\([^()]*\)", "", cell).rstrip(":*") for cell in cells]
        is_table = len(cells) > 1 and any(map(_OTHER_HEADING.fullmatch, names))
        if len(cells) == 1 and any(len(row.cells) > 1 for row in rows[index:][:5]):
            continue  # A title over a table.
        for heading in (_HEADING, _WEAK_HEADING) if is_table else (_HEADING,):
            columns = [n for n, name in enumerate(names) if heading.fullmatch(name)]
            if columns and (len(cells) > 1 or len(_without_titles(rows[: index + 1])) <= 1):
                return columns[0], rows[index + 1 :]
        if is_table and not index:
            words = [n for n, name in enumerate(names) if not _OTHER_HEADING.fullmatch(name)]
            if len(words) == 1:
                return words[0], rows[1:]
    return None, rows


def _is_total(row: _Row) -> bool:
    """Whether it is the row of sums that a spreadsheet puts under a table."""
    words = [cell for cell in row.cells if not _NOT_WORDS.fullmatch(cell)]
    return len(row.cells) > 1 and len(words) == 1 and bool(_TOTAL.fullmatch(words[0]))


def _without_titles(rows: list[_Row]) -> list[_Row]:
    """A title reads like one, or stands alone in its row above a table."""
    while len(rows) > 1 and len(rows[0].cells) == 1:
        is_over_table = len(rows) > 2 and all(len(row.cells) > 1 for row in rows[1:])
        is_set_apart = rows[1].line > rows[0].line + 1
        if not (_TITLE.fullmatch(rows[0].cells[0]) or (is_over_table and is_set_apart)):
            break
        rows = rows[1:]
    return rows


def _first_column_of_words(rows: list[_Row]) -> int | None:
    of_words = {
        column
        for row in rows
        for column, cell in enumerate(row.cells)
        if not _NOT_WORDS.fullmatch(cell)
    }
    return None if len(rows) == 1 and len(of_words) > 1 else min(of_words, default=0)


def _without_markup(cell: str) -> str:
    """Take the words from a bullet, or from a line for PocketSphinx or sherpa-onnx."""
    sphinx, sherpa = _SPHINX.search(cell), _SHERPA.search(cell)
    if sphinx:
        return cell[: sphinx.start()]
    if sherpa:
        text = sherpa["text"]
        cell = text.replace("_", " ").lower() if text else cell[: sherpa.start()]
    if _WORD_START in cell:
        return cell.replace(" ", "").replace(_WORD_START, " ").strip().lower()
    return _BULLET.sub("", cell)
