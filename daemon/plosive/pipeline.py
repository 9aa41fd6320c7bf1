"""Samples in, events out. It is synchronous, and ignores how the samples were cut into blocks."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from plosive.acoustic.network import Network
from plosive.acoustic.posteriors import Posteriors
from plosive.audio.recent import RecentAudio
from plosive.cascade import Cascade
from plosive.errors import InputError
from plosive.events import Event
from plosive.frontend.chain import LONGEST_SOUND, FrontEnd, Sound
from plosive.frontend.wiring import ALL_CHANNELS, Wiring
from plosive.graph.builder import Thresholds
from plosive.graph.stage import GraphStage
from plosive.listener import Listener
from plosive.model import Model, ModelLike
from plosive.phrases.grammar import Grammar
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.pair import cached_recogniser
from plosive.second_hearing import SecondHearing
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword
from plosive.spotting.keyword_set import KeywordSet, targets_for
from plosive.step import Stage, Step, covers
from plosive.units import RATE, Samples
from plosive.watchlist import Phrases, Watchlist, check_openers

__all__ = ["Pipeline"]


class Pipeline:
    """Turns one stream of audio into `Arcs`, `Alert` and `Phrase` events.

    `keywords` are texts, `text=phones`, or `Keyword`s, and fire from the confidence `threshold`.
    `rate` is the sample rate in hertz. `graph` sets the graph's thresholds, or is None for no
    arcs. With `verify`, candidates get a second check if `plosive download` has been run.
    `language` is a code such as `de`, or a language folder, and takes the place of `model`.
    With `scout`, and no graph, the full network hears only the speech that may hold a keyword.
    With a `grammar`, its sentences are heard: always, or for a few seconds `after` those keywords.

    Several channels are used as an array, unless `channel` picks one. `reference_channel` is the
    one that holds what the loudspeaker played, whose echo is cancelled. Both count from 1.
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
        channel: int | None = None,
        reference_channel: int | None = None,
        language: str | None = None,
        scout: bool = True,
    ) -> None:
        model = self._model = Model.of(model, language)
        targets = targets_for([keywords] if isinstance(keywords, str) else keywords, model)
        if grammar and grammar.model.folder != model.folder:
            raise InputError("the grammar was compiled for another model than the pipeline's")
        openers = check_openers([after] if isinstance(after, str) else after, targets)
        self.rate, self.wiring = rate, Wiring(channel, reference_channel)
        self.scout = scout
        self.audio = RecentAudio()
        self._played: list[RecentAudio] = []
        self._second: SecondHearing | None = None
        self._stages: list[Stage] = [GraphStage(model, graph)] if graph else []
        if targets or grammar:
            phrases = Phrases(grammar, threshold, openers) if grammar else None
            watchlist = Watchlist(KeywordSet(targets, model), threshold, phrases)
            recogniser = cached_recogniser(model.manifest.language) if verify else None
            self._stages.append(Listener(watchlist, Verifier(recogniser)))
        self._start(0)

    @classmethod
    def of(
        cls, model: Model, stages: Sequence[Stage], rate: int = RATE, wiring: Wiring = ALL_CHANNELS
    ) -> Self:
        """Return a pipeline that has these stages, in this order."""
        pipeline = cls(
            model=model, rate=rate, channel=wiring.channel, reference_channel=wiring.reference
        )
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
        return self._cascade.is_under_way or any(stage.is_under_way for stage in self._stages)

    @property
    def is_at_rest(self) -> bool:
        """Whether nobody seems to be speaking, so that audio can wait longer."""
        return self._estimator.is_at_rest

    def clip(self, start: int, end: int, said: tuple[int, int]) -> Samples:
        """Return recent audio between two frames: cleaned, if the frames `said` were masked."""
        if self._second and covers(tuple(self._second.voice), *said):
            return self._second.audio.cut(start, end)
        return self.audio.cut(start, end)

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
        if block.ndim == 2 and not block.shape[1]:
            raise InputError("samples × channels must have at least one channel")
        sounds = self.front_end.push(block)
        self._pushed += len(block)
        return self._hear(sounds)

    def finish(self, rate: int | None = None, wiring: Wiring | None = None) -> list[Event]:
        """Flush what is in flight.

        Audio pushed later, at the new `rate` if given, follows a break that no keyword spans.
        """
        events = self._hear(self.front_end.finish())
        if self._second:
            self._second.finish()
        events += self._read(self._estimator.stream_the_rest())
        last = self._step(Posteriors.empty(self.frames))
        flushed: list[Event] = []
        for stage in self._stages:
            flushed += stage.finish(replace(last, events=tuple(flushed)))
        self.rate, self.wiring = rate or self.rate, wiring or self.wiring
        self._start(self.frames)
        return events + flushed

    def run(self, blocks: Iterable[ArrayLike]) -> Iterator[Event]:
        """Push every block, then finish, yielding events as they come."""
        for block in blocks:
            yield from self.push(block)
        yield from self.finish()

    def _start(self, frame: int) -> None:
        self.front_end = FrontEnd(self.rate, self.wiring, self._model.manifest.front_end.margin)
        self._estimator = self._model.estimator(start=frame)
        self._estimator.cascade = self._cascade = Cascade(self._model.manifest, self._is_masked)
        self._both_outputs: Network | None = None
        self._first_frame, self._pushed, self._received, self._past = frame, 0, 0, 0

    def _follow_stages(self) -> None:
        """Run the network, and its second output, only while a stage has a use for them."""
        self._past = self._estimator.overdue
        self._cascade.serve(self._stages if self.scout else None)
        asked = (getattr(stage, "both_outputs", None) for stage in self._stages)
        network = next(filter(None, asked), None)
        if network is not self._both_outputs:
            self._both_outputs = network
            self._estimator.switch(network or self._model.network, with_twin=bool(network))

    def _is_masked(self, frames: int) -> bool:
        return bool(self._second and self._second.is_hearing_at(self._first_frame + frames))

    def _forget_audio(self, sides: int) -> None:
        self.audio.restart(self._first_frame)
        self._played, self._second = [RecentAudio() for _ in range(sides)], None
        for side in self._played:
            side.restart(self._first_frame)

    def _hear(self, sounds: list[Sound]) -> list[Event]:
        events = []
        self._follow_stages()
        for piece in _pieces(sounds):
            if not self._received:  # Not before now: the last alert's clip may have been wanted.
                self._forget_audio(len(piece[0].played))
            if not self._second and any(sound.cleaned is not None for sound in piece):
                self._second = SecondHearing(self._model, self._first_frame, self._received)
            if self._second:
                self._second.push(piece, self._both_outputs)
            for sound in piece:
                for side, samples in zip(self._played, sound.played, strict=True):
                    side.push(samples)
            plain = np.concatenate([sound.plain for sound in piece])
            self._received += len(plain)
            self.audio.push(plain)
            events += self._read(self._estimator.stream(plain))
        return events

    def _read(self, steps: Iterable[Posteriors]) -> list[Event]:
        events: list[Event] = []
        for posteriors in steps:
            step, of_step = self._step(posteriors), list[Event]()
            for stage in self._stages:
                of_step += stage.push(replace(step, events=tuple(of_step)) if of_step else step)
            events += of_step
        return events

    def _step(self, posteriors: Posteriors) -> Step:
        cleaned = self._second.take(posteriors.end) if self._second else None
        return Step(posteriors, self.audio, (), cleaned, self._played, self._past)


def _pieces(sounds: list[Sound]) -> Iterator[list[Sound]]:
    """Group consecutive sounds, as many as fit in a piece."""
    piece: list[Sound] = []
    length = 0
    for sound in sounds:
        if length + len(sound.plain) > LONGEST_SOUND:
            yield piece
            piece, length = [], 0
        piece.append(sound)
        length += len(sound.plain)
    if length:
        yield piece
