"""One Viterbi pass over a grammar, which leaves a word lattice, and the N best paths through it.

Scores are relative to a filler for other speech, which hears every frame as well as the best
phone state does, less BONUS. So a sentence may start at any frame, with a score of 0.
"""

import heapq
import math
from collections import defaultdict, deque
from dataclasses import dataclass
from itertools import count

import numpy as np

from plosive.lexicon.lexicon import Word
from plosive.model import Model
from plosive.paths.trellis import PhoneArc, Trellis
from plosive.paths.word_network import WordNetwork
from plosive.phrases.automaton import Automaton
from plosive.phrases.expression import ANY_WORDS
from plosive.units import SILENCE, Array, Frames

BONUS = 2.0
"""Lower cuts a mumbled ending off a sentence. Higher stretches one over the talk around it."""
FLOOR = -10.0
PAUSE_COST = 0.1
NOISE_COST = 0.5
"""What a frame between words costs if it is silence, and at most if it is a cough or an "um"."""
CHOICE_COST = 3.0
"""Times the log of how many words could have come in a word's place."""
FREE_TEXT_COST = 1.2
"""What a frame of speech costs in free text. Less would take the grammar's own words into it."""
HOPELESS = -30.0
BEAM = 60.0
LONGEST = 1500
"""Frames that a sentence may last."""
_MOST_EXPANSIONS = 4000

# The lattice needs the frame at which each token's word began. A second array of those would
# need a comparison and a selection beside every maximum, and there is no segmented argmax, so the
# search would be far slower. In its place, all scores are whole multiples of _STEP,
# and a token also carries (frame % _CYCLE) × _TICK, which is less than one step. Sums leave that
# remainder alone, and the maximum that picks a path hands it on. `_began` reads it back.
_STEP = 1 / 64
_CYCLE = 2048
_TICK = _STEP / _CYCLE


def _in_steps(scores: Array) -> Array:
    return np.asarray(np.rint(scores / _STEP) * _STEP)


def _began(token: float, end: int) -> int:
    """Return the frame at which the word began that ends at `end` with this token."""
    return end - 1 - (end - 1 - round(token % _STEP / _TICK)) % _CYCLE


@dataclass(frozen=True)
class TimedWord:
    word: Word
    start: int
    end: int


@dataclass(frozen=True)
class Hypothesis:
    """`choices` is the log of how many sentences the grammar had to offer along the way."""

    words: tuple[TimedWord, ...]
    score: float
    choices: float


class Network:
    """A grammar's word graph as phones.

    A `link` is a word, or a pause, into one state from any of the states that share it.
    """

    def __init__(self, automaton: Automaton, model: Model) -> None:
        links: dict[tuple[int, Word | None], list[int]] = defaultdict(list)
        for state, arcs in enumerate(automaton.arcs):
            for word, target in arcs.items():
                links[target, word].append(state)
            if state and arcs:
                links[state, None].append(state)
        ordered = sorted(links, key=lambda link: link[0])
        self.words = [word for _, word in ordered]
        self.sources = [links[link] for link in ordered]
        self.targets = np.array([target for target, _ in ordered])
        self.is_word = np.array([word is not None for word in self.words])
        self.ends_sentence = np.array(automaton.final)[self.targets] & self.is_word
        self.has_sequel = np.array([bool(arcs) for arcs in automaton.arcs])[self.targets]
        self.choices = np.log([max(1, len(arcs)) for arcs in automaton.arcs])
        self.costs = _in_steps(CHOICE_COST * self.choices)
        """For leaving each state by a word."""
        self.first_into = np.searchsorted(self.targets, np.arange(1, len(automaton.arcs)))
        self.flat_sources = np.concatenate(self.sources)
        self.first_source = np.cumsum([0, *map(len, self.sources[:-1])])
        is_word = np.repeat(self.is_word, list(map(len, self.sources)))
        self.flat_costs = np.where(is_word, self.costs[self.flat_sources], _STEP)
        phones = WordNetwork(model.phones, model.lexicon.language)
        self.entries = np.array([phones.node() for _ in ordered])
        self.exits = np.array([phones.node() for _ in ordered])
        for said, entry, last in zip(self.words, self.entries, self.exits, strict=True):
            if said is ANY_WORDS:  # One long phone, whose scores come after the model's own.
                phones.arcs.append(PhoneArc(int(entry), int(last), len(model.phones)))
            else:
                phones.add_reading(int(entry), int(last), (said or Word("", ((SILENCE,),)),), 0)
        arcs_in_steps = [a._replace(cost=round(a.cost / _STEP) * _STEP) for a in phones.arcs]
        states = model.manifest.states_per_phone
        self.trellis = Trellis(arcs_in_steps, states)
        self._is_speech = np.repeat(np.array(model.phones) != SILENCE, states)
        self._states_per_phone = states

    def rewarded(self, scores: Frames, free_text: bool = False) -> Array:
        """Return frames' scores as the search takes them. Only with `free_text` can it pass any."""
        speech = np.maximum(scores, FLOOR) + BONUS
        pause = np.maximum(scores - PAUSE_COST, -NOISE_COST)
        own = np.where(self._is_speech, speech, pause).astype(np.float64)
        free = np.full((len(own), self._states_per_phone), -np.inf)
        if free_text:
            anything = speech[:, self._is_speech].max(axis=1) - FREE_TEXT_COST
            free[:] = np.maximum(anything, pause[:, ~self._is_speech].max(axis=1))[:, None]
        return _in_steps(np.hstack([own, free]))


class Search:
    """One pass over a stretch of a stream. `frame` is the next to be heard."""

    def __init__(self, network: Network, frame: int) -> None:
        self._network, self.frame = network, frame
        self._tokens = np.full(network.trellis.initial().shape, -np.inf)
        self._nodes = network.trellis.exits(self._tokens)
        self._states = np.full(len(network.costs), -np.inf)
        self._lattice: deque[tuple[Array, Array]] = deque(maxlen=LONGEST)
        """For each frame, the links that could end with it, and their scores."""

    def best_token(self) -> float:
        return float(self._tokens.max())

    def may_go_on(self) -> bool:
        """Return whether more words may follow the best sentence that ends with the last frame."""
        links, scores = self._lattice[-1]
        is_final = self._network.ends_sentence[links]
        return bool(self._network.has_sequel[links[is_final][scores[is_final].argmax()]])

    def advance(self, row: Array, may_start: bool) -> float:
        """Hear one frame of rewarded scores. Return the score of the best sentence ending here."""
        network, states = self._network, self._states
        states[0] = 0 if may_start else -np.inf
        offered = states.take(network.flat_sources) - network.flat_costs
        entering = np.maximum.reduceat(offered, network.first_source)
        self._nodes[network.entries] = entering + self.frame % _CYCLE * _TICK
        network.trellis.enter(self._tokens, self._nodes)
        network.trellis.hear(self._tokens, row, self._tokens)
        self.frame += 1
        self._nodes = network.trellis.exits(self._tokens)
        ends = self._nodes.take(network.exits)
        kept = np.flatnonzero(ends > HOPELESS)
        self._lattice.append((kept, ends[kept]))
        best = np.maximum.reduceat(ends, network.first_into)
        states[1:] = np.where(best > HOPELESS, np.floor(best / _STEP) * _STEP, -np.inf)
        return float(ends[kept[network.ends_sentence[kept]]].max(initial=-np.inf))

    def best(self, most: int, around: int) -> list[Hypothesis]:
        """Return the best sentences that last over the frame `around`, or end near it.

        This is A* from the ends backwards. The pass has left the exact score of the best way to
        each word, so whole sentences come off the heap in order.
        """
        network, order = self._network, count()
        heap: list[tuple[float, int, int, int, float, tuple[TimedWord, ...], float]] = []
        for link, (score, frame) in self._last_words(around).items():
            heap.append((-score, next(order), link, frame, score, (), 0.0))
        heapq.heapify(heap)
        found: dict[tuple[str, ...], Hypothesis] = {}
        seen: set[tuple[int, tuple[str, ...]]] = set()
        worst = heap[0][0] + BEAM if heap else 0
        while heap and len(found) < most and len(seen) < _MOST_EXPANSIONS:
            loss, _, link, end, tagged, later, choices = heapq.heappop(heap)
            texts = tuple(timed.word.text for timed in later)
            if link < 0:
                if later[0].start < around:
                    found.setdefault(texts, Hypothesis(later, -loss, choices))
                continue
            if (link, texts) in seen:
                continue
            seen.add((link, texts))
            word = network.words[link]
            start = _began(tagged, end)
            words = (TimedWord(word, start, end), *later) if word else later
            ways = self._ways_into(link, start)
            best = max((score for score, *_ in ways), default=0)
            for score, before, its_tagged, state in ways:
                if (total := loss + best - score) < worst:
                    more = choices + (network.choices[state] if word else 0)
                    heapq.heappush(
                        heap, (total, next(order), before, start, its_tagged, words, more)
                    )
        return list(found.values())

    def _ending_at(self, frame: int) -> tuple[Array, Array]:
        back = self.frame - frame + 1
        return self._lattice[-back] if back <= len(self._lattice) else (np.zeros(0, int),) * 2

    def _last_words(self, around: int) -> dict[int, tuple[float, int]]:
        """Each word that can end a sentence, where it does so best."""
        peaks: dict[int, tuple[float, int]] = {}
        for frame in range(max(around - 100, self.frame - len(self._lattice) + 1), self.frame + 1):
            links, scores = self._ending_at(frame)
            final = self._network.ends_sentence[links]
            for link, score in zip(links[final].tolist(), scores[final].tolist(), strict=True):
                peaks[link] = max((score, frame), peaks.get(link, (-math.inf, 0)))
        return peaks

    def _ways_into(self, link: int, start: int) -> list[tuple[float, int, float, int]]:
        """Return each way's score, the link before or -1, its tagged score, and the state."""
        network = self._network
        links, scores = self._ending_at(start)
        targets, ways = network.targets[links], []
        for state in network.sources[link]:
            cost = float(network.costs[state]) if network.words[link] else 0
            if state == 0:
                ways.append((-cost, -1, 0.0, 0))
            first, last = targets.searchsorted([state, state + 1])
            for before, tagged in zip(
                links[first:last].tolist(), scores[first:last].tolist(), strict=True
            ):
                if network.words[link] or network.words[before]:
                    ways.append((tagged - tagged % _STEP - cost, before, tagged, state))
        return ways
