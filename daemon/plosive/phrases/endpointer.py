"""Proposes a grammar's sentences: follows a stream with its search, and tells when one is over."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

from plosive.acoustic.posteriors import Posteriors, RecentPosteriors
from plosive.phrases.grammar import Grammar
from plosive.phrases.ranking import Alignment, Reading, readings
from plosive.phrases.search import BONUS, HOPELESS, LONGEST, Hypothesis, Search
from plosive.spotting.candidate import BONUS as KEYWORD_BONUS
from plosive.spotting.candidate import CONTEXT, LEAD

N_BEST = 16
LEAST_SCORE = 12.0
"""A sentence that scores less is not proposed."""
MARGIN = 9.0
"""A sentence is over when every path is this far behind it."""
PATIENCE_FRAMES = 90
"""One that could go on is given this long, as a drawn-out or masked sound sets every path back."""
LONGEST_WAIT_FRAMES = 500
KEEPING_UP = 0.5
"""A path with this share of a keyword's score, where that ends, may have the keyword's words."""
_NO_PEAK = -math.inf, 0


@dataclass(frozen=True)
class Sentence:
    """A stretch of speech that fits the grammar."""

    readings: list[Reading]
    """Best first."""
    alignment: Alignment
    """Of the first reading."""
    posteriors: Posteriors
    """They cover every reading."""


class Endpointer:
    """Gives the N best readings of each stretch that fits the grammar better than the filler does.

    Most speech fits some sentence a little, so they are sought only if the best `is_promising`.
    """

    def __init__(
        self, grammar: Grammar, is_promising: Callable[[Alignment], bool], today: date | None = None
    ) -> None:
        self.is_always_open = True
        """If not, sentences may begin only in the frames that `open` was last given."""
        self._grammar, self._is_promising, self._today = grammar, is_promising, today
        self._history = RecentPosteriors(LONGEST + LEAD)
        self._frame = self._search_began = self._earliest_end = 0
        self._search: Search | None = None
        self._peak: tuple[float, int] = _NO_PEAK
        """The score of the best whole sentence so far, and the frame at which it ended."""
        self._least_wait = CONTEXT
        self._best_tokens: deque[tuple[int, int, float]] = deque(maxlen=LONGEST // 8)
        """The frames of each step since the search began, and the best path's score after it."""
        self._window = 0, 0
        self._is_broken = False

    @property
    def is_under_way(self) -> bool:
        """Whether a whole sentence has been heard, and is waiting to be sure that it is over."""
        return self._search is not None and self._peak[0] > LEAST_SCORE

    @property
    def is_following(self) -> bool:
        """Whether a sentence is being said, or may begin."""
        return self._search is not None or self._is_open(self._frame)

    def open(self, start: int, end: int) -> None:
        """Let sentences begin between these frames, the first of which may be past."""
        self._window = start, end
        if not (self._search or self._is_broken) and self._history.steps:
            self._restart(start)

    def switch(self, grammar: Grammar) -> None:
        """Listen with another grammar, which hears again the sentence that is being said."""
        earlier, self._grammar = self._grammar, grammar
        if self._search and grammar is not earlier:
            # What was over before now is not proposed again, even if only this grammar has it.
            self._earliest_end = (self._peak[1] if self.is_under_way else self._frame) - CONTEXT
            best_tokens = list(self._best_tokens)
            self._restart(self._search_began)
            self._best_tokens += best_tokens

    def push(self, posteriors: Posteriors) -> list[Sentence]:
        """Take a step, and return the sentences that are now over."""
        if self._is_broken:
            self._is_broken, self._history.steps = False, []
        self._history.push(posteriors)
        self._frame = posteriors.end
        if not self._search and not posteriors.asleep and self._is_open(posteriors.first):
            self._restart(posteriors.first)
        sentences = list(self._catch_up())
        if self._search:
            best_token = self._search.best_token()
            self._best_tokens.append((posteriors.first, posteriors.end, best_token))
            is_idle = posteriors.asleep or not self._is_open(self._frame - 1)
            is_alive = best_token >= (0 if posteriors.asleep else HOPELESS)
            if is_idle and not is_alive and not self.is_under_way:
                self._search = None
        return sentences

    def flush(self) -> list[Sentence]:
        """Return the sentences that were waiting, as if nothing could follow them."""
        sentences = list(self._catch_up())
        while self._search and self.is_under_way:
            sentences += [*self._settle(self._search), *self._catch_up()]
        self._search = None
        return sentences

    def finish(self) -> list[Sentence]:
        """Flush. The audio so far is forgotten when more comes."""
        sentences, self._is_broken = self.flush(), True
        return sentences

    def may_overtake(self, start: int, end: int, score: float) -> bool:
        """Return whether a sentence being said may include a keyword that has this score."""
        since = [(first, token) for first, last, token in self._best_tokens if last >= end]
        if not (self._search and since and since[0][0] < end):
            return False
        tokens = [token for _, token in since]
        if tokens[0] < KEEPING_UP * (score + (BONUS - KEYWORD_BONUS) * (end - start)):
            return False
        # A sentence that fits far worse than its own beginning did is not worth waiting for.
        waiting = self._peak[0] if self.is_under_way else -math.inf
        return max(tokens[-1], waiting) >= max(tokens) - MARGIN

    def heard_between(self, start: int, end: int) -> Posteriors:
        """Return what it still has of these frames."""
        return self._history.between(start, end) if self._history.steps else Posteriors.empty(start)

    def _is_open(self, frame: int) -> bool:
        return self.is_always_open or self._window[0] <= frame < self._window[1]

    def _restart(self, frame: int) -> None:
        oldest = self._history.steps[0].first if self._history.steps else self._frame
        self._search_began = max(frame, oldest)
        self._search = Search(self._grammar.network, self._search_began)
        self._peak = _NO_PEAK
        self._best_tokens.clear()

    def _catch_up(self) -> Iterator[Sentence]:
        while self._search and self._search.frame < self._frame:
            search = self._search
            waiting = self._history.between(search.frame, self._frame)
            for row in self._grammar.network.rewarded(waiting.scores):
                score = search.advance(row, self._is_open(search.frame))
                self._peak = max(self._peak, (score, search.frame))
                if score > LEAST_SCORE and self._peak[1] == search.frame:
                    self._least_wait = PATIENCE_FRAMES if search.may_go_on() else CONTEXT
                if self._is_over(search):
                    yield from self._settle(search)
                    break

    def _is_over(self, search: Search) -> bool:
        score, end = self._peak
        if score <= LEAST_SCORE or search.frame - end < self._least_wait:
            return False
        return search.frame - end > LONGEST_WAIT_FRAMES or search.best_token() < score - MARGIN

    def _settle(self, search: Search) -> Iterator[Sentence]:
        """What followed the sentence is heard again, since the next may have begun there."""
        end = self._peak[1]
        self._restart(end)
        first = search.best(1, end) if end >= self._earliest_end else []
        alignment = self._align(first[0]) if first else None
        if not (alignment and self._is_promising(alignment)):
            return
        found = readings(search.best(N_BEST, end), self._grammar, self._today or date.today())
        if found and found[0].hypothesis != first[0]:
            alignment = self._align(found[0].hypothesis)
        if found and alignment:
            start = min(reading.frames[0] for reading in found) - LEAD
            yield Sentence(found, alignment, self._history.between(start, self._frame))

    def _align(self, hypothesis: Hypothesis) -> Alignment | None:
        heard = self._history.between(hypothesis.words[0].start - LEAD, self._frame)
        return Alignment.of(hypothesis, heard, self._grammar.model)
