"""An utterance's phone posteriors, and how well given words account for all of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.lexicon.lexicon import Token, Word
from plosive.model import Model
from plosive.paths.trellis import START, Path, PhoneArc, Trellis
from plosive.paths.word_network import PAUSE, WordNetwork
from plosive.phrases.search import TimedWord
from plosive.scoring.features import LOWEST_FRAME_SCORE
from plosive.turns.manners import Manners
from plosive.turns.voice import loudness, prominence
from plosive.units import HOP, SILENCE, Array, Features, Samples

LEAST_SPEECH_FRAMES = 8
"""Less is a click or a breath, and a recogniser would make words up for it."""
MARGIN_FRAMES = 30
"""What is kept on each side of the speech, whose first and last sounds are often weak."""
ASIDE_COST = 12.0
"""For a hesitation or a restart that no recogniser wrote. With none, it could hide a word."""
UNHEARD_COST = 6.0
"""For a word that is put in to see if it was said. With none, one would fit into any pause."""
MOST_RESTARTED_WORDS = 4
ASIDE = -2
"""The tag of words that are passed over."""


@dataclass(frozen=True)
class Account:
    """The best path of some words through a whole utterance, with silence in all the rest."""

    path: Path
    unexplained_frames: float
    """Those of prominent speech that it calls silence."""
    frame_scores: Array

    @property
    def score(self) -> float:
        return self.path.score

    @property
    def fit(self) -> float:
        """Its score without what its asides cost."""
        return self.score + sum(arc.cost for arc in self.path.arcs if arc.tag == ASIDE)

    def misfits(self) -> Features:
        """Say where it fits badly. A noise spoils all of a sentence, and a further word one end."""
        tags = np.repeat([arc.tag for arc in self.path.arcs], np.diff(self.path.bounds))
        misfit, spoken = np.maximum(-self.frame_scores, 0), np.flatnonzero(tags >= 0)
        outer = misfit[: spoken[0]].sum() + misfit[spoken[-1] + 1 :].sum()
        ends = misfit[(tags == 0) | (tags == tags.max())].sum()
        return {
            "root_misfit": math.sqrt(max(0, -self.fit)),
            "root_outer_misfit": math.sqrt(outer),
            "root_end_misfit": math.sqrt(outer + ends),
            "root_misfit_rate": math.sqrt(misfit[spoken].mean()),
            "log_unexplained": math.log1p(self.unexplained_frames),
        }

    def timed(self, words: Sequence[Word], first: int) -> tuple[TimedWord, ...]:
        """Return the words that it was made for with their frames, which count from `first`."""
        spans = zip(words, _word_spans(self.path), strict=True)
        return tuple(TimedWord(word, first + start, first + end) for word, (start, end) in spans)

    def without_slips(
        self, words: Sequence[Word], heard: Posteriors
    ) -> tuple[Posteriors, tuple[TimedWord, ...]]:
        """Return the frames and the words, with the hesitations between words cut out."""
        timed, is_kept = self.timed(words, 0), np.ones(len(heard), bool)
        slips = [start for arc, start, _ in self.path if arc.tag == ASIDE]
        for word, following in pairwise(timed):
            if any(word.end <= start < following.start for start in slips):
                is_kept[word.end : following.start] = False
        places = np.append(0, np.cumsum(is_kept)).tolist()
        columns = heard.phones, heard.scores, heard.cues, heard.levels
        phones, scores, cues, levels = (each[is_kept] for each in columns)
        moved = tuple(TimedWord(each.word, places[each.start], places[each.end]) for each in timed)
        return Posteriors(0, phones, scores, cues, levels), moved


class Utterance:
    """The prominent speech in a recording. A voice that is far quieter counts as silence."""

    def __init__(
        self, samples: Samples, model: Model, manners: Manners, is_cleaned: bool = False
    ) -> None:
        self._model, self._manners = model, manners
        estimator = model.estimator(sleep=False, is_cleaned=is_cleaned)
        padded = np.pad(samples, (0, max(0, HOP - len(samples))))
        everything = Posteriors.joined([*estimator.push(padded), *estimator.finish()])
        silence = model.phones.index(SILENCE)
        speech, levels = 1 - everything.phones[:, silence], loudness(everything)
        is_speech = speech > 0.5
        loudest = float(np.percentile(levels[is_speech], 95)) if is_speech.any() else np.inf
        weights = prominence(levels, loudest)
        frames = np.flatnonzero(is_speech & (weights > 0))
        self.speech_frames = int(is_speech.sum())
        self.has_speech = len(frames) >= LEAST_SPEECH_FRAMES
        self.clarity = float(everything.phones[frames].max(axis=1).mean()) if len(frames) else 0.0
        """The mean posterior of the best phone. It is low for a bark or a cry."""
        self.start, self.end = (int(frames[0]), int(frames[-1]) + 1) if len(frames) else (0, 0)
        kept = slice(max(0, self.start - MARGIN_FRAMES), self.end + MARGIN_FRAMES)
        self.heard = everything.between(kept.start, kept.stop)
        self.clip = samples[kept.start * HOP : kept.stop * HOP]
        self._prominent = (speech * weights)[kept]
        self._scores = np.maximum(self.heard.scores, LOWEST_FRAME_SCORE)
        states = model.manifest.states_per_phone
        self._scores[:, silence * states : (silence + 1) * states] *= weights[kept, None]

    def account(
        self,
        tokens: Sequence[Token],
        before: Sequence[Sequence[Token]] = (),
        after: Sequence[Sequence[Token]] = (),
    ) -> Account | None:
        """Align words with it. Any of the asides `before` and `after` them may be there too."""
        network, nodes = self._network(tokens)
        for node, asides in (nodes[0], before), (nodes[-1], after):
            for aside in filter(None, asides):
                _add_loop(network, node, aside, 0)
        for count in range(1, min(len(tokens), MOST_RESTARTED_WORDS + 1)):
            _add_loop(network, START, tokens[:count], ASIDE_COST)
        path = self._best_path(network, nodes[-1:])
        if not path:
            return None
        pauses = (slice(start, end) for arc, start, end in path if arc.tag == PAUSE)
        unexplained = sum(float(self._prominent[pause].sum()) for pause in pauses)
        return Account(path, unexplained, self._scores[np.arange(len(path.states)), path.states])

    def with_unheard(self, words: Sequence[Word], others: Sequence[Word]) -> list[Word]:
        """Return the words, with any of the `others` put in wherever the phones then fit better."""
        network, nodes = self._network([((word,),) for word in words])
        for place, node in enumerate(nodes):
            for number, other in enumerate(others):
                tag = len(words) + place * len(others) + number
                _add_loop(network, node, [((other,),)], UNHEARD_COST, tag)
        path = self._best_path(network, nodes[-1:])
        tags = (tag for tag, _ in groupby(arc.tag for arc in path.arcs)) if path else ()
        said = (tag for tag in tags if tag >= 0)
        return [
            words[n] if n < len(words) else others[(n - len(words)) % len(others)] for n in said
        ]

    def middles(self, tokens: Sequence[Token]) -> list[int]:
        """Return the frame at the middle of each token, or none if they can't be aligned."""
        network, nodes = self._network(tokens)
        path = self._best_path(network, nodes[-1:])
        return [(start + end) // 2 for start, end in _word_spans(path)] if path else []

    def best_length(self, tokens: Sequence[Token], lengths: Sequence[int]) -> int:
        """Return how many of these tokens account for it best, of the `lengths` on offer."""
        network, nodes = self._network(tokens)
        path = self._best_path(network, [nodes[length] for length in lengths])
        return 1 + max(arc.tag for arc in path.arcs) if path else min(lengths)

    def _network(self, tokens: Sequence[Token]) -> tuple[WordNetwork, list[int]]:
        """Return the words with pauses and hesitations between, and the nodes that they join."""
        network = WordNetwork(self._model.phones, self._model.lexicon.language)
        nodes = [START, *(network.node() for _ in tokens)]
        for number, token in enumerate(tokens):
            for reading in token:
                network.add_reading(nodes[number], nodes[number + 1], reading, number)
        hums = [tuple(hum.split()) for hum in self._manners.hums]
        known = tuple(hum for hum in hums if set(hum) <= set(self._model.phones))
        for node in nodes:
            network.add_pause(node)
            if known:
                _add_loop(network, node, [((Word("", known),),)], ASIDE_COST)
        return network, nodes

    def _best_path(self, network: WordNetwork, ends: Sequence[int]) -> Path | None:
        trellis = Trellis(network.arcs, self._model.manifest.states_per_phone)
        return trellis.best_path(self._scores, ends)


def _word_spans(path: Path) -> list[tuple[int, int]]:
    """Return the frames of each word on a path, without its pauses and asides."""
    runs = groupby((each for each in path if each[0].tag >= 0), lambda each: each[0].tag)
    return [(run[0][1], run[-1][2]) for run in (list(run) for _, run in runs)]


def _add_loop(
    network: WordNetwork, node: int, tokens: Sequence[Token], cost: float, tag: int = ASIDE
) -> None:
    """Add words that lead from a node back to it."""
    first = len(network.arcs)
    last = network.add_tokens(entry := network.node(), tokens, tag)
    network.arcs[first:] = [
        PhoneArc(
            node if arc.source == entry else arc.source,
            node if arc.target == last else arc.target,
            arc.phone,
            arc.cost + cost * (arc.source == entry),
            arc.tag,
        )
        for arc in network.arcs[first:]
    ]
