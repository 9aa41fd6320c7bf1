"""What state a stream is in, and the faults that only its samples show."""

import math
from collections.abc import Callable
from enum import StrEnum

import numpy as np

from plosive.events import Status
from plosive.frontend.clipping import FULL_SCALE, is_clipping
from plosive.units import Array

SILENT_AFTER_S = 3.0
LINGER_S = 3.0
"""A passing fault is over after this much good audio, so that one that flickers is told once."""


class State(StrEnum):
    """What a `status` event can say of a stream."""

    STARTING = "starting"
    LISTENING = "listening"
    MUTED = "muted"
    IDLE = "idle"
    NO_DEVICE = "no_device"
    STALLED = "stalled"
    SUSPENDED = "suspended"
    OVERFLOW = "overflow"
    OVERLOADED = "overloaded"
    SILENT = "silent"
    CLIPPING = "clipping"
    BAD_SAMPLES = "bad_samples"
    POOR_CHANNEL = "poor_channel"
    FAILED = "failed"
    STOPPED = "stopped"


WITHOUT_AUDIO = {
    State.STARTING,
    State.IDLE,
    State.NO_DEVICE,
    State.STALLED,
    State.SUSPENDED,
    State.STOPPED,
}
_PASSING = {
    State.POOR_CHANNEL,
    State.FAILED,
    State.OVERFLOW,
    State.OVERLOADED,
    State.CLIPPING,
    State.BAD_SAMPLES,
}
_OF_THE_SOUND = {State.SILENT, State.CLIPPING, State.BAD_SAMPLES, State.POOR_CHANNEL}
_UNDER_A_MUTE = _OF_THE_SOUND | {State.STARTING, State.IDLE}
"""A muted stream says `muted` in place of these."""


class Health:
    """A stream's state: the newest of the conditions that hold. Each change is announced."""

    def __init__(self, announce: Callable[[Status], None]) -> None:
        self.status = Status(State.STARTING)
        self._announce = announce
        self._conditions = {State.STARTING: ""}
        self._clears_in: dict[State, float] = {}
        self._source = ""
        self._zeros_s = 0.0

    @property
    def has_audio(self) -> bool:
        return WITHOUT_AUDIO.isdisjoint(self._conditions)

    @property
    def is_idle(self) -> bool:
        return State.IDLE in self._conditions

    def report(self, state: State, detail: str) -> None:
        """Take note that a condition holds."""
        if state in _OF_THE_SOUND and State.MUTED in self._conditions:
            return  # Or it would be told once the mute is over.
        if state in WITHOUT_AUDIO:  # Nothing that was known of the audio still holds.
            kept = {state, State.MUTED}
            self._conditions = {s: d for s, d in self._conditions.items() if s in kept}
            self._zeros_s = 0
        elif state in _PASSING:
            self._clears_in[state] = LINGER_S
        self._conditions.setdefault(state, detail)
        self._update()

    def clear(self, *states: State) -> None:
        """Take note that these conditions no longer hold."""
        for state in states:
            self._conditions.pop(state, None)
        self._update()

    def hear(self, samples: Array, duration: float, source: str) -> float:
        """Examine a block as the device gave it, and return its peak."""
        self._source = source
        if not self.has_audio:
            self.clear(*WITHOUT_AUDIO)
        for state in list(self._clears_in):
            self._clears_in[state] -= duration
            if self._clears_in[state] <= 0:
                del self._clears_in[state]
                self.clear(state)
        peak = float(np.abs(samples).max(initial=0))
        self._zeros_s = 0 if peak else self._zeros_s + duration
        if not math.isfinite(peak):
            self.report(
                State.BAD_SAMPLES,
                f"{source} gives samples that are not numbers; they count as silence",
            )
            return 0
        if peak >= FULL_SCALE and is_clipping(samples):
            self.report(State.CLIPPING, f"{source} is clipping; turn its level down")
        if self._zeros_s >= SILENT_AFTER_S:
            self.report(
                State.SILENT, f"{source} gives only zeros; is it muted, or denied to this program?"
            )
        elif State.SILENT in self._conditions:
            self.clear(State.SILENT)
        return peak

    def _update(self) -> None:
        hidden = _UNDER_A_MUTE if State.MUTED in self._conditions else set()
        shown = [(s, detail) for s, detail in self._conditions.items() if s not in hidden]
        state, detail = shown[-1] if shown else (State.LISTENING, self._source)
        if state != self.status.state:
            self.status = Status(state, detail)
            self._announce(self.status)
