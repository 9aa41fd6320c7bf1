"""One stream of live audio: it passes through an intake, a worker's stages and a publisher."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Collection
from dataclasses import replace

from plosive.events import Event, Level, Mode
from plosive.frontend.wiring import Wiring
from plosive.service.config.file import Config
from plosive.service.rooms.health import Health, State
from plosive.service.rooms.hub import Hub
from plosive.service.rooms.intake import Intake
from plosive.service.rooms.mutes import Mutes
from plosive.service.rooms.publisher import Publisher
from plosive.service.rooms.sources import AudioBlock, Fault
from plosive.service.rooms.stages import LiveStages
from plosive.service.rooms.subscriber import Subscriber
from plosive.service.rooms.turn_stage import Opener, OpenTurn
from plosive.service.rooms.turns import MOST_WAITING, Turns
from plosive.service.rooms.worker import Worker
from plosive.service.system import tasks
from plosive.turns.question import Question
from plosive.units import FRAMES_PER_SECOND, seconds
from plosive.watchlist import Watchlist

log = logging.getLogger(__name__)

MUTED = "the room is muted"
LEVEL_FRAMES = 8
BATCH_S = 0.24
"""While no keyword is under way, audio waits this much longer, so that steps share a call."""
RESTING_BATCH_S = 0.48
"""The same while nobody speaks. Hardly a word could be said, and decided on, in less."""
CATCH_UP_S = 0.8
"""A backlog is heard in pieces of this length, which cost less than short ones."""
BEHIND_S = 0.8
"""From this lag on, subscribers' own keywords are skipped, so that the room's are not late."""
MOST_HELD_FRAMES = 600
"""Audio that comes faster than it was spoken waits for held events, whose clips it would erase."""


class Stream:
    """Decides when a stream's audio is heard. All its methods are for the event loop.

    `name` goes on its events.
    """

    def __init__(
        self,
        config: Config,
        watchlist: Watchlist,
        name: str | None = None,
        mutes: Mutes | None = None,
    ) -> None:
        self.config = config
        self.hub = Hub(name)
        self.health = Health(lambda status: self.hub.publish([status]))
        self.mutes = mutes or Mutes()
        self.stages = LiveStages(watchlist, is_behind=lambda: self.lag_s > BEHIND_S)
        self.worker = Worker(config.model)
        self.pipeline = self.worker.pipeline
        self.publisher = Publisher(self.hub, self.pipeline.audio)
        self.turns = Turns(
            config.model, self.stages.turns, self.stages.verifier, self.publisher, self._announce
        )
        self.mode = config.settings.modes[0]
        """Which of the `[[commands]]` it listens for."""
        self.configure(config, watchlist)
        self.mutes.watchers.append(self._on_mute)
        self._on_mute(self.mutes.is_muted)
        self.lag_s = 0.0
        """Audio that has arrived, and is waiting to be fed."""
        self.last_audio = -math.inf
        """When audio was last fed, as `time.monotonic()`."""
        self._intake = Intake(self.health)
        self._feeding = asyncio.Lock()
        self._was_muted = self._has_heard = False
        self._level_frame = self._unheld_frame = 0
        self._releasing: asyncio.Task[None] | None = None
        self._advice = ""

    @property
    def watchlist(self) -> Watchlist:
        """What it listens for, besides its subscribers' own keywords."""
        return self.stages.listener.watchlist

    @property
    def samples_wanted(self) -> int:
        """How many more make it worth waking the worker, which costs more than a step's work."""
        wait_s = min(RESTING_BATCH_S if self.worker.is_at_rest else BATCH_S, self.hub.batch_s)
        is_urgent = self.worker.is_under_way or self.mutes.is_muted
        batch = 0 if is_urgent else round(wait_s * self.pipeline.rate)
        return self.pipeline.shortfall + batch - self._intake.held_samples

    def configure(self, config: Config, watchlist: Watchlist) -> None:
        """Take new settings. Nothing that is being said is disturbed."""
        settings = config.settings
        self.config = config
        self.pipeline.scout = settings.scout
        self.mode = self.mode if self.mode in settings.modes else settings.modes[0]
        phrases = config.phrases_in(self.mode)
        self.stages.listener.watchlist = replace(watchlist, phrases=phrases)
        has_turns = phrases and (phrases.after or settings.phrases.every_utterance)
        opener = Opener(phrases.question, phrases.after) if phrases and has_turns else None
        self.stages.set_opener(None, opener)
        if not settings.share_speech:
            self.turns.cancel("speech is no longer shared", lambda t: t.question.exposes_words)

    def switch_to(self, mode: str) -> None:
        """Listen for another mode's commands, and tell the subscribers."""
        self.mode = mode
        self.configure(self.config, self.watchlist)
        self.hub.publish([Mode(mode)])

    async def ask(self, subscriber: Subscriber, question: Question, id: str | None) -> None:
        """Open a subscriber's turn, after all the audio that has arrived."""
        await self.turns.judged(but=MOST_WAITING)
        async with self._feeding:
            held = self._intake.held_samples * FRAMES_PER_SECOND // self.pipeline.rate
            self.turns.cancel("a client opened a turn", lambda t: not (t.owner or t.closed))
            self.stages.turns.ask(subscriber, question, self.pipeline.frames + held, id)
            if self.mutes.is_muted:
                self.turns.cancel(MUTED)
            self.turns.watch()

    async def end_turns(self, turns: Collection[OpenTurn]) -> None:
        """Have these turns judged on all the audio that has arrived."""
        async with self._feeding:
            if self._intake.held_samples:
                await self._hear_held()
            await self._close_turns(turns)

    def leave(self, subscriber: Subscriber) -> None:
        """Forget a subscriber, with its keywords, its turn and its mute."""
        self.hub.leave(subscriber)
        self.stages.own.pop(subscriber, None)
        self.stages.set_opener(subscriber, None)
        self.turns.cancel("its client left", lambda turn: turn.owner is subscriber)
        self.mutes.leave(subscriber)

    def close(self) -> None:
        """Let the worker's thread end."""
        self.worker.close()
        if self._on_mute in self.mutes.watchers:
            self.mutes.watchers.remove(self._on_mute)

    async def feed(self, item: AudioBlock | Fault, arrived: float | None = None) -> None:
        """Take audio, or a break in it. `arrived` is when the item did, as `time.time()`."""
        if isinstance(item, Fault):
            await self._take_fault(item)
            return
        await self.turns.judged(but=MOST_WAITING)
        async with self._feeding:
            is_muted, audio = self.mutes.is_muted, self.config.settings.audio
            wiring = item.wiring or audio.wiring()
            is_another = (item.rate, wiring) != (self.pipeline.rate, self.pipeline.wiring)
            if is_another or is_muted != self._was_muted:
                await self._interrupt(item.rate, wiring)
            self._was_muted, self._has_heard = is_muted, True
            gain = 0 if is_muted else 10 ** (audio.gain_db / 20)
            self._intake.hold(item, wiring, gain, arrived or time.time())
            self.last_audio = self.turns.last_audio = time.monotonic()
            held = self._intake.held_samples
            is_catching_up = self.lag_s > 0 and held < CATCH_UP_S * item.rate
            if held and self.samples_wanted <= 0 and not is_catching_up:
                await self._hear_held()
                self._pass_on_advice(item.name)

    async def _take_fault(self, fault: Fault) -> None:
        """Half of a sentence may ask for what the whole would not, so lost audio cancels a turn."""
        async with self._feeding:
            await self._interrupt()
            if fault.is_end:
                await self._close_turns(self.stages.turns.listening)
            elif fault.state != State.IDLE or self.health.has_audio:
                self.turns.interrupt(fault.detail or "the room stopped listening")
            if fault.state != State.STOPPED:
                self.health.report(fault.state, fault.detail)
                return
        await self.turns.judged()
        async with self._feeding:
            await self._release_all()
            self.health.report(fault.state, fault.detail)

    async def _close_turns(self, turns: Collection[OpenTurn]) -> None:
        stage, frames = self.stages.turns, self.pipeline.frames
        closing = [turn for turn in stage.listening if turn in turns]
        for turn in closing:
            turn.recorder.keep(self.pipeline.audio, self.pipeline.audio, frames)
        await self._publish([stage.close(turn, frames) for turn in closing])

    async def _announce(self, events: list[Event]) -> None:
        async with self._feeding:
            await self._publish(events)

    def _pass_on_advice(self, source: str) -> None:
        earlier, self._advice = self._advice, self.pipeline.front_end.advice
        if self._advice and self._advice != earlier:
            self.health.report(State.POOR_CHANNEL, f"{source}: {self._advice}")

    def _on_mute(self, is_muted: bool) -> None:
        if is_muted:
            self.health.report(State.MUTED, "muted on request")
            self.turns.cancel(MUTED)
        else:
            self.health.clear(State.MUTED)

    async def _hear_held(self) -> None:
        blocks = self._intake.take_blocks()
        await self._run(lambda: [event for each in blocks for event in self.pipeline.push(each)])

    async def _interrupt(self, rate: int | None = None, wiring: Wiring | None = None) -> None:
        if self._intake.held_samples:
            await self._hear_held()
        if self._has_heard or rate:
            self._has_heard = False
            await self._run(lambda: self.pipeline.finish(rate, wiring))
        await self._release_all()

    async def _run(self, work: Callable[[], list[Event]]) -> None:
        try:
            events = await self.worker.run(self.stages.wanted(self.config, self.hub), work)
        except Exception:
            self._start_afresh()
            return
        frames = self.pipeline.frames
        if frames >= self._level_frame + LEVEL_FRAMES:
            self._level_frame = frames
            events.append(self._level(frames))
        self.publisher.began = self._intake.arrived - seconds(frames)
        if self.mutes.is_muted:  # A keyword from just before may have opened one.
            self.turns.cancel(MUTED)
        await self._publish(events)
        self.turns.watch()

    async def _publish(self, events: list[Event]) -> None:
        frames = self.pipeline.frames
        self.publisher.publish(events, self.config.settings.share_speech)
        if self.publisher.wait_s is None:
            self._unheld_frame = frames
        elif frames > self._unheld_frame + MOST_HELD_FRAMES:
            await self._release_all()
        elif not self._releasing or self._releasing.done():
            self._releasing = tasks.start(self._release_when_due(), "sending held events")

    async def _release_when_due(self) -> None:
        """Audio is heard meanwhile, and the lock keeps the release between two pieces of work."""
        while (wait_s := self.publisher.wait_s) is not None:
            await asyncio.sleep(wait_s)
            async with self._feeding:
                self.publisher.release()

    async def _release_all(self) -> None:
        while (wait_s := self.publisher.wait_s) is not None:
            await asyncio.sleep(wait_s)
            self.publisher.release()

    def _level(self, frames: int) -> Level:
        front_end = self.pipeline.front_end
        reductions = front_end.background_reduction_db, front_end.echo_reduction_db
        background, echo = (round(each, 1) or None for each in reductions)
        return Level(seconds(frames), self._intake.take_peak_dbfs(), background, echo)

    def _start_afresh(self) -> None:
        if self.health.status.state != State.FAILED:
            log.exception("the pipeline failed unexpectedly")
        self.stages.start_afresh()
        self.turns.interrupt("a fault in Plosive; see the log")
        self.health.report(State.FAILED, "some audio was lost to a fault in Plosive; see the log")
