"""Samples in, events out. It is synchronous, does no I/O, and ignores how blocks were cut."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from plosive.acoustic.posteriors import Posteriors
from plosive.audio.recent import RecentAudio
from plosive.errors import InputError
from plosive.events import Event
from plosive.frontend.resample import Resampler, to_mono
from plosive.graph.builder import Thresholds
from plosive.graph.stage import GraphStage
from plosive.model import Model, ModelLike
from plosive.phrases.grammar import Grammar
from plosive.phrases.listener import PhraseListener, check_openers
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.cache import cached_verifier
from plosive.scoring.whisper.network import Whisper
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword
from plosive.spotting.spotter import Spotter, targets_for
from plosive.units import RATE, Samples

__all__ = ["Pipeline"]

_PIECE = 24 * 1280
"""Samples taken at a time, few enough that a candidate's audio is still there to check."""


class Follower(Protocol):
    """A stage that reads the posteriors after the spotter, and knows of its alerts."""

    @property
    def is_under_way(self) -> bool:
        """Whether it may have an event within a few steps."""

    def notice(self, alerts: Sequence[Event]) -> None: ...

    def push(self, posteriors: Posteriors, verifier: Verifier) -> Sequence[Event]: ...

    def finish(self, verifier: Verifier) -> Sequence[Event]: ...


@dataclass(frozen=True)
class Stages:
    """What reads a pipeline's posteriors, in order. `whisper` is the verifier's network."""

    graph: Thresholds | None = None
    best_path: bool = False
    spotter: Spotter | None = None
    followers: Sequence[Follower] = ()
    whisper: Whisper | None = None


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
        self._verifier = Verifier(self.audio, None, model.manifest.language)
        self._graph = GraphStage(model)
        self._stages = Stages()
        self._start(0)
        self.change(
            Stages(
                graph,
                spotter=Spotter(model, targets, threshold) if targets else None,
                followers=[PhraseListener(grammar, threshold, openers)] if grammar else [],
                whisper=cached_verifier() if verify and (targets or grammar) else None,
            )
        )

    @classmethod
    def of(cls, model: Model, stages: Stages, rate: int = RATE) -> Self:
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
        stages = self._stages
        return any(stage.is_under_way for stage in (stages.spotter, *stages.followers) if stage)

    def change(self, stages: Stages) -> None:
        """Use these stages from the next frame on. Call it where `push` is called."""
        earlier = self._stages.spotter
        if stages.spotter and earlier and stages.spotter is not earlier:
            stages.spotter.continue_from(earlier)
        self._graph.configure(stages.graph, stages.best_path)
        self._verifier.whisper = stages.whisper
        self._stages = stages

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
        events += self._graph.finish()
        spotter = self._stages.spotter
        alerts = spotter.finish(self._verifier) if spotter else []
        events += alerts
        for follower in self._stages.followers:
            follower.notice(alerts)
            events += follower.finish(self._verifier)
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
            self.audio.restart(self.frames)
            self._fresh = False
        events = []
        for start in range(0, len(samples), _PIECE):
            self.audio.push(samples[start : start + _PIECE])
            events += self._read(self._estimator.push(samples[start : start + _PIECE]))
        return events

    def _read(self, steps: list[Posteriors]) -> list[Event]:
        events: list[Event] = []
        spotter = self._stages.spotter
        for posteriors in steps:
            events += self._graph.push(posteriors)
            alerts = spotter.push(posteriors, self._verifier) if spotter else []
            events += alerts
            for follower in self._stages.followers:
                follower.notice(alerts)
                events += follower.push(posteriors, self._verifier)
        return events
