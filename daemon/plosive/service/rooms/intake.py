"""Gathers a stream's blocks, until there are enough samples to be worth hearing."""

import math
import time
from itertools import groupby

import numpy as np

from plosive.errors import InputError
from plosive.frontend.resample import as_floats
from plosive.frontend.wiring import Wiring
from plosive.service.rooms.health import Health
from plosive.service.rooms.sources import AudioBlock
from plosive.units import Array


class Intake:
    """Applies the gain, and tells `health` what the microphones' samples show."""

    def __init__(self, health: Health) -> None:
        self.held_samples = 0
        self.arrived = time.time()
        """When the newest of them arrived."""
        self._health = health
        self._held: list[Array] = []
        self._peak = 0.0

    def hold(self, block: AudioBlock, wiring: Wiring, gain: float, arrived: float) -> None:
        """Keep a block. At a gain of 0 its time still passes, as silence."""
        samples = as_floats(block.samples[:, None] if block.samples.ndim == 1 else block.samples)
        try:
            columns = wiring.microphones(samples.shape[1])
        except InputError as error:
            raise InputError(f"{block.name}: {error}") from None
        heard = samples if len(columns) == samples.shape[1] else samples[:, columns]
        self.arrived = arrived
        self._peak = max(self._peak, gain * self._health.hear(heard, block.duration, block.name))
        if gain != 1:
            samples = samples * np.float32(gain) if gain else np.zeros_like(samples)
        self._held.append(samples)
        self.held_samples += len(samples)

    def take_blocks(self) -> list[Array]:
        """Return all that is held: as one block, unless the number of channels has changed."""
        runs = groupby(self._held, lambda samples: samples.shape[1])
        blocks = [np.concatenate(list(run)) for _, run in runs]
        self._held, self.held_samples = [], 0
        return blocks

    def take_peak_dbfs(self) -> float:
        """Return the level of the loudest sample since this was last asked."""
        peak, self._peak = self._peak, 0
        return round(20 * math.log10(max(peak, 1e-5)), 1)
