"""The best phone sequences through a graph, by beam search with recombination."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from plosive.errors import InputError
from plosive.events import Arcs, Phone, TimedPhone
from plosive.model.ngram import BEGIN, END, Gram
from plosive.model.phonotactics import LONGEST, Durations, Phonotactics
from plosive.units import frame_at, seconds

BEAM = 12.0
WIDTH = 20
"""Hypotheses kept, within BEAM of the best. From 10 to 25 gains a quarter of a point."""
MOST_PATHS = 100
PATIENCE = 60
"""Frames that the best path may stay in one phone before a stream gives up its rivals."""
_ANY_LENGTH = Durations()


@dataclass(frozen=True)
class Decoding:
    phones: tuple[TimedPhone, ...]
    score: float


@dataclass(slots=True, eq=False)
class _Step:
    """A phone that began at frame `start`. `context` is as many of the last phones as the
    n-gram can use, and `sequence` hashes all the phones up to here."""

    phone: str
    start: int
    before: "_Step | None"
    context: Gram
    sequence: int


class _Hypothesis(NamedTuple):
    score: float
    step: _Step


class Decoder:
    """Of hypotheses that end in the same context, the `paths` best survive: no later phone
    can tell them apart to the n-gram. Consecutive arcs of one phone are one phone.
    `context` is what the n-gram takes to have come before the first span."""

    def __init__(
        self,
        knowledge: Phonotactics,
        paths: int = 1,
        cached: int = 1 << 16,
        context: Gram = (BEGIN,),
    ) -> None:
        if not 1 <= paths <= MOST_PATHS:
            raise InputError(f"the number of paths must be from 1 to {MOST_PATHS}, not {paths}")
        self._knowledge, self._paths = knowledge, paths
        self._beam = BEAM * knowledge.weights.acoustic * (1 if paths == 1 else 3) + abs(
            knowledge.weights.insertion
        )
        self._entering = lru_cache(cached)(self._enter)
        self.hypotheses = [_Hypothesis(0, _Step(BEGIN, 0, None, context, 0))]
        self.frame = 0

    def push(self, span: Arcs) -> None:
        weights, start, end = self._knowledge.weights, frame_at(span.start), frame_at(span.end)
        durations, entering, by_state = self._knowledge.durations, self._entering, self._paths == 1
        length = min(end - start, LONGEST)
        arcs = [
            (
                arc.phone,
                weights.acoustic * arc.logp,
                weights.duration * durations.get(arc.phone, _ANY_LENGTH).lasting[length],
            )
            for arc in span.arcs
        ]
        best: dict[object, tuple[float, _Step, Gram]] = {}
        floor = -float("inf")
        for score, step in self.hypotheses:
            own, lasted = durations.get(step.phone, _ANY_LENGTH), min(start - step.start, LONGEST)
            staying = weights.duration * (
                own.lasting[min(lasted + length, LONGEST)] - own.lasting[lasted]
            )
            leaving = weights.duration * own.ending[lasted]
            for phone, acoustic, lasting in arcs:
                if phone == step.phone:
                    total, context = score + acoustic + staying, step.context
                    key = context if by_state else step.sequence
                elif score + acoustic + leaving - weights.insertion < floor:
                    continue
                else:
                    entry, context = entering(step.context, phone)
                    total = score + acoustic + leaving + entry + lasting
                    key = context if by_state else hash((step.sequence, phone))
                if total >= floor and (key not in best or total > best[key][0]):
                    best[key] = total, step, context
                    if total - self._beam > floor:
                        floor = total - self._beam
        self._prune([entry for entry in best.values() if entry[0] >= floor], start)
        self.frame = end

    def finish(self) -> list[Decoding]:
        """Return the best distinct phone sequences, best first."""
        knowledge, ended = self._knowledge, []
        for score, step in self.hypotheses:
            ending = knowledge.durations.get(step.phone, _ANY_LENGTH).ending[
                min(self.frame - step.start, LONGEST)
            ]
            closing = self._entering(step.context, END)[0] + knowledge.weights.insertion
            ended.append((score + knowledge.weights.duration * ending + closing, step))
        ended.sort(key=lambda entry: -entry[0])
        return [
            Decoding(_timed(step, self.frame), round(score, 3))
            for score, step in ended[: self._paths]
        ]

    def _enter(self, context: Gram, phone: str) -> tuple[float, Gram]:
        """Return the score of a new phone, and the context that it leaves."""
        ngram, weights = self._knowledge.ngram, self._knowledge.weights
        if not ngram:
            return -weights.insertion, (phone,)
        score = weights.language * ngram.logp(context, phone) - weights.insertion
        return score, ngram.context((*context, phone))

    def _prune(self, entries: list[tuple[float, _Step, Gram]], frame: int) -> None:
        entries.sort(key=lambda entry: -entry[0])
        kept: list[_Hypothesis] = []
        sharing: dict[Gram, int] = defaultdict(int)
        for score, step, context in entries:
            phone = context[-1]
            if sharing[context] == self._paths:
                continue
            sharing[context] += 1
            if phone != step.phone:
                step = _Step(phone, frame, step, context, hash((step.sequence, phone)))
            kept.append(_Hypothesis(score, step))
            if len(kept) == WIDTH * self._paths:
                break
        self.hypotheses = kept


def _trail(step: _Step | None) -> list[_Step]:
    steps = []
    while step and step.phone != BEGIN:
        steps.append(step)
        step = step.before
    return steps[::-1]


def _timed(last: _Step | None, end: int) -> tuple[TimedPhone, ...]:
    steps = _trail(last)
    ends = [*(step.start for step in steps[1:]), end]
    return tuple(
        TimedPhone(s.phone, seconds(s.start), seconds(e)) for s, e in zip(steps, ends, strict=False)
    )


def best_paths(spans: Iterable[Arcs], knowledge: Phonotactics, paths: int = 1) -> list[Decoding]:
    decoder = Decoder(knowledge, paths)
    for span in spans:
        decoder.push(span)
    return decoder.finish()


def best_path_of_excerpt(spans: Iterable[Arcs], knowledge: Phonotactics) -> tuple[TimedPhone, ...]:
    """Decode spans that may begin and end inside a word, where no sentence does."""
    decoder = Decoder(knowledge, context=())
    for span in spans:
        decoder.push(span)
    return _timed(decoder.hypotheses[0].step, decoder.frame)


class PhoneStream:
    """Gives each phone of the best path once every hypothesis agrees on it, and then forgets it."""

    def __init__(self, knowledge: Phonotactics) -> None:
        self._knowledge = knowledge
        self._decoder = self._fresh()

    def push(self, spans: Iterable[Arcs]) -> list[Phone]:
        decoder, settled = self._decoder, list[TimedPhone]()
        for span in spans:
            decoder.push(span)
            if decoder.frame - decoder.hypotheses[0].step.start >= PATIENCE:
                del decoder.hypotheses[1:]
            trails = [_trail(hypothesis.step) for hypothesis in decoder.hypotheses]
            shared = [steps[0] for steps in zip(*trails, strict=False) if len(set(steps)) == 1]
            if len(shared) > 1:
                settled += _timed(shared[-2], shared[-1].start)
                shared[-1].before = None
        return [Phone(p.phone, p.start, p.end) for p in settled]

    def finish(self) -> list[Phone]:
        [rest], self._decoder = self._decoder.finish(), self._fresh()
        return [Phone(p.phone, p.start, p.end) for p in rest.phones]

    def _fresh(self) -> Decoder:
        """A stream lasts for months and is in no hurry, so it caches few n-gram scores."""
        return Decoder(self._knowledge, cached=1 << 11)
