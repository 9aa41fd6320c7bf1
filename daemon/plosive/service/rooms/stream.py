"""One stream of live audio: its pipeline, run off the event loop, and who hears the results."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from plosive.events import Alert, Event, Level, Phrase, Score, Speech
from plosive.frontend.channels import ChannelMixer
from plosive.pipeline import Follower, Pipeline, Stages
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.network import Whisper
from plosive.service.config.file import Config
from plosive.service.rooms.health import Health, State
from plosive.service.rooms.hub import Hub
from plosive.service.rooms.mutes import Mutes
from plosive.service.rooms.own_keywords import OwnKeywords
from plosive.service.rooms.sources import AudioBlock, Fault
from plosive.service.rooms.subscriber import Subscriber
from plosive.spotting.spotter import Spotter
from plosive.turns.speech import SpeechFollower
from plosive.units import Samples, seconds
from plosive_client.events import Gap

log = logging.getLogger(__name__)

LEVEL_FRAMES = 8
STRIDE_S = 0.24
"""While no keyword is under way, audio waits this much longer, so that steps share a call."""
CATCH_UP_S = 0.8
"""A backlog is heard in pieces of this length, which cost less than its own."""
BEHIND_S = 0.8
"""From this lag on, subscribers' own keywords are skipped, so that the room's are not late."""
_PROMPT = frozenset({"arcs", "phone", "level"})
"""Events that nobody wants in strides."""


class Stream:
    """All its methods are for the event loop. The pipeline runs on a thread of the stream's own.

    `name` goes on its events. `may_act` is asked about each alert and phrase before it is told.
    """

    def __init__(self, config: Config, spotter: Spotter, name: str | None = None) -> None:
        self.config, self.spotter = config, spotter
        self.hub = Hub(name)
        self.health = Health(lambda status: self.hub.publish([status]))
        self.mutes = Mutes()
        self.mutes.watchers.append(self._on_mute)
        self.pipeline = Pipeline.of(config.model, Stages())
        self.whisper: Whisper | None = None
        self.own: dict[Subscriber, OwnKeywords] = {}
        self.may_act: Callable[[Alert | Phrase], Awaitable[bool]] | None = None
        self.lag_s = 0.0
        """Audio that has arrived, and is waiting to be fed."""
        self.last_audio = -math.inf
        self.busy_since: float | None = None
        self._worker = ThreadPoolExecutor(1, "pipeline")
        self._feeding = asyncio.Lock()
        self._phrases = config.phrase_listener()
        self._speech = self._new_speech_follower()
        self._own_verifier = Verifier(self.pipeline.audio, None, config.model.manifest.language)
        self._stages: Stages | None = None
        self._mixer: ChannelMixer | None = None
        self._was_muted = self._has_heard = self._is_under_way = self._has_lost = False
        self._peak, self._level_frame = 0.0, 0
        self._held: list[Samples] = []
        self._held_samples = 0
        self._held_at = self._heard_at = time.time()

    def close(self) -> None:
        self._worker.shutdown(wait=False)

    def configure(self, config: Config, spotter: Spotter) -> None:
        earlier, self.config, self.spotter = self.config, config, spotter
        if config.grammar is not earlier.grammar or config.settings != earlier.settings:
            self._phrases = config.phrase_listener()
        if config.settings.speech_seconds != earlier.settings.speech_seconds:
            self._speech = self._new_speech_follower()
        if config.settings.audio.channel != earlier.settings.audio.channel:
            self._mixer = None

    def set_own_keywords(self, subscriber: Subscriber, spotter: Spotter) -> None:
        if not spotter.targets:
            self.own.pop(subscriber, None)
        elif subscriber in self.own:
            self.own[subscriber].spotter = spotter
        else:
            self.own[subscriber] = OwnKeywords(
                spotter, self._own_verifier, self._new_speech_follower(), self._is_behind
            )

    def leave(self, subscriber: Subscriber) -> None:
        self.hub.leave(subscriber)
        self.own.pop(subscriber, None)
        self.mutes.leave(subscriber)

    @property
    def samples_wanted(self) -> int:
        """How many more make it worth waking the worker, which costs more than a step's work."""
        is_prompt = self._is_under_way or self.mutes.is_muted or self.hub.wants(_PROMPT)
        stride = 0 if is_prompt else round(STRIDE_S * self.pipeline.rate)
        return self.pipeline.shortfall + stride - self._held_samples

    async def feed(self, item: AudioBlock | Fault, arrived: float | None = None) -> None:
        """`arrived` is when the item did, as `time.time()`."""
        async with self._feeding:
            if isinstance(item, Fault):
                await self._interrupt()
                self.health.report(item.state, item.detail)
                return
            muted = self.mutes.is_muted
            if muted != self._was_muted or item.rate != self.pipeline.rate:
                await self._interrupt(item.rate)
            self._was_muted, self._has_heard = muted, True
            self._held_at, self.last_audio = arrived or time.time(), time.monotonic()
            self._hold(item, 0 if muted else 10 ** (self.config.settings.audio.gain_db / 20))
            is_catching_up = self.lag_s > 0 and self._held_samples < CATCH_UP_S * item.rate
            if self._held and self.samples_wanted <= 0 and not is_catching_up:
                await self._push_held()

    def wall_time(self, stream_time: float) -> float:
        """Return when a moment since the last break was heard, as `time.time()`."""
        return self._heard_at - seconds(self.pipeline.frames) + stream_time

    def _is_behind(self) -> bool:
        return self.lag_s > BEHIND_S

    def _new_speech_follower(self) -> SpeechFollower:
        return SpeechFollower(self.config.model, self.config.settings.speech_seconds)

    def _on_mute(self, is_muted: bool) -> None:
        if is_muted:
            self.health.report(State.MUTED, "muted by a subscriber")
        else:
            self.health.clear(State.MUTED)

    def _hold(self, block: AudioBlock, gain: float) -> None:
        mixer = self._mixer = self._mixer or ChannelMixer(
            block.rate, self.config.settings.audio.channel
        )
        advice, samples = mixer.advice, mixer.push(block.samples)
        self._peak = max(self._peak, gain * self.health.hear(samples, block.duration, block.name))
        if mixer.advice != advice:
            self.health.report(State.POOR_CHANNEL, f"{block.name}: {mixer.advice}")
        if gain != 1:  # Muted time still passes, as silence.
            samples = samples * np.float32(gain) if gain else np.zeros_like(samples)
        if len(samples):
            self._held.append(samples)
            self._held_samples += len(samples)

    async def _push_held(self) -> None:
        samples, self._heard_at = np.concatenate(self._held), self._held_at
        self._held, self._held_samples = [], 0
        await self._run(lambda: self.pipeline.push(samples))

    async def _interrupt(self, rate: int | None = None) -> None:
        if self._held:
            await self._push_held()
        if rate and rate != self.pipeline.rate:
            self._mixer = None
        if self._has_heard or rate:
            self._has_heard = False
            await self._run(lambda: self.pipeline.finish(rate))

    def _wanted_stages(self) -> Stages:
        settings = self.config.settings
        has_graph = self.hub.wants_graph or settings.index.path
        shares_speech = settings.share_speech and self.hub.wants({"speech"})
        followers: list[Follower] = [self._phrases] if self._phrases else []
        if shares_speech or self._speech.is_under_way or self.config.has_speech_commands:
            followers.append(self._speech)
        for subscriber, own in self.own.items():
            own.wants_speech = settings.share_speech and "speech" in subscriber.types
            followers.append(own)
        graph = settings.graph.build() if has_graph else None
        return Stages(graph, settings.graph.phones, self.spotter, followers, self.whisper)

    async def _run(self, work: Callable[[], list[Event]]) -> None:
        stages = self._wanted_stages()

        def on_worker() -> tuple[list[Event], bool]:
            if stages != self._stages:
                self.pipeline.change(stages)
                self._stages = stages
            return work(), self.pipeline.is_under_way

        self.busy_since = time.monotonic()
        try:
            loop = asyncio.get_running_loop()
            events, self._is_under_way = await loop.run_in_executor(self._worker, on_worker)
        except Exception:
            self._start_afresh()
            return
        finally:
            self.busy_since = None
        if self.pipeline.frames >= self._level_frame + LEVEL_FRAMES:
            dbfs = round(20 * math.log10(max(self._peak, 1e-5)), 1)
            self._peak, self._level_frame = 0, self.pipeline.frames
            events.append(Level(seconds(self._level_frame), dbfs))
        for subscriber, own in self.own.items():
            self._deliver(subscriber, own)
        if self.may_act:
            events = [kept for event in events if (kept := await self._arbitrated(event))]
        self.hub.publish(
            map(self._stamped, events), shares_speech=self.config.settings.share_speech
        )

    def _start_afresh(self) -> None:
        """After a failure, nothing that the stages hold can be trusted."""
        if self.health.status.state != State.FAILED:
            log.exception("the pipeline failed unexpectedly")
        self._stages, self._phrases = None, self.config.phrase_listener()
        self._speech, old = self._new_speech_follower(), self.spotter
        self.spotter = Spotter(self.config.model, old.targets, old.threshold, scores=True)
        self.pipeline.change(Stages())
        self.health.report(State.FAILED, "some audio was lost to a fault in Plosive; see the log")

    async def _arbitrated(self, event: Event) -> Event | None:
        """An alert that another room heard better is only a score here, with no speech after."""
        if isinstance(event, Speech):
            return None if self._has_lost else event
        if not (self.may_act and isinstance(event, Alert | Phrase)):
            return event
        has_won = await self.may_act(event)
        if isinstance(event, Phrase):
            return event if has_won else None
        self._has_lost = not has_won
        return event if has_won else Score(event.keyword, event.start, event.end, event.confidence)

    def _deliver(self, subscriber: Subscriber, own: OwnKeywords) -> None:
        if own.skipped_steps and not self._is_behind():
            subscriber.tell(Gap(own.skipped_steps, room=self.hub.room))
            own.skipped_steps = 0
        while own.outbox:
            if (event := own.outbox.popleft()).type in subscriber.types:
                subscriber.tell(replace(self._stamped(event), room=self.hub.room))

    def _stamped(self, event: Event) -> Event:
        if not isinstance(event, Alert | Phrase):
            return event
        ended = datetime.fromtimestamp(self.wall_time(event.end), UTC)
        return replace(event, time=ended.isoformat(timespec="milliseconds").replace("+00:00", "Z"))
