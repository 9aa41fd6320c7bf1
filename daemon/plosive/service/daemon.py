"""Wires the daemon's parts together, and reloads and stops them."""

import asyncio
import logging
import resource
import signal
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

from plosive.errors import PlosiveError
from plosive.events import Event, Status
from plosive.extras import needing
from plosive.service.config.file import Config, ConfigSource
from plosive.service.integrations.actions import Actions
from plosive.service.integrations.live_index import archiving
from plosive.service.integrations.metrics import Metrics
from plosive.service.rooms.capture import Capture
from plosive.service.rooms.guests import Guests
from plosive.service.rooms.health import State
from plosive.service.rooms.sources import Source, from_microphone, from_nowhere
from plosive.service.rooms.stream import Stream
from plosive.service.system.notify import Notifier
from plosive.service.system.verification import fetch_verifier
from plosive.service.websocket.server import Routes, serving
from plosive.spotting.spotter import Spotter
from plosive.spotting.verifier import cached_verifier
from plosive.spotting.verifier.cache import WITHOUT_VERIFIER

log = logging.getLogger(__name__)

UNHEALTHY_AFTER_S = 2.0
_NORMAL = State.LISTENING, State.MUTED, State.IDLE, State.STARTING, State.STOPPED
_BOUND = "host", "port", "socket", "tls_certificate", "tls_key"


class Daemon:
    """`source` plays in the microphone's place."""

    def __init__(self, config_source: ConfigSource, source: Source | None = None) -> None:
        self._config_source = config_source
        config = config_source.load()
        self._worker = ThreadPoolExecutor(1, "pipeline")
        self.stream = Stream(config, _spotter(config), self._worker)
        self._is_idle = not (source or config.settings.audio.microphone)
        if not source:
            source = (
                from_nowhere()
                if self._is_idle
                else from_microphone(lambda: self.stream.config.settings.audio)
            )
        self._notifier = Notifier()
        self._capture = Capture(source, self.stream, self._notifier.progress)
        self.stop, self._hangup = asyncio.Event(), asyncio.Event()

    async def run(self, on_ready: Callable[[str], None]) -> None:
        """`on_ready` is given the address at which subscribers can now connect."""
        loop, stream, settings = (
            asyncio.get_running_loop(),
            self.stream,
            self.stream.config.settings,
        )
        for number in signal.SIGINT, signal.SIGTERM:
            loop.add_signal_handler(number, self.stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._hangup.set)
        _allow_descriptors(settings.limits.clients + 256)
        guests, actions = Guests(stream), Actions(stream)
        metrics = Metrics(stream, self._capture, guests)
        stream.hub.observers += [self._observe, actions.observe, metrics.observe]
        async with AsyncExitStack() as parts:
            parts.callback(self._worker.shutdown)
            parts.callback(guests.close)
            parts.push_async_callback(actions.close)
            parts.callback(asyncio.create_task(self._reload_on_hangup()).cancel)
            if not settings.verify:
                log.info("%s: it is turned off", WITHOUT_VERIFIER)
            elif whisper := cached_verifier():
                stream.verify_with(whisper)
            else:
                parts.callback(asyncio.create_task(fetch_verifier(stream)).cancel)
            routes = Routes(stream, guests, self._is_healthy, metrics.render)
            address = await parts.enter_async_context(
                serving(routes, settings.server, settings.limits.message_bytes)
            )
            await self._start_extras(parts, guests)
            on_ready(address)
            self._notifier.send(READY=1)
            try:
                await self._capture.run(self.stop)
            finally:
                self._notifier.send(STOPPING=1)

    async def _start_extras(self, parts: AsyncExitStack, guests: Guests) -> None:
        settings = self.stream.config.settings
        if settings.index.path:
            archive = await parts.enter_async_context(archiving(self.stream))
            self.stream.hub.observers.append(archive.observe)
        if settings.wyoming.address:
            with needing("wyoming"):
                from plosive.service.integrations.wyoming import serving_wyoming
            await parts.enter_async_context(serving_wyoming(self.stream, guests))
        if settings.mqtt.url:
            with needing("mqtt"):
                from plosive.service.integrations.mqtt import Publisher
            publisher = Publisher(settings.mqtt)
            parts.callback(publisher.close)
            self.stream.hub.observers.append(publisher.observe)

    def _is_healthy(self) -> bool:
        is_flowing = time.monotonic() - self._capture.last_audio < UNHEALTHY_AFTER_S
        return self._is_idle or (is_flowing and self.stream.health.has_audio)

    def _observe(self, event: Event) -> None:
        if isinstance(event, Status):
            line = f"{event.state}: {event.detail}" if event.detail else event.state
            log.log(logging.INFO if event.state in _NORMAL else logging.WARNING, "%s", line)
            self._notifier.send(STATUS=line)

    async def _reload_on_hangup(self) -> None:
        while await self._hangup.wait():
            self._hangup.clear()
            self._notifier.send(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000)
            try:
                self.stream.configure(*await asyncio.to_thread(self._reloaded))
            except PlosiveError as error:
                log.error("%s. The old settings stay in force", error)
            else:
                log.info("reloaded; keywords: %d", len(self.stream.spotter.targets))
            self._notifier.send(READY=1)

    def _reloaded(self) -> tuple[Config, Spotter]:
        """Read the file again, keeping what only a restart can change."""
        running = self.stream.config
        config, old = self._config_source.load(running.model), running.settings
        new = config.settings
        kept = replace(
            new,
            model=old.model,
            verify=old.verify,
            wyoming=old.wyoming,
            mqtt=old.mqtt,
            index=new.index if old.index.path else old.index,
            audio=replace(new.audio, microphone=old.audio.microphone),
            limits=replace(new.limits, message_bytes=old.limits.message_bytes),
            server=replace(new.server, **{key: getattr(old.server, key) for key in _BOUND}),
        )
        kept.server.check_privacy()
        if changed := [key for key, value in vars(new).items() if value != getattr(kept, key)]:
            log.warning("some changes to %s need a restart", ", ".join(changed))
        config = replace(config, settings=kept)
        is_same = config.targets == running.targets and kept.threshold == old.threshold
        return config, self.stream.spotter if is_same else _spotter(config)


def _spotter(config: Config) -> Spotter:
    for target in config.targets:
        if warning := target.warning(config.model):
            log.warning("%s", warning)
    return Spotter(config.model, config.targets, config.settings.threshold, scores=True)


def _allow_descriptors(needed: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        if 0 <= soft < needed:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (needed if hard < 0 else min(needed, hard), hard)
            )
