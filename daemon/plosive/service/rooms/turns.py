"""Sees each of a stream's turns through to its one event, whatever happens meanwhile."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from plosive.deciding import Bid
from plosive.events import Event, Turn
from plosive.model import Model
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.pair import WhisperPair
from plosive.service.rooms.own_keywords import Private
from plosive.service.rooms.publisher import Decision, Publisher
from plosive.service.rooms.sources import STALL_S
from plosive.service.rooms.turn_stage import OpenTurn, TurnEnded, TurnStage
from plosive.service.system import tasks
from plosive.turns.judge import Verdict, judge_of
from plosive.turns.question import LONGEST_S
from plosive.units import frame_at, seconds

log = logging.getLogger(__name__)

MOST_WAITING = 4
"""With more of its turns waiting to be judged, a stream's audio waits too."""
WATCH_S = 0.1
_JUDGES = ThreadPoolExecutor(2, "turns")
"""They serve every stream, so that no room's own thread waits for the recogniser."""


class Turns:
    """It lives on the event loop. `announce` publishes events between pieces of work."""

    def __init__(
        self,
        model: Model,
        stage: TurnStage,
        verifier: Verifier,
        publisher: Publisher,
        announce: Callable[[list[Event]], Awaitable[None]],
    ) -> None:
        self.last_audio = 0.0
        """When the stream last had audio, as `time.monotonic()`."""
        self._model, self._stage, self._verifier = model, stage, verifier
        self._publisher, self._announce = publisher, announce
        self._judging: dict[asyncio.Task[None], OpenTurn] = {}
        self._watching: asyncio.Task[None] | None = None
        publisher.watchers.append(self._on_decision)
        publisher.on_turn_ended = self._on_ended

    def cancel(self, why: str, which: Callable[[OpenTurn], bool] = lambda _: True) -> None:
        """Answer turns as cancelled, be they listening or being judged."""
        for turn in filter(which, self._stage.turns):
            self._answer(turn, Turn("cancelled", detail=why))

    def interrupt(self, why: str) -> None:
        """Cancel the turns that lost audio, or whose end was lost with it."""
        self.cancel(why, lambda turn: turn not in self._judging.values() and not turn.phrase)

    def watch(self) -> None:
        """Take note that a turn may have opened, which must end even if no more audio comes."""
        if self._stage.is_under_way and (not self._watching or self._watching.done()):
            self._watching = tasks.start(self._watch(), "timing turns")

    async def judged(self, but: int = 0) -> None:
        """Wait until no more than so many turns are being judged."""
        while len(self._judging) > but:
            await asyncio.wait(self._judging, return_when=asyncio.FIRST_COMPLETED)

    async def _watch(self) -> None:
        if isinstance(self._verifier.recogniser, WhisperPair):
            _JUDGES.submit(self._verifier.recogniser.prepare, self._model.manifest.language)
        while self._stage.is_under_way:
            await asyncio.sleep(WATCH_S)
            for turn in self._stage.listening:
                question, now = turn.question, time.monotonic()
                without_audio = now - max(self.last_audio, turn.opened_at)
                if question.is_held or turn.recorder.has_begun:
                    if without_audio > (LONGEST_S if question.is_held else STALL_S):
                        self._answer(turn, Turn("cancelled", detail="the audio stopped"))
                elif now - turn.opened_at > question.timeout_s and (
                    without_audio > min(question.timeout_s, STALL_S)
                ):
                    self._answer(turn, Turn("timeout"))

    def _on_decision(self, decision: Decision) -> None:
        if not decision.gave_way_to:
            return
        for turn in self._stage.turns:
            if turn.alert is decision.bid.action:  # Nobody was told that it had opened.
                turn.is_answered = True
            elif turn.phrase is decision.bid.action:
                why = f"it was heard better in {decision.gave_way_to.room}"
                self._answer(turn, Turn("cancelled", detail=why))

    def _on_ended(self, ended: TurnEnded) -> None:
        if ended.verdict:
            self._answer(ended.turn, ended.verdict.turn)
        elif not ended.turn.is_answered:
            task = tasks.start(self._judge(ended.turn), "judging a turn")
            self._judging[task] = ended.turn
            task.add_done_callback(self._judging.pop)

    async def _judge(self, turn: OpenTurn) -> None:
        asked = turn.recorder.recording(), turn.question, self._verifier.recogniser

        def work() -> Verdict:
            return judge_of(self._model).judge(*asked)

        try:
            verdict = await asyncio.get_running_loop().run_in_executor(_JUDGES, work)
        except Exception:
            log.exception("judging a turn failed unexpectedly")
            verdict = Verdict(Turn("cancelled", detail="a fault in Plosive; see the log"))
        if turn.is_answered:
            return
        if verdict.phrase and not turn.owner:
            turn.phrase = verdict.phrase
            await self._announce([_bid(verdict, turn), verdict.phrase, TurnEnded(turn, verdict)])
            return
        if verdict.phrase and turn.owner:
            self._publisher.deliver(Private(turn.owner, verdict.phrase))
        self._answer(turn, verdict.turn)

    def _answer(self, turn: OpenTurn, event: Turn) -> None:
        if turn.is_answered:
            return
        turn.is_answered = True
        if event.outcome in ("timeout", "cancelled"):
            opened = turn.recorder.opened
            event = replace(
                event, start=seconds(opened), end=seconds(max(turn.closed or 0, opened))
            )
        event = replace(event, id=turn.id, keyword=turn.alert.keyword if turn.alert else None)
        turn.recorder.release()
        self._publisher.tell(turn.owner, event)


def _bid(verdict: Verdict, turn: OpenTurn) -> Bid:
    """The room's sentence competes with other rooms', and goes into the history, as any does."""
    assert verdict.phrase
    phrase, threshold = verdict.phrase, turn.question.threshold
    start, end = frame_at(phrase.start), frame_at(phrase.end)
    return Bid(phrase.text, verdict.phones, start, end, 0, phrase.confidence, threshold, 0, phrase)
