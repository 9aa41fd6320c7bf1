"""Chooses among a lattice's sentences, and says how sure it is that the first was said."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.paths.trellis import START, Path, Trellis
from plosive.paths.word_network import WordNetwork
from plosive.phrases.grammar import Grammar, Meaning
from plosive.phrases.search import Hypothesis
from plosive.spotting.calibration import Evidence
from plosive.spotting.evidence import FLOOR, weigh_path
from plosive.spotting.judge import Judge
from plosive.spotting.verifier.checks import beaten
from plosive.spotting.verifier.whisper import Fit, Whisper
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


def _align(hypothesis: Hypothesis, heard: Posteriors, model: Model) -> Path | None:
    """Return the sentence's phones, with frames counted from the first of `heard`."""
    start, end = hypothesis.words[0].start - heard.first, hypothesis.words[-1].end - heard.first
    if start < 0:
        return None
    words = WordNetwork(model.phones, model.lexicon.language)
    last = words.add_tokens(START, [((timed.word,),) for timed in hypothesis.words])
    trellis = Trellis(words.arcs, model.manifest.states_per_phone)
    path = trellis.best_path(heard.scores[start:end].clip(FLOOR), [last])
    return path and replace(path, bounds=[bound + start for bound in path.bounds])


def weigh(hypothesis: Hypothesis, heard: Posteriors, model: Model) -> Evidence | None:
    """Measure a sentence as a keyword is measured."""
    if not (path := _align(hypothesis, heard, model)):
        return None
    return weigh_path(path, heard.scores, model) | {"choices": math.sqrt(hypothesis.choices)}


def match(hypothesis: Hypothesis, heard: Posteriors, model: Model) -> Evidence | None:
    """Return the phone matcher's worst doubt that the words are these, and not ones near them.

    It knows keywords, so it reads a long sentence in pieces of a keyword's length.
    """
    matcher, count = Judge.of(model).matcher, len(hypothesis.words)
    if not matcher or count > MOST_MATCHED_WORDS or not (path := _align(hypothesis, heard, model)):
        return None
    doubts = []
    for words in np.array_split(np.arange(count), math.ceil(count / MATCHED_WORDS)):
        places = [n for n, arc in enumerate(path.arcs) if words[0] <= arc.tag <= words[-1]]
        doubts.append(matcher.read(path.part(places[0], places[-1] + 1), heard)["near"])
    return {"bias": 1.0, "near": min(doubts), "pieces": math.log(len(doubts))}


def rescore(
    found: list[Reading], whisper: Whisper, clip: Samples, language: str
) -> tuple[list[Reading], Evidence]:
    """Rank again with the verifier, and return its evidence for the new best."""
    spelled = [whisper.tokenise(reading.text.capitalize())[:_MOST_TOKENS] for reading in found]
    fits = whisper.fit(clip, spelled, language)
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
    return [reading for reading, _ in scored], evidence


def against_rivals(
    best: Reading, heard: Posteriors, whisper: Whisper, clip: Samples, model: Model
) -> Evidence:
    """Have the verifier compare a sentence with its neighbours, which the grammar may lack."""
    words = best.hypothesis.words
    path = _align(best.hypothesis, heard, model) if len(words) <= MOST_MATCHED_WORDS else None
    rivals = Judge.of(model).rivals_of([[t.word] for t in words], path, heard) if path else []
    if not rivals:
        return {}
    spelled = [whisper.tokenise(text.capitalize())[:_MOST_TOKENS] for text in (best.text, *rivals)]
    own, *others = whisper.fit(clip, spelled, model.manifest.language)
    return {"checked": 1.0, "beaten": beaten([own], others)}


def _chance_as_whole(fit: Fit) -> float:
    """Unless a sentence pays for ending, its own beginning always fits at least as well."""
    return _chance(fit) + max(fit.sentence_ends, _WORST_TOKEN)


def _chance(fit: Fit) -> float:
    """Floored, because Whisper is sure that "twelve" is written 12."""
    return sum(max(chance, _WORST_TOKEN) for chance in fit.chances)
