"""The stage that opens a live stream's turns, and records each until it is over."""

import math
import time
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from plosive.events import Alert, Event, Phrase, Turn
from plosive.model import Model
from plosive.service.rooms.own_keywords import Private
from plosive.service.rooms.subscriber import Subscriber
from plosive.spotting.keyword import key_of
from plosive.step import Step
from plosive.turns.judge import Verdict
from plosive.turns.question import Question
from plosive.turns.recorder import TurnRecorder
from plosive.turns.surroundings import SPARE_FRAMES
from plosive.turns.voice import background_level, burst_in
from plosive.units import frame_at

ANSWER_FRAMES = 70
"""A client that opens a turn this soon after a keyword wants what was said from the keyword on."""
RECENT_FRAMES = 600
"""The steps that are kept, for speech that had begun and for how loud the background is."""
SAID_AGAIN = "the keyword was said again"
_CLAIMS = 8

Owner = Subscriber | None
"""Whom a turn is for. The room's own are for all its subscribers."""


@dataclass(frozen=True)
class Opener:
    """A standing question. Any of the keywords `after` asks it, or with none, any speech."""

    question: Question
    after: Collection[str]


@dataclass(eq=False)
class OpenTurn:
    """A turn from its opening until its one event. Only the event loop sets `is_answered`."""

    owner: Owner
    question: Question
    recorder: TurnRecorder
    id: str | None = None
    alert: Alert | None = None
    """That of the keyword which opened it."""
    is_asked: bool = False
    """Whether a client opened it, so that its speech is for that client alone."""
    closed: int | None = None
    """The frame at which it stopped listening."""
    phrase: Phrase | None = None
    """The room's event that answers it, which another room may yet win."""
    is_answered: bool = False
    opened_at: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class TurnEnded(Event):
    """A turn has stopped listening. It is yet to be judged, unless it has a `verdict`."""

    turn: OpenTurn
    verdict: Verdict | None = None


class TurnStage:
    """Each owner has at most one turn that is listening. Any thread may replace `openers`."""

    def __init__(self, model: Model) -> None:
        self.openers: Mapping[Owner, Opener] = {}
        self.turns: list[OpenTurn] = []
        """Those that were unanswered when one was last opened."""
        self._model = model
        self._recent: deque[Step] = deque(maxlen=RECENT_FRAMES // model.manifest.step_frames)
        self._claims: deque[OpenTurn] = deque(maxlen=_CLAIMS)
        self._keyword_start = self._keyword_end = self._spent_until = -ANSWER_FRAMES

    @property
    def listening(self) -> list[OpenTurn]:
        return [turn for turn in self.turns if turn.closed is None and not turn.is_answered]

    @property
    def is_under_way(self) -> bool:
        """Whether a turn is listening, whose pause should be noticed at once."""
        return bool(self.turns and self.listening)

    is_following = is_under_way

    @property
    def sought(self) -> tuple[()] | None:
        """It needs all speech if any may open a turn."""
        opener = self.openers.get(None)
        return None if opener and not opener.after else ()

    def is_claimed(self, owner: Owner, start: int, end: int) -> bool:
        """Return whether these frames are for a turn, so that no spotted sentence may act on them.

        The judge refuses much over other talk, so there a spotted sentence may answer a turn.
        """
        if owner in self.openers:
            return not any(
                turn.owner is owner
                and turn.recorder.is_over_talk
                and turn.recorder.opened <= start
                and not turn.recorder.had_begun_by(start)
                for turn in self.listening
            )
        turns = [turn for turn in self.listening if turn.is_asked] + [*self._claims]
        return any(
            turn.recorder.start < end and (turn.closed is None or start < turn.closed)
            for turn in turns
        )

    def ask(self, owner: Subscriber, question: Question, frame: int, id: str | None) -> None:
        """Open a client's turn at this frame. Call it between pieces of work."""
        follows_keyword = self._spent_until <= self._keyword_end > frame - ANSWER_FRAMES
        earliest = max(self._keyword_end, self._spent_until, 0)
        background = self._background() if follows_keyword else -math.inf
        recorder = TurnRecorder(question, self._model, frame, earliest, follows_keyword, background)
        self._open(OpenTurn(owner, question, recorder, id, is_asked=True))

    def close(self, turn: OpenTurn, frame: int) -> TurnEnded:
        """Have a turn stop listening, so that it can be judged."""
        turn.closed = frame
        if turn.is_asked or turn.owner is None:
            self._claims.append(turn)
            self._spent_until = frame
        return TurnEnded(turn)

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return the turns that ended with it."""
        ended = self._follow(step.events, step.posteriors.end)
        if None in self.openers and not (self.openers[None].after or step.was_held_back):
            self._open_at_speech(step)
        self._recent.append(step)
        for turn in self.listening if self.turns else ():
            if turn.recorder.push(step):
                ended.append(self.close(turn, step.posteriors.end))
        return ended

    def finish(self, step: Step) -> list[Event]:
        """Take a break in the audio. Whoever knows its cause decides what it does to the turns."""
        ended = self._follow(step.events, step.posteriors.end)
        self._recent.clear()
        return ended

    def _follow(self, events: Collection[Event], frame: int) -> list[Event]:
        """A keyword may open turns, and a sentence that the room spotted answers the room's."""
        ended: list[Event] = []
        for wrapped in events:
            heard_by = wrapped.subscriber if isinstance(wrapped, Private) else None
            event = wrapped.event if isinstance(wrapped, Private) else wrapped
            if isinstance(event, Alert):
                ended += self._open_after(event, heard_by, frame)
            elif isinstance(event, Phrase) and not heard_by:
                self._spent_until = frame_at(event.end)
                for turn in (turn for turn in self.listening if turn.owner is None):
                    turn.closed, turn.phrase = frame, event
                    ended.append(TurnEnded(turn, Verdict.of(event)))
        return ended

    def _open_after(self, alert: Alert, heard_by: Owner, frame: int) -> Iterator[TurnEnded]:
        """A keyword that is said again begins afresh, unless it may be part of the answer."""
        start = self._keyword_start = frame_at(alert.start)
        end = self._keyword_end = frame_at(alert.end)
        for owner, opener in self.openers.items():
            if heard_by not in (None, owner) or key_of(alert.keyword) not in opener.after:
                continue
            for turn in (turn for turn in self.listening if turn.owner is owner and turn.alert):
                follows_speech = turn.recorder.had_begun_by(start)
                if not (follows_speech and turn.question.may_hold(alert.keyword)):
                    turn.closed = frame
                    yield TurnEnded(turn, Verdict(Turn("cancelled", detail=SAID_AGAIN)))
            if self._is_free(owner):
                question, background = opener.question, self._background()
                recorder = TurnRecorder(question, self._model, end, end, True, background)
                self._open(OpenTurn(owner, question, recorder, alert=alert))

    def _background(self) -> float:
        """Return the level of any fainter talk that was going on before the last keyword."""
        bursts = [*filter(None, (burst_in(step.posteriors, self._model) for step in self._recent))]
        earlier = [burst for burst in bursts if burst.end <= self._keyword_start - SPARE_FRAMES]
        keyword = [b for b in bursts if b.end > self._keyword_start and b.start < self._keyword_end]
        return background_level(earlier, keyword)

    def _open_at_speech(self, step: Step) -> None:
        burst, earliest = burst_in(step.posteriors, self._model), max(self._spent_until, 0)
        if burst and burst.start >= earliest and self._is_free(None):
            question = self.openers[None].question
            recorder = TurnRecorder(question, self._model, burst.start, earliest)
            self._open(OpenTurn(None, question, recorder))

    def _is_free(self, owner: Owner) -> bool:
        """The room opens none of its own while a client is asking something."""
        return not any(t.owner is owner or (t.is_asked and not owner) for t in self.listening)

    def _open(self, turn: OpenTurn) -> None:
        for step in self._recent:
            turn.recorder.push(step)
        self.turns = [*(each for each in self.turns if not each.is_answered), turn]
