"""Follows a stream with a grammar's search, and decides when a sentence is over."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from plosive.acoustic.posteriors import Posteriors, RecentPosteriors
from plosive.errors import InputError
from plosive.events import Alert, Alternative, Event, Phrase
from plosive.model.calibration import Evidence, confidence
from plosive.phrases.grammar import Grammar
from plosive.phrases.ranking import Alignment, Reading, readings, rescore
from plosive.phrases.search import HOPELESS, LONGEST, Hypothesis, Search
from plosive.scoring.assessor import Judge
from plosive.scoring.verifier import AFTER, BEFORE, Verifier
from plosive.scoring.whisper.network import Whisper
from plosive.spotting.candidate import CONTEXT, LEAD
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword, Target, check_threshold
from plosive.units import Samples, frame_at, seconds

N_BEST = 16
LEAST_SCORE = 12.0
MARGIN = 9.0
"""A sentence is over when every path is this far behind it: 0.9 s of pause, if it could go on."""
LONGEST_WAIT = 500
WORTH_CHECKING = 0.01
OPEN_S = 5.0


@dataclass(frozen=True)
class Sentence:
    """A stretch that fits the grammar. `readings` are best first.

    `alignment` and `evidence` are for the first. `posteriors` hold them all.
    """

    readings: list[Reading]
    alignment: Alignment
    evidence: Evidence
    posteriors: Posteriors


class Endpointer:
    """Gives the N best of each stretch that fits the grammar better than the filler does."""

    def __init__(
        self, grammar: Grammar, is_promising: Callable[[Evidence], bool], today: date | None = None
    ) -> None:
        self._grammar, self._is_promising, self._today = grammar, is_promising, today
        self._history = RecentPosteriors(LONGEST + LEAD)
        self._frame = 0
        self._search: Search | None = None
        self._peak = -math.inf, 0
        self._window = 0, math.inf

    @property
    def is_under_way(self) -> bool:
        return self._search is not None and self._peak[0] > LEAST_SCORE

    def open(self, start: int, end: float) -> None:
        """Let sentences begin only between these frames, the first of which may be past."""
        self._window = start, end
        if not self._search and start < end:
            self._restart(start)

    def push(self, posteriors: Posteriors) -> list[Sentence]:
        self._history.push(posteriors)
        self._frame = posteriors.first + len(posteriors)
        if not self._search and not posteriors.asleep and posteriors.first < self._window[1]:
            self._restart(posteriors.first)
        sentences = list(self._catch_up())
        is_idle = posteriors.asleep or self._frame > self._window[1]
        if is_idle and self._search and self._peak[0] <= LEAST_SCORE:
            is_alive = self._search.best_token() >= (0 if posteriors.asleep else HOPELESS)
            self._search = self._search if is_alive else None
        return sentences

    def finish(self) -> list[Sentence]:
        sentences = list(self._catch_up())
        while self._search and self._peak[0] > LEAST_SCORE:
            sentences += [*self._settle(self._search), *self._catch_up()]
        self._search = None
        self._history.steps.clear()
        return sentences

    def _restart(self, frame: int) -> None:
        oldest = self._history.steps[0].first if self._history.steps else self._frame
        self._search = Search(self._grammar.network, max(frame, oldest))
        self._peak = -math.inf, 0

    def _catch_up(self) -> Iterator[Sentence]:
        while (search := self._search) and search.frame < self._frame:
            waiting = self._history.between(search.frame, self._frame)
            for row in self._grammar.network.rewarded(waiting.scores):
                score = search.advance(row, self._window[0] <= search.frame < self._window[1])
                self._peak = max(self._peak, (score, search.frame))
                if self._is_over(search):
                    yield from self._settle(search)
                    break

    def _is_over(self, search: Search) -> bool:
        score, end = self._peak
        if score <= LEAST_SCORE or search.frame - end < CONTEXT:
            return False
        return search.frame - end > LONGEST_WAIT or search.best_token() < score - MARGIN

    def _settle(self, search: Search) -> Iterator[Sentence]:
        """What followed the sentence is heard again, since the next may have begun there."""
        end = self._peak[1]
        self._restart(end)
        # Most talk fits some sentence a little, so the N best are sought only if the first is good.
        first = search.best(1, end)
        alignment = self._align(first[0]) if first else None
        if not (alignment and self._is_promising(alignment.evidence)):
            return
        found = readings(search.best(N_BEST, end), self._grammar, self._today or date.today())
        if found and found[0].hypothesis != first[0]:
            alignment = self._align(found[0].hypothesis)
        if found and alignment:
            start = min(reading.frames[0] for reading in found) - LEAD
            heard = self._history.between(start, self._frame)
            yield Sentence(found, alignment, alignment.evidence, heard)

    def _align(self, hypothesis: Hypothesis) -> Alignment | None:
        heard = self._history.between(hypothesis.words[0].start - LEAD, self._frame)
        return Alignment.of(hypothesis, heard, self._grammar.model)


def clip_frames(sentence: Sentence) -> tuple[int, int]:
    """The audio that the verifier hears, which holds every reading."""
    starts, ends = zip(*(reading.frames for reading in sentence.readings), strict=True)
    return min(starts) - BEFORE, max(ends) + AFTER


def verified(sentence: Sentence, whisper: Whisper, clip: Samples) -> Sentence:
    """Return the sentence as the verifier ranks and weighs it."""
    alignment, model = sentence.alignment, sentence.alignment.model
    language = model.manifest.language
    ranked, opinion = rescore(sentence.readings, alignment.rivals(), whisper, clip, language)
    if ranked[0].hypothesis != alignment.hypothesis:
        alignment = Alignment.of(ranked[0].hypothesis, sentence.posteriors, model) or alignment
        if rivals := alignment.rivals():
            _, opinion = rescore(ranked[:1], rivals, whisper, clip, language)
    return Sentence(ranked, alignment, sentence.evidence | opinion, sentence.posteriors)


def check_openers(after: Collection[str], targets: Sequence[Target]) -> set[str]:
    """Return the keys of the keywords that open the grammar, each of which must be listened for."""
    keys = {Keyword.parse(text).key for text in after}
    if strangers := keys - {t.keyword.key for t in targets if not t.keyword.ignore}:
        raise InputError(f"phrases are to follow {min(strangers)!r}, which is not a keyword")
    return keys


class PhraseListener:
    """Gives a `Phrase` for each sentence of a grammar that is said.

    With `after`, one must begin within `open_s` seconds of a keyword with such a key.
    """

    def __init__(
        self,
        grammar: Grammar,
        threshold: float = DEFAULT_THRESHOLD,
        after: Collection[str] = (),
        open_s: float = OPEN_S,
        today: date | None = None,
    ) -> None:
        self._threshold, self._open_frames = check_threshold(threshold), frame_at(open_s)
        self._after = after
        self._calibration = Judge.of(grammar.model).calibration
        self._endpointer = Endpointer(grammar, self._is_promising, today)
        if after:
            self._endpointer.open(0, 0)

    @property
    def is_under_way(self) -> bool:
        return self._endpointer.is_under_way

    def notice(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Alert) and event.keyword.casefold() in self._after:
                self._endpointer.open(frame_at(event.end), frame_at(event.end) + self._open_frames)

    def push(self, posteriors: Posteriors, verifier: Verifier) -> list[Event]:
        return self._judge(self._endpointer.push(posteriors), verifier)

    def finish(self, verifier: Verifier) -> list[Event]:
        return self._judge(self._endpointer.finish(), verifier)

    def _is_promising(self, evidence: Evidence) -> bool:
        return confidence(evidence, self._calibration.phrase) >= min(
            WORTH_CHECKING, self._threshold
        )

    def _judge(self, sentences: list[Sentence], verifier: Verifier) -> list[Event]:
        judged = (self._judged(sentence, verifier) for sentence in sentences)
        return [_event(ranked, sure) for ranked, sure in judged if sure >= self._threshold]

    def _judged(self, sentence: Sentence, verifier: Verifier) -> tuple[list[Reading], float]:
        """Return the readings, and the confidence in the first."""
        sure = confidence(sentence.evidence, self._calibration.phrase)
        start, end = clip_frames(sentence)
        if sure >= WORTH_CHECKING and (whisper := verifier.grant(end, sure)):
            sentence = verified(sentence, whisper, verifier.audio.cut(start, end))
            sure = confidence(sentence.evidence, self._calibration.verified_phrase)
        if sure >= self._threshold and (doubt := sentence.alignment.doubt()):
            sure = min(sure, confidence(sentence.evidence | doubt, self._calibration.phrase_veto))
        return sentence.readings, sure


def _event(ranked: list[Reading], sure: float) -> Phrase:
    best, (start, end) = ranked[0], map(seconds, ranked[0].frames)
    alternatives = tuple(
        Alternative(r.text, r.meaning.slots, round(r.score - best.score, 2), r.meaning.intent)
        for r in ranked[1:]
    )
    meaning = best.meaning
    return Phrase(best.text, meaning.slots, start, end, sure, alternatives, meaning.intent)
