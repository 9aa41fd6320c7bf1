"""Wires the daemon's parts together, and reloads and stops them."""

import asyncio
import logging
import resource
import signal
import sys
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

from plosive.errors import PlosiveError
from plosive.events import Alert, Event, Mode, Status
from plosive.extras import needing
from plosive.lexicon.lexicon import Lexicon
from plosive.scoring.whisper.cache import WITHOUT_VERIFIER, release_idle
from plosive.service.config.file import Config, ConfigSource
from plosive.service.config.settings import Settings
from plosive.service.history.recorder import keeping_history
from plosive.service.integrations.actions import Actions
from plosive.service.integrations.live_index import indexing
from plosive.service.integrations.metrics import Metrics
from plosive.service.rooms.health import State
from plosive.service.rooms.house import House
from plosive.service.rooms.mute_file import keeping_mutes
from plosive.service.rooms.room import Room
from plosive.service.system import tasks
from plosive.service.system.memory import release_freed, share_one_heap
from plosive.service.system.notify import Notifier
from plosive.service.system.verification import fetch_whispers, recogniser_for
from plosive.service.websocket.server import Routes, serving

log = logging.getLogger(__name__)

TIDY_EVERY_S = 10
SWITCH_S = 0.001
"""How long a thread that compiles keywords may keep a room's from running."""
_NORMAL = State.LISTENING, State.MUTED, State.IDLE, State.STARTING, State.STOPPED
_BOUND = "host", "port", "socket", "tls_certificate", "tls_key"


class Daemon:
    """`plosive listen`: the rooms, the servers that tell of them, and what acts on their alerts."""

    def __init__(self, config_source: ConfigSource) -> None:
        share_one_heap()
        self._config_source = config_source
        self.house = House(_warned_of(config_source.load()))
        self._notifier = Notifier()
        self._reload_wanted = asyncio.Event()
        self.stop = asyncio.Event()

    async def run(self, on_ready: Callable[[str], None]) -> None:
        """`on_ready` is given the address at which subscribers can now connect."""
        loop, house, settings = asyncio.get_running_loop(), self.house, self.house.config.settings
        tasks.log_the_unexpected()
        sys.setswitchinterval(SWITCH_S)
        for number in signal.SIGINT, signal.SIGTERM:
            loop.add_signal_handler(number, self.stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._reload_wanted.set)
        allow_descriptors(settings.limits.clients + 1024)
        actions, metrics = Actions(), Metrics(house)
        house.observers += [self._observe, actions.observe, metrics.observe]
        async with AsyncExitStack() as parts:
            parts.push_async_callback(actions.close)
            await parts.enter_async_context(keeping_mutes(house.mutes, house.config))
            self._start_verifier(parts)
            routes = Routes(house, metrics.render)
            address = await parts.enter_async_context(
                serving(routes, settings.server, settings.limits.message_bytes)
            )
            await self._start_integrations(parts)
            for chore in self._reload_when_wanted, self._tidy, self._feed_watchdog:
                parts.callback(tasks.start(chore(), chore.__name__.strip("_")).cancel)
            on_ready(address)
            self._notifier.send(READY=1)
            try:
                await house.run(self.stop)
            finally:
                self._notifier.send(STOPPING=1)

    def _start_verifier(self, parts: AsyncExitStack) -> None:
        if not self.house.config.settings.verify:
            log.info("%s: it is turned off", WITHOUT_VERIFIER)
            return
        self.house.verify_with(recogniser_for(self.house.config))
        parts.callback(tasks.start(fetch_whispers(self.house), "fetching Whisper").cancel)

    async def _start_integrations(self, parts: AsyncExitStack) -> None:
        settings = self.house.config.settings
        await parts.enter_async_context(indexing(self.house))
        await parts.enter_async_context(keeping_history(self.house))
        if settings.wyoming.address:
            with needing("wyoming"):
                from plosive.service.integrations.wyoming.server import serving_wyoming
            await parts.enter_async_context(serving_wyoming(self.house))
        if settings.esphome.address:
            with needing("esphome"):
                from plosive.service.integrations.esphome.server import serving_esphome
            await parts.enter_async_context(serving_esphome(self.house))
        if settings.mqtt.url:
            with needing("mqtt"):
                from plosive.service.integrations.mqtt import Publishers
            parts.push_async_callback(Publishers(self.house).close)

    def _observe(self, room: Room, event: Event) -> None:
        where = f"{room.name}: " if room.config.is_listed else ""
        if isinstance(event, Status):
            line = where + (f"{event.state}: {event.detail}" if event.detail else event.state)
            log.log(logging.INFO if event.state in _NORMAL else logging.WARNING, "%s", line)
            self._notifier.send(STATUS=line)
        elif isinstance(event, Mode):
            log.info("%smode: %s", where, event.mode)
        elif isinstance(event, Alert) and where:
            log.info('%sheard "%s" (%.2f)', where, event.keyword, event.confidence)

    async def _feed_watchdog(self) -> None:
        """A pipeline that hangs starves it, and systemd then restarts the daemon."""
        while period := self._notifier.watchdog_period_s:
            if self.house.is_making_progress:
                self._notifier.send(WATCHDOG=1)
            await asyncio.sleep(period)

    async def _tidy(self) -> None:
        while True:
            Lexicon.release_all()
            for room in self.house.rooms.values():
                room.config.model.release_forecast()
            await asyncio.to_thread(_release_memory)
            await asyncio.sleep(TIDY_EVERY_S)

    async def _reload_when_wanted(self) -> None:
        while await self._reload_wanted.wait():
            self._reload_wanted.clear()
            self._notifier.send(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000)
            try:
                await self.house.reconfigure(self._reloaded)
            except PlosiveError as error:
                log.error("%s. The old settings stay in force", error)
            except Exception:
                log.exception("the reload failed unexpectedly. The old settings stay in force")
            else:
                log.info("reloaded; keywords: %d", len(self.house.config.targets))
            self._notifier.send(READY=1)

    def _reloaded(self, running: Config) -> Config:
        config = self._config_source.load(running.model, lambda new: _kept(running.settings, new))
        if config.settings.graph.phones:
            for room in config.rooms:
                room.model.phonotactics  # noqa: B018 - Slow to load, so not on a room's thread.
        return _warned_of(config)


def _release_memory() -> None:
    release_idle()
    release_freed()


def _kept(old: Settings, new: Settings) -> Settings:
    """Return the new settings, with the old ones that only a restart can change."""
    languages = {room.name: room.language for room in old.rooms}
    rooms = [replace(each, language=languages.get(each.name, each.language)) for each in new.rooms]
    for room in (kept for kept, asked in zip(rooms, new.rooms, strict=True) if kept != asked):
        log.warning("%s keeps its language until a restart", room.name)
    new = replace(new, rooms=tuple(rooms))
    kept = replace(
        new,
        model=old.model,
        language=old.language,
        verify=old.verify,
        recogniser=old.recogniser,
        wyoming=old.wyoming,
        esphome=old.esphome,
        mqtt=old.mqtt,
        limits=replace(new.limits, message_bytes=old.limits.message_bytes),
        server=replace(new.server, **{key: getattr(old.server, key) for key in _BOUND}),
    )
    kept.server.check_privacy()
    if changed := [key for key, value in vars(new).items() if value != getattr(kept, key)]:
        log.warning("some changes to %s need a restart", ", ".join(changed))
    return kept


def _warned_of(config: Config) -> Config:
    for warning in config.warnings():
        log.warning("%s", warning)
    if config.kept.keywords:
        texts = dict.fromkeys(f'"{each.keyword.text}"' for each in config.kept.keywords)
        log.info("kept by a client, in %s: %s", config.kept_path, ", ".join([*texts][:10]))
    return config


def allow_descriptors(needed: int) -> None:
    """Raise the limit on open files, as far as the system lets a process."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        if 0 <= soft < needed:
            allowed = needed if hard < 0 else min(needed, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
