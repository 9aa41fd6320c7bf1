"""The sentences of a grammar that an utterance may be: by its phones, and by its transcript."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from difflib import SequenceMatcher

from plosive.lexicon.lexicon import Word
from plosive.phrases.expression import ANY_WORDS, FreeText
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
    free_words: int = 0
    """How many of its words are free text."""


def by_phones(
    utterance: Utterance, grammar: Grammar, today: date, transcript: Transcript | None = None
) -> list[Proposal]:
    """Return the N best sentences, wherever in the utterance the search finds them.

    Where one has free text, that is what the `transcript` has at the same time.
    """
    if len(utterance.heard) > LONGEST:
        return []
    fills_in = bool(transcript and transcript.units and grammar.has_free_text)
    search, peak = Search(grammar.network, 0), (-math.inf, 0)
    for row in grammar.network.rewarded(utterance.heard.scores, fills_in):
        peak = max(peak, (search.advance(row, may_start=True), search.frame))
    hypotheses = search.best(N_BEST, peak[1])
    free = [each for each in hypotheses if any(timed.word is ANY_WORDS for timed in each.words)]
    found = [
        Proposal(tuple(t.word for t in each.hypothesis.words), each.meaning, each.text, each.score)
        for each in readings([each for each in hypotheses if each not in free], grammar, today)
    ]
    if transcript and free:
        middles = utterance.middles(transcript.tokens(transcript.whole))
        for hypothesis in free:
            parts = [
                range(bisect_left(middles, timed.start), bisect_left(middles, timed.end))
                if timed.word is ANY_WORDS
                else timed.word
                for timed in hypothesis.words
            ]
            if proposal := _filled_in(parts, transcript, grammar, today):
                found.append(replace(proposal, search_score=hypothesis.score))
    return found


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
        parts = [p if isinstance(p, Word) else core[p.start : p.stop] for p in match.parts]
        if not (proposal := _filled_in(parts, transcript, grammar, today)):
            continue
        proposal = replace(proposal, span=core, is_transcript=True)
        if not match.cost[0]:
            return proposal
        with_free_text = proposal
    return with_free_text


def _filled_in(
    parts: Sequence[Word | range], transcript: Transcript, grammar: Grammar, today: date
) -> Proposal | None:
    """Return the sentence that has the grammar's words, and these spans of the transcript."""
    words: list[Word] = []
    texts: list[str] = []
    for part in parts:
        if isinstance(part, Word):
            words.append(part)
            texts.append(part.text)
        else:
            words += [word for token in transcript.tokens(part) for word in token[0]]
            texts.append(FreeText(_bare(transcript.written(part))))
    meaning = grammar.meaning(texts, today) if all(texts) else None
    free_words = len(words) - sum(isinstance(part, Word) for part in parts)
    if not meaning:
        return None
    return Proposal(tuple(words), meaning, " ".join(texts), free_words=free_words)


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
