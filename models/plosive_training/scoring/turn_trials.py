"""Turns for the tuning set: what a speaker said alone, and grammars that have it or nearly so."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from plosive.lexicon.lexicon import Lexicon
from plosive.turns.manners import Manners
from plosive.turns.transcript import Transcript
from plosive.units import HOP, Samples
from plosive_training.scoring.commands import PAUSE_FRAMES, CommandWriter
from plosive_training.scoring.near_misses import NearMisses
from plosive_training.scoring.scenes import Said, joined
from plosive_training.scoring.tuning import ROOM_ISOLATED, ROOM_RUNNING, TuningSet, cutter

UTTERANCES = {"running": 700, "isolated": 350, ROOM_RUNNING: 200, ROOM_ISOLATED: 150}
"""The most that are drawn from each recording."""
UNDER_TALK = "masked by talk"
"""This place is left out. It would teach that speech as loud as the command may go unexplained."""
MOST_WORDS = 14
OTHER_SENTENCES = 40
"""Each grammar has so many short ones besides, as a desktop's commands are."""
VERBS = 150
"""So many phrases begin with a past tense, and as many with a word that has one."""


class Kind(Enum):
    """What a grammar has of what was said."""

    SAID = "all of it"
    OTHER = "it with a word changed"
    CONTAINED = "it without its first or last words"
    PAST = "it without the past ending of its first word"


class SpokenTurn(NamedTuple):
    """An utterance, and the grammars that it is put to."""

    samples: Samples
    said: Said
    grammars: dict[Kind, str]


class TurnWriter:
    """Draws a `share` of the usual turns from a tuning set, `without` some of its corpora."""

    def __init__(
        self,
        tuning: TuningSet,
        lexicon: Lexicon,
        manners: Manners,
        without: Collection[str] = (),
        share: float = 1,
    ) -> None:
        self._without, self._share = without, share
        self._tuning, self._lexicon, self._manners = tuning, lexicon, manners
        self._random, self._words = np.random.default_rng(0), tuning.said["running"]
        self._commands = CommandWriter(self._words, lexicon, self._random)
        self._near_misses = NearMisses((word.text for word in self._words), lexicon, self._random)

    def turns(self, audio: Mapping[str, Samples]) -> Iterator[SpokenTurn]:
        """Yield whole utterances, and then phrases that were cut out for their first word."""
        for name, most in UTTERANCES.items():
            every = _stretches(self._tuning.said.get(name, []))
            stretches = [words for words in every if words[0].corpus not in self._without]
            for number in self._random.permutation(len(stretches))[: round(most * self._share)]:
                said = joined(stretches[number])
                samples = cutter(audio[name])(said.start - PAUSE_FRAMES, said.end + PAUSE_FRAMES)
                yield SpokenTurn(samples, said, self._grammars(self._words_of(said)))
        yield from self._verbs(audio["running"])

    def _words_of(self, said: Said) -> list[Said]:
        tokens = [token[0] for token in self._lexicon.read(said.text)]
        words = (word for reading in tokens for word in reading)
        return [said._replace(text=w.text, phones=" ".join(w.pronunciations[0])) for w in words]

    def _grammars(self, words: Sequence[Said]) -> dict[Kind, str]:
        texts = [word.text for word in words]
        near = self._near_misses.draw(texts, "one sound") if self._random.random() < 0.2 else None
        sentences = {
            Kind.SAID: self._commands.grammar(words) if len(words) > 3 else " ".join(texts),
            Kind.OTHER: near or self._commands.changed(words),
            Kind.CONTAINED: self._shortened(texts),
        }
        others = self._others(" ".join(texts))
        return {kind: f"{others}\n{text}" for kind, text in sentences.items() if text}

    def _shortened(self, texts: Sequence[str]) -> str:
        """Drop a word or two from one end, unless they are such as may be passed over."""
        count = int(self._random.choice([1, 1, 2]))
        kept = (
            range(count, len(texts)) if self._random.random() < 0.5 else range(len(texts) - count)
        )
        transcript = Transcript(" ".join(texts), self._lexicon, self._manners)
        dropped = {text for number, text in enumerate(texts) if number not in kept}
        if kept in transcript.cores(frozenset()) or dropped <= self._manners.articles:
            return ""
        return " ".join(texts[number] for number in kept)

    def _others(self, unlike: str) -> str:
        starts = self._random.integers(len(self._words), size=OTHER_SENTENCES)
        runs = (self._words[start : start + self._random.integers(1, 4)] for start in starts)
        phrases = (joined(run) for run in runs if _is_plain(run))
        texts = (each.text for each in phrases if len(each.phones.split()) > 2)
        return "\n".join(["# Other sentences", *(text for text in texts if text not in unlike)])

    def _verbs(self, recording: Samples) -> Iterator[SpokenTurn]:
        known = {word.text for word in self._words}
        stems = {past: stem for stem in sorted(known) for past in self._manners.past_forms(stem)}
        stems = {past: stem for past, stem in stems.items() if past in known and len(stem) > 3}
        left = dict.fromkeys((Kind.PAST, Kind.SAID), round(VERBS * self._share))
        verbs = set(stems.values())
        for start in self._random.permutation(len(self._words)):
            run = self._words[start : start + 3]
            kind = Kind.PAST if run[0].text in stems else Kind.SAID
            if not (left[kind] and (kind is Kind.PAST or run[0].text in verbs) and _is_plain(run)):
                continue
            said, left[kind] = joined(run), left[kind] - 1
            samples = np.pad(cutter(recording)(said.start, said.end), PAUSE_FRAMES * HOP)
            sentence = [stems.get(run[0].text, run[0].text), *(word.text for word in run[1:])]
            yield SpokenTurn(samples, said, {kind: " ".join(sentence)})


def _is_plain(words: Sequence[Said]) -> bool:
    """Whether they follow each other with no pause, and can stand in a grammar as they are."""
    is_unbroken = all(b.start - a.end < PAUSE_FRAMES for a, b in pairwise(words))
    is_clear = words[0].place != UNDER_TALK
    return is_unbroken and is_clear and all(re.sub("[' ]", "", w.text).isalpha() for w in words)


def _stretches(said: Sequence[Said]) -> Iterator[Sequence[Said]]:
    """Yield what was said between two pauses, where it is as short as a command may be."""
    gaps = (n for n in range(1, len(said)) if said[n].start - said[n - 1].end >= PAUSE_FRAMES)
    for start, end in pairwise([0, *gaps]):
        if end - start <= MOST_WORDS and _is_plain(said[start:end]):
            yield said[start:end]
