"""Chooses one action for an utterance: bids compete, then meet a threshold, then cool down.

Keywords, phrases and rooms all compete by the same rules, which are `Bid`'s methods.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher

from plosive.events import Alert, Event, Phrase, Score
from plosive.spotting.keyword import DEFAULT_THRESHOLD

SHARED = 0.3
"""Two bids are for one utterance if they share this much of the shorter one's frames."""
CREDIBLE = 0.05
"""A bid under this confidence blocks none that is over it, however much speech it covers."""
CONFIDENCE_WEIGHT = 5.0
"""The path score that a factor of e in confidence is worth. A well-heard word scores about 20."""
SURE = 0.9
"""Past this, a higher confidence does not mean that a room is nearer to the speaker."""
ROOMS_APART_FRAMES = 120
"""Two rooms' bids can be for one utterance if they end this close together."""
ALIKE = 0.6
"""If their words differ, they must also share this much of the shorter one's phones."""
MOST_RIVALS = 8
_REMEMBERED = 64


@dataclass(frozen=True)
class Bid(Event):
    """One reading of a stretch of speech, and what it would do. It never leaves the daemon."""

    text: str
    """Its words, however they were typed."""
    phones: tuple[str, ...]
    """Those on its path, without pauses."""
    start: int
    end: int
    score: float
    """Its path's log-likelihood ratio against other speech, which grows with what it explains."""
    confidence: float = 1.0
    threshold: float = DEFAULT_THRESHOLD
    cooldown_frames: int = 0
    action: Alert | Phrase | None = None
    """None for a sound-alike that is to be ignored."""
    proposer: object = field(default=None, compare=False, repr=False)
    """The search that found it."""
    signal_to_noise: float = 0.0
    """Set with `room`, where rooms compete."""
    rivals: tuple[str, ...] = field(default=(), compare=False)
    """The other words that it beat, among those that were proposed before it was decided."""

    @property
    def merit(self) -> tuple[bool, float]:
        """What ranks different words that one microphone heard."""
        penalty = CONFIDENCE_WEIGHT * math.log(max(self.confidence, 1e-6))
        return self.confidence >= CREDIBLE, self.score + penalty

    @property
    def reaches_threshold(self) -> bool:
        """Whether it would act, if it won and were not cooling down."""
        return self.action is not None and self.confidence >= self.threshold

    def competes_with(self, other: "Bid") -> bool:
        """Return whether both are readings of one utterance."""
        shared = min(self.end, other.end) - max(self.start, other.start)
        if self.room == other.room:
            return shared > SHARED * min(self.end - self.start, other.end - other.start)
        if abs(self.end - other.end) >= ROOMS_APART_FRAMES:
            return False
        return self._means_the_same(other) or self._sounds_like(other)

    def beats(self, other: "Bid") -> bool:
        """Return whether this is at least as good a reading as one that it competes with."""
        if self._means_the_same(other):
            return self._rank_among_equals >= other._rank_among_equals
        if self._extends(other) or other._extends(self):
            return self._extends(other)
        if self.room != other.room:  # Two microphones' path scores can't be compared.
            return self.confidence >= other.confidence
        if not (self.action and other.action):  # A sound-alike has no confidence.
            return self.score >= other.score
        return self.merit >= other.merit

    def having_beaten(self, others: Iterable["Bid"]) -> "Bid":
        """Return it with these among its `rivals`, and theirs too."""
        texts = (text for other in others for text in (other.text, *other.rivals))
        rivals = dict.fromkeys(text for text in (*self.rivals, *texts) if text != self.text)
        return replace(self, rivals=tuple(rivals)[:MOST_RIVALS])

    @property
    def _rank_among_equals(self) -> tuple[float, ...]:
        """For the same words, a phrase comes before a keyword, since it has slots and an intent."""
        is_phrase = isinstance(self.action, Phrase)
        clarity = min(self.confidence, SURE), self.signal_to_noise, self.confidence
        return self.reaches_threshold, is_phrase, *clarity

    def _means_the_same(self, other: "Bid") -> bool:
        ours, theirs = self.action, other.action
        if isinstance(ours, Phrase) and isinstance(theirs, Phrase) and ours.intent:
            return (ours.intent, ours.slots) == (theirs.intent, theirs.slots)
        if {type(ours), type(theirs)} == {Alert, Phrase} and self.phones == other.phones:
            return True  # One may have "5" or "wi-fi" where the other has "five" or "wifi".
        return self.text == other.text

    def _extends(self, other: "Bid") -> bool:
        """Whether it has all the other's words and more, and was more likely said than not."""
        is_likely = self.action is not None and self.confidence >= DEFAULT_THRESHOLD
        return is_likely and f" {other.text} " in f" {self.text} "

    def _sounds_like(self, other: "Bid") -> bool:
        runs = SequenceMatcher(None, self.phones, other.phones, False).get_matching_blocks()
        return sum(run.size for run in runs) >= ALIKE * min(len(self.phones), len(other.phones))


def beaten_by(bid: Bid, rivals: Iterable[Bid], acted: Iterable[Bid]) -> Bid | None:
    """Return a rival that beats a bid, or else one that has already acted on its utterance."""
    better = (rival for rival in rivals if rival.competes_with(bid) and rival.beats(bid))
    earlier = (other for other in acted if _is_final(other) and other.competes_with(bid))
    return next(better, None) or next(earlier, None)


def _is_final(acted: Bid) -> bool:
    """A threshold of 0 asks for every candidate, so a poor one must not hide a better one."""
    return acted.threshold > 0 or acted.confidence >= DEFAULT_THRESHOLD


class Decider:
    """Decides among one stream's bids. What it remembers outlasts any change of keywords."""

    def __init__(self) -> None:
        self._waiting: list[Bid] = []
        self._decided: deque[Bid] = deque(maxlen=_REMEMBERED)
        self._cooling_until: dict[str, int] = {}

    @property
    def is_waiting(self) -> bool:
        """Whether an action is waiting for a rival that is still being said."""
        return any(bid.reaches_threshold for bid in self._waiting)

    @property
    def has_bids(self) -> bool:
        """Whether any bid is waiting, however poor."""
        return bool(self._waiting)

    def turns_away(self, bid: Bid) -> bool:
        """Return whether a bid loses. One that loses at confidence 1 needs no scoring."""
        acted = (earlier for earlier in self._decided if earlier.reaches_threshold)
        winner = beaten_by(bid, [*self._waiting, *self._decided], acted)
        self._waiting = [b.having_beaten([bid]) if b is winner else b for b in self._waiting]
        return winner is not None

    def offer(self, bid: Bid) -> None:
        """Let a bid compete with those that are waiting or were decided."""
        if not self.turns_away(bid):
            beaten = [other for other in self._waiting if bid.competes_with(other)]
            self._waiting = [other for other in self._waiting if not bid.competes_with(other)]
            self._waiting.append(bid.having_beaten(beaten))

    def decide(self, must_wait: Callable[[Bid], bool]) -> list[Event]:
        """Return each winner that need not wait, followed by its action or its `Score`."""
        events: list[Event] = []
        for bid in sorted(self._waiting, key=lambda bid: bid.start):
            if not must_wait(bid):
                self._waiting.remove(bid)
                self._decided.append(bid)
                events += [bid, *self._outcome(bid)]
        return events

    def _outcome(self, bid: Bid) -> list[Event]:
        if not bid.reaches_threshold:
            return [as_score(bid.action)] if isinstance(bid.action, Alert) else []
        assert bid.action
        self._cooling_until = {k: end for k, end in self._cooling_until.items() if end > bid.end}
        if bid.cooldown_frames:
            if bid.text in self._cooling_until:
                return []
            self._cooling_until[bid.text] = bid.end + bid.cooldown_frames
        return [bid.action]


class SeparateDeciders(Decider):
    """Decides on each keyword's bids as if no other were listened for."""

    def __init__(self) -> None:
        super().__init__()
        self._of_text: dict[str, Decider] = defaultdict(Decider)

    @property
    def is_waiting(self) -> bool:
        return any(each.is_waiting for each in self._of_text.values())

    @property
    def has_bids(self) -> bool:
        return any(each.has_bids for each in self._of_text.values())

    def turns_away(self, bid: Bid) -> bool:
        return self._of_text[bid.text].turns_away(bid)

    def offer(self, bid: Bid) -> None:
        self._of_text[bid.text].offer(bid)

    def decide(self, must_wait: Callable[[Bid], bool]) -> list[Event]:
        waiting = (each for each in self._of_text.values() if each._waiting)
        return [event for each in waiting for event in each.decide(must_wait)]


def as_score(alert: Alert, heard_better_in: str | None = None) -> Score:
    """Return the event for a keyword that was heard, and does not fire."""
    return Score(alert.keyword, alert.start, alert.end, alert.confidence, heard_better_in)
