"""Gathers a stream's blocks into mono samples, until there are enough to be worth hearing."""

import math
import time

import numpy as np

from plosive.errors import InputError
from plosive.frontend.channels import ChannelMixer
from plosive.service.rooms.health import Health, State
from plosive.service.rooms.sources import AudioBlock
from plosive.units import Samples


class Intake:
    """Mixes channels, applies the gain, and tells `health` what the samples show."""

    def __init__(self, health: Health) -> None:
        self.held_samples = 0
        self.arrived = time.time()
        """When the newest of them arrived."""
        self._health = health
        self._held: list[Samples] = []
        self._mixer: ChannelMixer | None = None
        self._mixer_settings: tuple[int, int | None] | None = None
        self._peak = 0.0

    def hold(self, block: AudioBlock, channel: int | None, gain: float, arrived: float) -> None:
        """Keep a block. At a gain of 0 its time still passes, as silence."""
        samples = self._mono(block, channel)
        self.arrived = arrived
        self._peak = max(self._peak, gain * self._health.hear(samples, block.duration, block.name))
        if gain != 1:
            samples = samples * np.float32(gain) if gain else np.zeros_like(samples)
        self._held.append(samples)
        self.held_samples += len(samples)

    def take_samples(self) -> Samples:
        """Return all that is held."""
        samples = np.concatenate(self._held)
        self._held, self.held_samples = [], 0
        return samples

    def take_peak_dbfs(self) -> float:
        """Return the level of the loudest sample since this was last asked."""
        peak, self._peak = self._peak, 0
        return round(20 * math.log10(max(peak, 1e-5)), 1)

    def _mono(self, block: AudioBlock, channel: int | None) -> Samples:
        if not self._mixer or self._mixer_settings != (block.rate, channel):
            self._mixer_settings = block.rate, channel
            self._mixer = ChannelMixer(block.rate, channel)
        advice = self._mixer.advice
        try:
            samples = self._mixer.push(block.samples)
        except InputError as error:
            raise InputError(f"{block.name}: {error}") from None
        if self._mixer.advice != advice:
            self._health.report(State.POOR_CHANNEL, f"{block.name}: {self._mixer.advice}")
        return samples
