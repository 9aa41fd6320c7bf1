"""The front end as a whole: the one place where an input's channels become speech."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plosive.frontend.array import MOST_MICROPHONES, Activity, ArrayCanceller
from plosive.frontend.channels import ChannelMixer
from plosive.frontend.echo import EchoCanceller
from plosive.frontend.resample import Resampler, as_floats, to_mono
from plosive.frontend.stft import STEP
from plosive.frontend.survey import ChannelSurvey
from plosive.frontend.wiring import ALL_CHANNELS, Wiring
from plosive.units import RATE, Array, Samples

LOUDER_DB = 6.0
MEAN_STEPS = 125
"""Once another channel is so much louder than the first, their mean is used for these 10 s."""
LONGEST_SOUND = 24 * STEP
"""The samples that are heard at a time, few enough that a candidate's audio is still there."""


class Sound(NamedTuple):
    """A stretch of an input, at 16 kHz."""

    plain: Samples
    """The first microphone, or the channels' mean, less the loudspeaker's echo."""
    played: Sequence[Samples] = ()
    """What the loudspeaker was given, in each of the reference's channels."""
    cleaned: Samples | None = None
    """With an array, the first microphone less the background too. It is 16 ms late."""
    activity: Activity = Activity()


class FrontEnd:
    """Resamples, cancels the loudspeaker, and then cancels the background with the array.

    One channel passes straight through. Several are taken a step at a time, so that the result
    does not depend on the size of the blocks. The first step is only `overhang` samples long,
    which lets each end where one of the network's does, and so add no delay.
    """

    def __init__(self, rate: int = RATE, wiring: Wiring = ALL_CHANNELS, overhang: int = 0) -> None:
        self.echo = EchoCanceller() if wiring.reference else None
        self.array: ArrayCanceller | None = None
        self.survey = ChannelSurvey(1)
        self._rate, self._wiring = rate, wiring
        self._mixer = ChannelMixer(RATE, looks_ahead=True)
        self._resampler = Resampler(rate)
        self._channels = self._mean_steps = 0
        self._columns, self._microphones = [0], 1
        self._in_array: list[int] = []
        self._held = np.zeros((0, 1), np.float32)
        self._overhang, self._given, self._padding = overhang, 0, 0

    @property
    def advice(self) -> str:
        """What is wrong with the channels, if anything."""
        return self._mixer.advice_for([column + 1 for column in self._columns])

    @property
    def background_reduction_db(self) -> float:
        """How far the array is bringing the background down."""
        return self.array.reduction_db if self.array else 0.0

    @property
    def echo_reduction_db(self) -> float:
        """How far the loudspeaker's echo is being brought down."""
        return self.echo.reduction_db if self.echo else 0.0

    def push(self, block: Array) -> list[Sound]:
        """Take mono samples, or samples × channels, and return the sound that is ready."""
        block = block[:, None] if block.ndim == 1 else block
        sounds = self._rewire(block.shape[1]) if block.shape[1] != self._channels else []
        if len(self._columns) == 1:
            return sounds + self._passed(self._resampler.push(to_mono(block, self._columns[0])))
        wanted = np.ascontiguousarray(as_floats(block).take(self._columns, axis=1), np.float32)
        return sounds + self._in_steps(self._resampler.push(wanted))

    def finish(self) -> list[Sound]:
        """Return the sound that is still held."""
        if len(self._columns) == 1:
            return self._passed(self._resampler.finish())
        sounds = self._in_steps(self._resampler.finish())
        rest = np.pad(self._held, ((0, STEP - len(self._held)), (0, 0)))
        return [*sounds, self._step(rest, len(self._held))]

    def _rewire(self, channels: int) -> list[Sound]:
        microphones = self._wiring.microphones(channels)
        columns = microphones + self._wiring.references(channels)
        sounds = self.finish() if self._channels else []
        self._channels, self._columns, self._microphones = channels, columns, len(microphones)
        self._resampler = Resampler(self._rate, len(columns) if len(columns) > 1 else None)
        self.survey = ChannelSurvey(len(microphones))
        self.echo = EchoCanceller() if self.echo else None
        self.array, self._in_array = None, []
        self._padding = (self._given - self._overhang) % STEP
        self._held = np.zeros((self._padding, len(columns)), np.float32)
        return sounds

    def _passed(self, samples: Samples) -> list[Sound]:
        self._given += len(samples)
        starts = range(0, len(samples), LONGEST_SOUND)
        return [Sound(samples[start : start + LONGEST_SOUND]) for start in starts]

    def _in_steps(self, samples: Array) -> list[Sound]:
        samples = np.concatenate([self._held, samples])
        whole = len(samples) - len(samples) % STEP
        self._held = samples[whole:].copy()
        steps = samples[:whole].reshape(-1, STEP, samples.shape[1])
        are_copies = (steps[..., 1:] == steps[..., :1]).all(axis=(1, 2)).tolist()
        return [
            self._first_only(step) if is_copied and self._is_idle else self._step(step, STEP)
            for step, is_copied in zip(steps, are_copies, strict=True)
        ]

    @property
    def _is_idle(self) -> bool:
        """Whether there is nothing to cancel, so long as the channels stay identical."""
        return not (self.echo or self.array or self._padding)

    def _first_only(self, samples: Array) -> Sound:
        """A sound server gives a mono microphone as identical channels, which must cost nothing."""
        self._given += STEP
        self._mixer.forget()
        return Sound(samples[:, 0])

    def _step(self, samples: Array, length: int) -> Sound:
        """Work on a whole step, of which only the first `length` samples may be real."""
        real, self._padding = slice(self._padding, length), 0
        self._given += length - real.start
        channels = np.ascontiguousarray(samples.T)
        heard, played = channels[: self._microphones], channels[self._microphones :]
        self.survey.push(heard)
        if (heard[1:] == heard[0]).all():
            heard = heard[:1]
        if self.echo:
            heard = self.echo.push(heard, played.mean(axis=0))
        sound = Sound(self._plain(heard)[real], list(played[:, real]))
        live = self.survey.live[:MOST_MICROPHONES] if len(heard) > 1 else []
        if len(self.survey.live) == 1:
            self.array, self._in_array = None, []
        elif live and live != self._in_array:
            self.array, self._in_array = ArrayCanceller(len(live)), live
        if not self.array:
            return sound
        cleaned = self.array.push(heard[live or [0] * len(self._in_array)])
        return sound._replace(cleaned=cleaned[real], activity=self.array.activity)

    def _plain(self, heard: Array) -> Samples:
        """An array's mean would colour the voice, but the sides of a call are heard only in it."""
        first: Samples = heard[0]
        if len(heard) == 1:
            self._mixer.forget()
            return first
        powers = np.einsum("ij,ij->i", heard, heard)
        is_first_enough = powers.max() <= powers[0] * 10 ** (LOUDER_DB / 10)
        self._mean_steps = max(0, self._mean_steps - 1) if is_first_enough else MEAN_STEPS
        # Spaced microphones always cancel at some pitch, which is no fault if the mean is unused.
        self._mixer.may_choose = self._mean_steps > 0
        mean = self._mixer.push(heard.T)
        return mean if self._mean_steps else first
