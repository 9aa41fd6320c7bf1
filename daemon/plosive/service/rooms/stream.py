"""One stream of live audio: its pipeline, run off the event loop, and who hears the results."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from plosive.acoustic.estimator import Posteriors
from plosive.audio.resample import to_mono
from plosive.events import Alert, Event, Level, Phrase
from plosive.graph.decoder import PhoneStream
from plosive.pipeline import Pipeline, Stage
from plosive.service.config.file import Config
from plosive.service.rooms.health import Health, State
from plosive.service.rooms.hub import Hub
from plosive.service.rooms.sources import Block, Fault
from plosive.service.system.memory import release_freed
from plosive.service.websocket.subscriber import Subscriber
from plosive.spotting.spotter import Spotter
from plosive.spotting.verifier import Checks
from plosive.spotting.verifier.whisper import Whisper
from plosive.units import RATE, Samples, seconds

LEVEL_FRAMES = 8
RELEASE_FRAMES = 3000


@dataclass
class _OwnKeywords:
    """A subscriber's own spotter. Its events go to an outbox, and not to everyone."""

    spotter: Spotter
    checks: Checks
    outbox: list[Event] = field(default_factory=list)

    def push(self, posteriors: Posteriors, _: Checks) -> list[Event]:
        self.outbox += self.spotter.push(posteriors, self.checks)
        return []

    def finish(self, _: Checks) -> list[Event]:
        self.outbox += self.spotter.finish(self.checks)
        return []


class Stream:
    """`feed` must not be called again until it has returned. All else may be, from the loop."""

    def __init__(
        self, config: Config, spotter: Spotter, executor: Executor, rate: int = RATE
    ) -> None:
        self.hub = Hub()
        self.health = Health(lambda status: self.hub.publish([status]))
        self.pipeline = Pipeline(model=config.model, rate=rate)
        self.own: dict[Subscriber, _OwnKeywords] = {}
        self._executor = executor
        # Subscribers' keywords share an allowance of checks, and can't use up the daemon's.
        self._own_checks = Checks(self.pipeline.checks.audio, None, config.model.manifest.language)
        self._muted_by: dict[Subscriber | None, float] = {}
        self._was_muted = self._has_heard = False
        self._peak, self._level_frame = 0.0, 0
        self._held: list[Samples] = []
        self._held_samples = 0
        self._held_at = self._heard_at = time.time()
        self.configure(config, spotter)

    def configure(self, config: Config, spotter: Spotter) -> None:
        self.config, self.spotter = config, spotter
        self.pipeline.phrases = config.phrase_listener()
        assert self.pipeline.builder
        self.pipeline.builder.thresholds = config.settings.graph.build()
        if not config.settings.graph.phones:
            self.pipeline.decoder = None
        elif not self.pipeline.decoder:
            self.pipeline.decoder = PhoneStream(config.model.phonotactics)
        self._restage()

    def verify_with(self, whisper: Whisper | None) -> None:
        self.pipeline.checks.whisper = self._own_checks.whisper = whisper

    def set_own_keywords(self, subscriber: Subscriber, spotter: Spotter | None) -> None:
        self.own.pop(subscriber, None)
        if spotter and spotter.targets:
            self.own[subscriber] = _OwnKeywords(spotter, self._own_checks)
        self._restage()

    def mute(self, subscriber: Subscriber, duration: float | None) -> None:
        """Mute for `duration` seconds, or else while this subscriber stays: never for ever."""
        holder = subscriber if duration is None else None
        self._muted_by[holder] = time.monotonic() + (math.inf if duration is None else duration)
        self.health.report(State.MUTED, "muted by a subscriber")

    def unmute(self) -> None:
        self._muted_by.clear()
        self.health.clear(State.MUTED)

    def leave(self, subscriber: Subscriber) -> None:
        self.hub.subscribers.discard(subscriber)
        if subscriber in self.own:
            self.set_own_keywords(subscriber, None)
        if self._muted_by.pop(subscriber, None) and not self._muted_by:
            self.unmute()

    async def feed(self, item: Block | Fault, arrived: float | None = None) -> None:
        """`arrived` is when the item did, as `time.time()`."""
        if self._muted_by and max(self._muted_by.values()) < time.monotonic():
            self.unmute()
        if isinstance(item, Fault):
            await self._interrupt()
            self.health.report(item.state, item.detail)
            return
        muted = bool(self._muted_by)
        if muted != self._was_muted or item.rate != self.pipeline.rate:
            await self._interrupt(item.rate)
        self._was_muted, self._has_heard, self._held_at = muted, True, arrived or time.time()
        audio = self.config.settings.audio
        is_chosen = (
            audio.channel and item.samples.ndim == 2 and audio.channel <= item.samples.shape[1]
        )
        samples = to_mono(item.samples, audio.channel - 1 if audio.channel and is_chosen else None)
        gain = 0 if muted else 10 ** (audio.gain_db / 20)
        self._peak = max(self._peak, gain * self.health.hear(samples, item.duration, item.source))
        if gain != 1:  # Muted time still passes, as silence.
            samples = samples * np.float32(gain) if gain else np.zeros_like(samples)
        if len(samples):
            self._held.append(samples)
            self._held_samples += len(samples)
        # Waking the worker costs more than the work does, until the network has a whole step.
        if self._held and self._held_samples >= self.pipeline.shortfall:
            await self._push_held()

    def wall_time(self, stream_time: float) -> float:
        """Return when a moment since the last break was heard, as `time.time()`."""
        return self._heard_at - seconds(self.pipeline.frames) + stream_time

    async def _push_held(self) -> None:
        samples, self._heard_at = np.concatenate(self._held), self._held_at
        self._held, self._held_samples = [], 0
        period = self.pipeline.frames // RELEASE_FRAMES
        await self._run(lambda: self.pipeline.push(samples))
        if self.pipeline.frames // RELEASE_FRAMES > period:
            await asyncio.get_running_loop().run_in_executor(self._executor, release_freed)

    async def _interrupt(self, rate: int | None = None) -> None:
        if self._held:
            await self._push_held()
        if self._has_heard or rate:
            self._has_heard = False
            await self._run(lambda: self.pipeline.finish(rate))

    def _restage(self) -> None:
        stages: list[Stage] = [self.spotter, *self.own.values()]
        self.pipeline.stages = stages  # One assignment: the worker may be reading the old list.

    async def _run(self, work: Callable[[], list[Event]]) -> None:
        events = await asyncio.get_running_loop().run_in_executor(self._executor, work)
        if self.pipeline.frames >= self._level_frame + LEVEL_FRAMES:
            dbfs = round(20 * math.log10(max(self._peak, 1e-5)), 1)
            self._peak, self._level_frame = 0, self.pipeline.frames
            events.append(Level(seconds(self._level_frame), dbfs))
        self.hub.publish(map(self._stamped, events))
        for subscriber, own in self.own.items():
            while own.outbox:
                if (event := own.outbox.pop(0)).type in subscriber.types:
                    subscriber.tell(self._stamped(event))

    def _stamped(self, event: Event) -> Event:
        if not isinstance(event, Alert | Phrase):
            return event
        ended = datetime.fromtimestamp(self.wall_time(event.end), UTC)
        return replace(event, time=ended.isoformat(timespec="milliseconds").replace("+00:00", "Z"))
