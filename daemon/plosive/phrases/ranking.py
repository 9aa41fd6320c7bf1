"""A lattice's sentences as ranked readings, and the alignment of one of them with the audio."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Self

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.paths.trellis import START, Path, Trellis
from plosive.paths.word_network import WordNetwork
from plosive.phrases.grammar import Grammar, Meaning
from plosive.phrases.search import Hypothesis

LONGEST_PAUSE_FRAMES = 200
"""After a longer silence, words no longer make one sentence."""
FLUENCY_SCALE = 4.0
"""Turns the trigram's log probabilities into the search's units, which count every frame."""
_LOWEST_FRAME_SCORE = -7.0


@dataclass(frozen=True)
class Reading:
    """One sentence that a stretch of speech may be, with its meaning and its score."""

    hypothesis: Hypothesis
    meaning: Meaning
    score: float

    @property
    def text(self) -> str:
        return " ".join(timed.word.text for timed in self.hypothesis.words)

    @property
    def frames(self) -> tuple[int, int]:
        return self.hypothesis.words[0].start, self.hypothesis.words[-1].end


def readings(hypotheses: Sequence[Hypothesis], grammar: Grammar, today: date) -> list[Reading]:
    """Keep the sentences that mean something, best first."""
    found = []
    for hypothesis in hypotheses:
        words = hypothesis.words
        is_whole = all(b.start - a.end <= LONGEST_PAUSE_FRAMES for a, b in pairwise(words))
        if is_whole and (meaning := grammar.meaning([timed.word.text for timed in words], today)):
            score = hypothesis.score + FLUENCY_SCALE * grammar.fluency(meaning)
            found.append(Reading(hypothesis, meaning, score))
    return sorted(found, key=lambda reading: -reading.score)


@dataclass(frozen=True)
class Alignment:
    """A sentence's phones. The path counts frames from the first of `heard`."""

    hypothesis: Hypothesis
    path: Path
    heard: Posteriors

    @classmethod
    def of(cls, hypothesis: Hypothesis, heard: Posteriors, model: Model) -> Self | None:
        """Align a sentence's words with the frames that it was found in, if `heard` has them."""
        start, end = hypothesis.words[0].start - heard.first, hypothesis.words[-1].end - heard.first
        if start < 0:
            return None
        words = WordNetwork(model.phones, model.lexicon.language)
        last = words.add_tokens(START, [((timed.word,),) for timed in hypothesis.words])
        trellis = Trellis(words.arcs, model.manifest.states_per_phone)
        path = trellis.best_path(heard.scores[start:end].clip(_LOWEST_FRAME_SCORE), [last])
        return cls(hypothesis, path.shifted(start), heard) if path else None
