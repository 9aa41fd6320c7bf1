"""Samples in, events out. It is synchronous, and ignores how the samples were cut into blocks."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from plosive.acoustic.posteriors import Posteriors
from plosive.audio.recent import RecentAudio
from plosive.errors import InputError
from plosive.events import Event
from plosive.frontend.channels import ChannelMixer
from plosive.frontend.resample import Resampler
from plosive.graph.builder import Thresholds
from plosive.graph.stage import GraphStage
from plosive.listener import Listener
from plosive.model import Model, ModelLike
from plosive.phrases.grammar import Grammar
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.cache import cached_verifier
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword
from plosive.spotting.keyword_set import KeywordSet, targets_for
from plosive.step import Stage, Step
from plosive.units import RATE, Samples
from plosive.watchlist import Phrases, Watchlist, check_openers

__all__ = ["Pipeline"]

_PIECE = 24 * 1280
"""Samples taken at a time, few enough that a candidate's audio is still there to check."""


class Pipeline:
    """Turns one stream of audio into `Arcs`, `Alert` and `Phrase` events.

    `keywords` are texts, `text=phones`, or `Keyword`s, and fire from the confidence `threshold`.
    `rate` is the sample rate in hertz. `graph` sets the graph's thresholds, or is None for no
    arcs. With `verify`, candidates get a second check if `plosive download` has been run.
    With a `grammar`, its sentences are heard: always, or for a few seconds `after` those keywords.
    """

    def __init__(
        self,
        keywords: Iterable[Keyword | str] = (),
        *,
        rate: int = RATE,
        model: ModelLike = "en",
        threshold: float = DEFAULT_THRESHOLD,
        graph: Thresholds | None = Thresholds(),  # noqa: B008 - It is immutable.
        verify: bool = True,
        grammar: Grammar | None = None,
        after: Collection[str] = (),
    ) -> None:
        model = self._model = Model.of(model)
        targets = targets_for([keywords] if isinstance(keywords, str) else keywords, model)
        if grammar and grammar.model.folder != model.folder:
            raise InputError("the grammar was compiled for another model than the pipeline's")
        openers = check_openers([after] if isinstance(after, str) else after, targets)
        self.rate = rate
        self.audio = RecentAudio()
        self._stages: list[Stage] = [GraphStage(model, graph)] if graph else []
        if targets or grammar:
            phrases = Phrases(grammar, threshold, openers) if grammar else None
            watchlist = Watchlist(KeywordSet(targets, model), threshold, phrases)
            self._stages.append(
                Listener(watchlist, Verifier(cached_verifier() if verify else None))
            )
        self._start(0)

    @classmethod
    def of(cls, model: Model, stages: Sequence[Stage], rate: int = RATE) -> Self:
        """Return a pipeline that has these stages, in this order."""
        pipeline = cls(model=model, rate=rate)
        pipeline.change(stages)
        return pipeline

    @property
    def frames(self) -> int:
        """How many 10 ms frames have been pushed."""
        return self._estimator.frames

    @property
    def shortfall(self) -> int:
        """Pushing fewer samples than this, at the pipeline's rate, can give no event."""
        return self._estimator.next_step_at * self.rate // RATE - self._pushed

    @property
    def is_under_way(self) -> bool:
        """Whether a keyword or a phrase may end soon. If not, audio can wait a little."""
        return any(stage.is_under_way for stage in self._stages)

    def change(self, stages: Sequence[Stage]) -> None:
        """Use these stages from the next frame on. Call it where `push` is called."""
        self._stages = list(stages)

    def push(self, samples: ArrayLike) -> list[Event]:
        """Take floats from -1 to 1 or integer PCM, mono or samples × channels, of any length."""
        block = np.asarray(samples)
        if block.ndim not in (1, 2) or block.dtype.kind not in "fiu":
            raise InputError("samples must be an array of numbers: mono, or samples × channels")
        if block.dtype.kind != "f" and block.itemsize > 4:
            raise InputError(
                "give integer samples their type, such as np.int16, so their scale is known"
            )
        self._pushed += len(block)
        return self._hear(self._resampler.push(self._mixer.push(block)))

    def finish(self, rate: int | None = None) -> list[Event]:
        """Flush what is in flight.

        Audio pushed later, at the new `rate` if given, follows a break that no keyword spans.
        """
        events = self._hear(self._resampler.finish())
        events += self._read(self._estimator.finish())
        flushed: list[Event] = []
        for stage in self._stages:
            flushed += stage.finish(Step(Posteriors.empty(self.frames), self.audio, tuple(flushed)))
        self.rate = rate or self.rate
        self._start(self.frames)
        return events + flushed

    def run(self, blocks: Iterable[ArrayLike]) -> Iterator[Event]:
        """Push every block, then finish, yielding events as they come."""
        for block in blocks:
            yield from self.push(block)
        yield from self.finish()

    def _start(self, frame: int) -> None:
        self._resampler = Resampler(self.rate)
        self._mixer = ChannelMixer(self.rate)
        self._estimator = self._model.estimator(start=frame)
        self._fresh, self._pushed = True, 0

    def _hear(self, samples: Samples) -> list[Event]:
        if self._fresh:  # Not before now: the last alert's clip may still have been wanted.
            self.audio.restart(self.frames)
            self._fresh = False
        events = []
        for start in range(0, len(samples), _PIECE):
            self.audio.push(samples[start : start + _PIECE])
            events += self._read(self._estimator.push(samples[start : start + _PIECE]))
        return events

    def _read(self, steps: list[Posteriors]) -> list[Event]:
        events: list[Event] = []
        for posteriors in steps:
            of_step: list[Event] = []
            for stage in self._stages:
                of_step += stage.push(Step(posteriors, self.audio, tuple(of_step)))
            events += of_step
        return events
