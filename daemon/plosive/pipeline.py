"""Samples in, events out. It is synchronous, does no I/O, and ignores how blocks were cut."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from plosive.acoustic.estimator import Posteriors
from plosive.audio.recent import RecentAudio
from plosive.audio.resample import Resampler, to_mono
from plosive.errors import InputError
from plosive.events import Arcs, Event
from plosive.graph.builder import GraphBuilder, Thresholds
from plosive.graph.decoder import PhoneStream
from plosive.model import Model, ModelLike
from plosive.phrases.grammar import Grammar
from plosive.phrases.listener import PhraseListener, check_openers
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword
from plosive.spotting.spotter import Spotter, targets_for
from plosive.spotting.verifier import Checks, cached_verifier
from plosive.units import RATE, Samples

__all__ = ["Pipeline"]

_PIECE = 24 * 1280
"""Samples taken at a time, few enough that a candidate's audio is still there to check."""


class Stage(Protocol):
    """Something that reads the posteriors beside the graph builder."""

    def push(self, posteriors: Posteriors, checks: Checks) -> Sequence[Event]: ...

    def finish(self, checks: Checks) -> Sequence[Event]: ...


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
        self.stages: list[Stage] = [Spotter(model, targets, threshold)] if targets else []
        self.builder = graph and GraphBuilder(model.phones, model.manifest.plosives, graph)
        if grammar and grammar.model.folder != model.folder:
            raise InputError("the grammar was compiled for another model than the pipeline's")
        openers = check_openers([after] if isinstance(after, str) else after, targets)
        self.phrases = PhraseListener(grammar, threshold, openers) if grammar else None
        whisper = cached_verifier() if verify and (targets or grammar) else None
        self.checks = Checks(RecentAudio(), whisper, model.manifest.language)
        self.decoder: PhoneStream | None = None
        self.rate = rate
        self._start(0)

    @property
    def frames(self) -> int:
        """How many 10 ms frames have been pushed."""
        return self._estimator.frames

    @property
    def shortfall(self) -> int:
        """Pushing fewer samples than this, at the pipeline's rate, can give no event."""
        return self._estimator.next_step_at * self.rate // RATE - self._pushed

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
        return self._hear(self._resampler.push(to_mono(block)))

    def finish(self, rate: int | None = None) -> list[Event]:
        """Flush what is in flight.

        Audio pushed later, at the new `rate` if given, follows a break that no keyword spans.
        """
        events = self._hear(self._resampler.finish())
        events += self._read(self._estimator.finish())
        if self.builder:
            events += self._with_phones(self.builder.finish())
        if decoder := self.decoder:
            events += decoder.finish()
        alerts = [event for stage in self.stages for event in stage.finish(self.checks)]
        events += alerts
        if phrases := self.phrases:
            phrases.notice(alerts)
            events += phrases.finish(self.checks)
        self.rate = rate or self.rate
        self._start(self.frames)
        return events

    def run(self, blocks: Iterable[ArrayLike]) -> Iterator[Event]:
        """Push every block, then finish, yielding events as they come."""
        for block in blocks:
            yield from self.push(block)
        yield from self.finish()

    def _start(self, frame: int) -> None:
        self._resampler = Resampler(self.rate)
        self._estimator = self._model.estimator(start=frame)
        self._fresh, self._pushed = True, 0

    def _hear(self, samples: Samples) -> list[Event]:
        if self._fresh:  # Not before now: the last alert's clip may still have been wanted.
            self.checks.audio.restart(self.frames)
            self._fresh = False
        events = []
        for start in range(0, len(samples), _PIECE):
            self.checks.audio.push(samples[start : start + _PIECE])
            events += self._read(self._estimator.push(samples[start : start + _PIECE]))
        return events

    def _read(self, steps: list[Posteriors]) -> list[Event]:
        events: list[Event] = []
        for posteriors in steps:
            if self.builder:
                events += self._with_phones(self.builder.push(posteriors.phones))
            alerts = [e for stage in self.stages for e in stage.push(posteriors, self.checks)]
            events += alerts
            if phrases := self.phrases:
                phrases.notice(alerts)
                events += phrases.push(posteriors, self.checks)
        return events

    def _with_phones(self, spans: list[Arcs]) -> Sequence[Event]:
        decoder = self.decoder
        return [*spans, *decoder.push(spans)] if decoder else spans
