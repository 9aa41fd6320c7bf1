"""The sentences of a grammar that an utterance may be: by its phones, and by its transcript."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from difflib import SequenceMatcher

from plosive.lexicon.lexicon import Word
from plosive.phrases.expression import FreeText
from plosive.phrases.grammar import Grammar, Meaning
from plosive.phrases.ranking import readings
from plosive.phrases.search import LONGEST, Search
from plosive.turns.transcript import MARKS, Transcript
from plosive.turns.utterance import Utterance

N_BEST = 12


@dataclass(frozen=True)
class Proposal:
    """One sentence. `words` are as spoken, with those of any free text."""

    words: tuple[Word, ...]
    meaning: Meaning
    text: str
    search_score: float = math.inf
    """The search's, where that proposed it."""
    span: range = range(0)
    """The stretch of the transcript that it stands for. All the rest may be passed over."""
    is_transcript: bool = False
    """Whether that stretch says just this sentence."""


def by_phones(utterance: Utterance, grammar: Grammar, today: date) -> list[Proposal]:
    """Return the N best sentences, wherever in the utterance the search finds them."""
    if len(utterance.heard) > LONGEST:
        return []
    search, peak = Search(grammar.network, 0), (-math.inf, 0)
    for row in grammar.network.rewarded(utterance.heard.scores):
        peak = max(peak, (search.advance(row, may_start=True), search.frame))
    return [
        Proposal(tuple(t.word for t in each.hypothesis.words), each.meaning, each.text, each.score)
        for each in readings(search.best(N_BEST, peak[1]), grammar, today)
    ]


def by_transcript(
    transcript: Transcript, cores: Sequence[range], grammar: Grammar, today: date
) -> Proposal | None:
    """Return the sentence that the longest core says. One with no free text comes first."""
    with_free_text = None
    for core in cores:
        slips = [transcript.is_slip(number) for number in core]
        match = grammar.matcher.match(transcript.tokens(core), slips)
        if not match or (with_free_text and match.cost[0]):
            continue
        words: list[Word] = []
        texts: list[str] = []
        for part in match.parts:
            if isinstance(part, Word):
                words.append(part)
                texts.append(part.text)
            else:
                free = core[part.start : part.stop]
                words += [word for token in transcript.tokens(free) for word in token[0]]
                texts.append(FreeText(_bare(transcript.written(free))))
        if not (meaning := grammar.meaning(texts, today)):
            continue
        proposal = Proposal(tuple(words), meaning, " ".join(texts), span=core, is_transcript=True)
        if not match.cost[0]:
            return proposal
        with_free_text = proposal
    return with_free_text


def closest_core(words: Sequence[Word], transcript: Transcript, cores: Sequence[range]) -> range:
    """Return the core that has most in common with a sentence, and of equals the shortest."""
    ours = [word.text for word in words]

    def likeness(core: range) -> float:
        theirs = [word.text for word in transcript.words(core, words)]
        return SequenceMatcher(None, ours, theirs, False).ratio()

    return max(reversed(cores), key=likeness, default=transcript.whole)


def _bare(text: str) -> str:
    """Free text begins with a word or an amount, so that no program takes it for an option."""
    first = re.search(r"[^\W_]|[$£€¥]\d", text := re.sub(r"^-(?=\d)", "minus ", text))
    return text[first.start() :].rstrip(MARKS) if first else ""
