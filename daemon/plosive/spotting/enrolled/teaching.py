"""Correcting a typed keyword with examples of what it missed, and of what it mistook."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.errors import InputError
from plosive.model import Model
from plosive.paths.warping import ROW_FRAMES, directions
from plosive.spotting.candidate import KeywordSearch
from plosive.spotting.enrolled.enrolment import enrol, find_word, trim
from plosive.spotting.enrolled.templates import FEWEST_ROWS, MOST_LENIENCY, MOST_ROWS, WordTemplates
from plosive.spotting.keyword import (
    MOST_PHONES,
    MOST_PRONUNCIATIONS,
    RELIABLE_PHONES,
    Keyword,
    Target,
)
from plosive.units import SILENCE, Frames

MOST_WAYS = 5
"""The taught ways, and the templates, that a keyword keeps. Each adds some false alarms."""
LEAST_RUN = 3
"""Frames for which a phone must lead to count as said."""
MARGIN = 6.0
"""How much better a wrong example must fit its own phones than the keyword's to be told from it.
A stray sound at its edge gains less than this."""


@dataclass(frozen=True)
class Lesson:
    """A keyword after teaching. `alike` counts the wrong examples that sound just like it."""

    keyword: Keyword
    voice: WordTemplates
    alike: int


def locate(heard: Posteriors, target: Target, model: Model) -> Posteriors:
    """Return the word in a clip: its stretch of speech, or in noise, where the keyword fits."""
    search = KeywordSearch(target, model)
    windows = range(heard.first, heard.end, search.longest)
    found = [search.find(heard, start, min(start + search.longest, heard.end)) for start in windows]
    best = max(filter(None, found), key=lambda each: each.path.score, default=None)
    try:
        word = heard.between(*find_word(heard, model))
    except InputError:
        if not best or best.path.score <= 0:
            raise
        return heard.between(best.start, best.end)
    is_among_others = best and best.path.score > 0 and len(word) > 1.6 * (best.end - best.start)
    return heard.between(best.start, best.end) if best and is_among_others else word


def teach(
    keyword: Keyword,
    right: Sequence[Posteriors],
    wrong: Sequence[Posteriors],
    model: Model,
    clips: Sequence[Posteriors] = (),
) -> Lesson:
    """Add to what the keyword was taught before. Each example holds just the word.

    The right ones give it a way to say it, and the template that `enroll` would make of the
    `clips` that they were cut from, so that it hears all that an enrolled keyword would.
    """
    voice = WordTemplates(keyword.text, model.phones, [], typed=keyword.typed)
    target = Target.of(keyword, model)
    if right:
        if not all(FEWEST_ROWS <= len(word) // ROW_FRAMES <= MOST_ROWS for word in right):
            raise InputError("an example must last from 0.16 to 4 s")
        way = _shared_way(right, target, model)
        examples = [_as_enrolled(*each, model) for each in zip(right, clips or right, strict=True)]
        enrolled = enrol(keyword.text, examples, model)
        voice = replace(voice, ways=(way,) if way else (), leniency=MOST_LENIENCY)
        voice = replace(voice, templates=enrolled.templates, spread=enrolled.spread)
    refused = [phones for word in wrong if (phones := _as_rival(word, target, model))]
    voice = combined(keyword.voice, replace(voice, refused=tuple(refused)))
    return Lesson(replace(keyword, voice=voice), voice, len(wrong) - len(refused))


def combined(earlier: WordTemplates | None, later: WordTemplates) -> WordTemplates:
    """Return what two lessons teach together. Past a limit, the oldest of each kind is dropped."""
    earlier = earlier or replace(later, templates=[], ways=(), refused=())
    return replace(
        earlier,
        templates=[*earlier.templates, *later.templates][-MOST_WAYS:],
        spread=later.spread if later.templates else earlier.spread,
        ways=tuple(dict.fromkeys([*earlier.ways, *later.ways]))[-MOST_WAYS:],
        refused=tuple(dict.fromkeys([*earlier.refused, *later.refused]))[-MOST_PRONUNCIATIONS:],
        leniency=max(earlier.leniency, later.leniency),
    )


def sounds_like(word: Posteriors, phones: str, keyword: Keyword, model: Model) -> bool:
    """Return whether a word can't be told from these phones."""
    return _as_rival(word, Target.of(Keyword(keyword.text, (phones,)), model), model) is None


def _as_enrolled(word: Posteriors, clip: Posteriors, model: Model) -> Frames:
    """Return the example that `enroll` would take from a clip, or if it would refuse, the word."""
    try:
        return trim([clip], model)
    except InputError:
        return directions(word.scores)


def _phones_said(word: Posteriors, model: Model) -> str:
    runs = [(n, len(list(run))) for n, run in groupby(np.argmax(word.phones, axis=1).tolist())]
    said = (model.phones[number] for number, length in runs if length >= LEAST_RUN)
    return " ".join([phone for phone, _ in groupby(said) if phone != SILENCE][:MOST_PHONES])


def _search_for(phones: str, target: Target, model: Model) -> KeywordSearch:
    return KeywordSearch(Target.of(Keyword(target.keyword.text, (phones,)), model), model)


def _fit(word: Posteriors, search: KeywordSearch) -> float:
    found = search.find(word, word.end - 8, word.end)
    return found.path.score if found else -math.inf


def _shared_way(words: Sequence[Posteriors], target: Target, model: Model) -> str | None:
    """Return the phones of the example that best fit them all.

    So few phones that ordinary talk would have them are what noise has left, and no way.
    """

    def fits(phones: str) -> float:
        search = _search_for(phones, target, model)
        return sum(max(_fit(word, search), 0) for word in words)

    fewest = max(min(RELIABLE_PHONES, len(target.phones) - 1), 1)
    said = (_phones_said(word, model) for word in words)
    return max((phones for phones in said if len(phones.split()) >= fewest), key=fits, default=None)


def _as_rival(word: Posteriors, target: Target, model: Model) -> str | None:
    """Return the phones that were said, if they can be told from the keyword's."""
    if not (phones := _phones_said(word, model)):
        return None
    lead = _fit(word, _search_for(phones, target, model)) - _fit(word, KeywordSearch(target, model))
    return phones if lead > MARGIN else None


def file_name(keyword: Keyword) -> str:
    """Return a safe name for a keyword's file."""
    return (re.sub(r"\W+", "-", keyword.text).strip("-")[:60] or "word") + ".json"
