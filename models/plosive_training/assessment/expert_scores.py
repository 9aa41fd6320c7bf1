"""speechocean762's phone scores: five experts' marks, carried over to our lexicon's phones."""

import json
import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plosive.analysis.corpora import Recording, kaldi
from plosive.errors import InputError
from plosive.storage import read_text
from plosive.units import Array

SIZE_LIMIT = 64 << 20
_MARKS = {"(": 0.0, "{": 0.5}
"""A wrong phone is in round brackets, and one with a heavy accent in braces. Others score 1."""
_OURS = {"ax": "ah", "axr": "er", "oo": "ao", "ao": "aa", "ee": "eh", "ir": "ih r", "ar": "eh r"}
_OURS |= {"ur": "uh r", "ts": "t s", "dz": "d z", "tr": "t r", "dr": "d r"}
"""The experts' phones that ARPAbet lacks, or that it names otherwise."""

Marked = list[tuple[str, float]]
"""One expert's phones for a word, with their scores."""


class ScoredSentence(NamedTuple):
    recording: Recording
    words: list[list[Marked]]
    """For each word, each expert's marks."""


def scored_sentences(corpus: Path, scores: Path) -> Iterator[ScoredSentence]:
    """Yield the recordings that have marks in an `utt2score`, with the text that was marked."""
    recordings = {recording.path.stem: recording for recording in kaldi(corpus)}
    tables = sorted(scores.glob("*/utt2score"))
    if not tables:
        raise InputError(f"{scores}: none of its folders has the experts' marks, in utt2score")
    for table in tables:
        for line in read_text(table, SIZE_LIMIT).splitlines():
            name, _, stored = line.partition("\t")
            words = json.loads(stored)["words"]
            recording = recordings.get(name)
            if recording and recording.text.split() == [word["text"].lower() for word in words]:
                yield ScoredSentence(recording, [[*map(_marked, w["phones"])] for w in words])


def _marked(marks: str) -> Marked:
    """Brackets may hold several phones. Those in square ones were inserted, and are left out."""
    phones: Marked = []
    opened: list[str] = []
    for token in re.findall(r"[][(){}]|[A-Z]+", marks):
        if token in "([{":
            opened.append(token)
        elif token in ")]}":
            opened = opened[:-1]
        elif "[" not in opened:
            score = _MARKS[opened[-1]] if opened else 1.0
            phones += [(ours, score) for ours in _OURS.get(token.lower(), token.lower()).split()]
    return phones


def mean_scores(phones: Sequence[str], experts: Sequence[Marked]) -> Array:
    """Return the experts' mean for each of our phones of a word, or NaN where none marked it."""
    given: list[list[float]] = [[] for _ in phones]
    for marked in experts:
        theirs = [phone for phone, _ in marked]
        for _, start, end, first, last in SequenceMatcher(None, phones, theirs).get_opcodes():
            for ours, its in zip(range(start, end), range(first, last), strict=False):
                given[ours].append(marked[its][1])
    return np.array([np.mean(scores) if scores else np.nan for scores in given])
