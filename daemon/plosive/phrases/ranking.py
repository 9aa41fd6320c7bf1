"""Chooses among a lattice's sentences, and says how sure it is that the first was said."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.model.calibration import Evidence
from plosive.paths.trellis import START, Path, Trellis
from plosive.paths.word_network import WordNetwork
from plosive.phrases.grammar import Grammar, Meaning
from plosive.phrases.search import Hypothesis
from plosive.scoring.assessor import Judge
from plosive.scoring.features import FLOOR, weigh_path
from plosive.scoring.verifier import beaten
from plosive.scoring.whisper.network import Fit, Whisper
from plosive.units import Samples

LONGEST_PAUSE = 200
MATCHED_WORDS = 5
MOST_MATCHED_WORDS = 10
"""A longer sentence nearly always has a slurred word, and is seldom another by that word."""
FLUENCY_WEIGHT = 4.0
VERIFIER_WEIGHT = 4.0
"""Both are in the search's units, which count the same evidence again in every frame."""
_WORST_TOKEN = -12.0
_MOST_TOKENS = 80


@dataclass(frozen=True)
class Reading:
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
        is_whole = all(b.start - a.end <= LONGEST_PAUSE for a, b in pairwise(words))
        if is_whole and (meaning := grammar.meaning([timed.word.text for timed in words], today)):
            score = hypothesis.score + FLUENCY_WEIGHT * grammar.fluency(meaning)
            found.append(Reading(hypothesis, meaning, score))
    return sorted(found, key=lambda reading: -reading.score)


@dataclass(frozen=True)
class Alignment:
    """A sentence's phones. The path counts frames from the first of `heard`."""

    hypothesis: Hypothesis
    path: Path
    heard: Posteriors
    model: Model

    @classmethod
    def of(cls, hypothesis: Hypothesis, heard: Posteriors, model: Model) -> Self | None:
        start, end = hypothesis.words[0].start - heard.first, hypothesis.words[-1].end - heard.first
        if start < 0:
            return None
        words = WordNetwork(model.phones, model.lexicon.language)
        last = words.add_tokens(START, [((timed.word,),) for timed in hypothesis.words])
        trellis = Trellis(words.arcs, model.manifest.states_per_phone)
        path = trellis.best_path(heard.scores[start:end].clip(FLOOR), [last])
        return cls(hypothesis, path.shifted(start), heard, model) if path else None

    @cached_property
    def evidence(self) -> Evidence:
        """The sentence, measured as a keyword is."""
        choices = math.sqrt(self.hypothesis.choices)
        return weigh_path(self.path, self.heard.scores, self.model) | {"choices": choices}

    def doubt(self) -> Evidence | None:
        """Return the phone matcher's worst doubt that the words are these, and not ones near them.

        It knows keywords, so it reads a long sentence in pieces of a keyword's length.
        """
        matcher, count = Judge.of(self.model).matcher, len(self.hypothesis.words)
        if not matcher or count > MOST_MATCHED_WORDS:
            return None
        doubts = []
        for words in np.array_split(np.arange(count), math.ceil(count / MATCHED_WORDS)):
            places = [n for n, arc in enumerate(self.path.arcs) if words[0] <= arc.tag <= words[-1]]
            piece = self.path.part(places[0], places[-1] + 1)
            doubts.append(matcher.read(piece, self.heard)["near"])
        return {"bias": 1.0, "near": min(doubts), "pieces": math.log(len(doubts))}

    def rivals(self) -> list[str]:
        """Return the sentence's likeliest near misses, which the grammar may lack."""
        words = [[timed.word] for timed in self.hypothesis.words]
        if len(words) > MOST_MATCHED_WORDS:
            return []
        return Judge.of(self.model).rivals_of(words, self.path, self.heard)


def rescore(
    found: list[Reading], rivals: list[str], whisper: Whisper, clip: Samples, language: str
) -> tuple[list[Reading], Evidence]:
    """Rank again with the verifier, and return its evidence for the new best.

    `rivals` are near misses of the first reading, and count only if it stays the best.
    """
    texts = [*(reading.text for reading in found), *rivals]
    spelled = [whisper.tokenise(text.capitalize())[:_MOST_TOKENS] for text in texts]
    all_fits = whisper.fit(clip, spelled, language)
    fits, rival_fits = all_fits[: len(found)], all_fits[len(found) :]
    scored = [
        (replace(reading, score=reading.score + VERIFIER_WEIGHT * _chance_as_whole(fit)), fit)
        for reading, fit in zip(found, fits, strict=True)
    ]
    scored.sort(key=lambda pair: -pair[0].score)
    best = scored[0][1]
    regret = sum(max(c - top, _WORST_TOKEN) for c, top in zip(best.chances, best.best, strict=True))
    evidence = {
        "spelled": _chance(best) / len(best.chances),
        "regret": regret / len(best.chances),
    }
    if rivals and best is fits[0]:
        evidence |= {"checked": 1.0, "beaten": beaten([best], rival_fits)}
    return [reading for reading, _ in scored], evidence


def _chance_as_whole(fit: Fit) -> float:
    """Unless a sentence pays for ending, its own beginning always fits at least as well."""
    return _chance(fit) + max(fit.sentence_ends, _WORST_TOKEN)


def _chance(fit: Fit) -> float:
    """Floored, because Whisper is sure that "twelve" is written 12."""
    return sum(max(chance, _WORST_TOKEN) for chance in fit.chances)
