"""Streams for clients that bring their own audio. They share the model, and nothing else."""

import asyncio
import os
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import replace

from plosive.errors import InputError
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.stream import Stream
from plosive.spotting.keyword import Keyword
from plosive.spotting.spotter import Spotter, targets_for


class Guests:
    """`home` is the daemon's own stream, whose settings and verifier each guest starts with."""

    def __init__(self, home: Stream) -> None:
        self.count = 0
        self.compiler = ThreadPoolExecutor(1, "keywords")
        self._home = home
        self._workers = ThreadPoolExecutor(min(4, os.cpu_count() or 1), "guests")

    @property
    def is_full(self) -> bool:
        return self.count >= self._home.config.settings.limits.audio_streams

    @asynccontextmanager
    async def stream(self, keywords: Sequence[str], rate: int) -> AsyncIterator[Stream]:
        """Open a stream that listens for `keywords`, or for the daemon's if there are none."""
        limits = self._home.config.settings.limits
        if self.is_full:
            raise InputError(f"the limit of {limits.audio_streams} audio streams is reached")
        if len(keywords) > limits.keywords_per_client:
            raise InputError(f"a connection is limited to {limits.keywords_per_client} keywords")
        self.count += 1
        try:
            yield await asyncio.get_running_loop().run_in_executor(
                self.compiler, self._open, keywords, rate
            )
        finally:
            self.count -= 1

    def close(self) -> None:
        for pool in self.compiler, self._workers:
            pool.shutdown(cancel_futures=True)

    def _open(self, keywords: Sequence[str], rate: int) -> Stream:
        config = self._home.config
        targets = config.targets
        if keywords:  # One that is configured keeps its threshold and pronunciations.
            configured = {target.keyword.key: target.keyword for target in targets}
            chosen = [
                configured.get(typed.casefold()) or Keyword.parse(typed) for typed in keywords
            ]
            sound_alikes = [keyword for keyword in configured.values() if keyword.ignore]
            targets = targets_for([*sound_alikes, *chosen], config.model)
        config = replace(
            config, settings=replace(config.settings, audio=AudioSettings()), targets=targets
        )
        stream = Stream(
            config,
            Spotter(config.model, targets, config.settings.threshold, True),
            self._workers,
            rate,
        )
        stream.verify_with(self._home.pipeline.checks.whisper)
        return stream
