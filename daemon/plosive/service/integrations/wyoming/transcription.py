"""One run of speech-to-text, which is a turn that Home Assistant opens and ends."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor

from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.errors import InputError
from plosive.phrases.grammar import Grammar
from plosive.phrases.home import as_assist_reads
from plosive.pipeline import Pipeline
from plosive.service.rooms.house import House
from plosive.turns.judge import Verdict
from plosive.turns.question import LONGEST_S, Question
from plosive.turns.transcriber import Transcriber

log = logging.getLogger(__name__)


def transcript_of(verdict: Verdict, grammar: Grammar | None) -> str:
    """Return the text for Home Assistant, which is empty if there is nothing for it to act on."""
    if verdict.phrase and grammar:
        return as_assist_reads(verdict.written, verdict.phrase.slots, grammar)
    return verdict.turn.text


class Transcription:
    """`opening` is given the first audio, and returns any that was said just before it."""

    def __init__(
        self,
        house: House,
        question: Question,
        workers: Executor,
        opening: Callable[[PcmFormat, bytes], bytes],
        peer: str,
    ) -> None:
        self._grammar = question.grammar
        self._model = question.grammar.model if question.grammar else house.config.model
        self._transcriber = Transcriber(question, self._model, house.recogniser, is_live=True)
        self._workers, self._opening, self._peer = workers, opening, peer
        self._last_audio = time.monotonic()
        self._decoder: PcmDecoder | None = None
        self._pipeline: Pipeline | None = None
        self._held = b""
        self._heard_s = 0.0

    @property
    def silent_s(self) -> float:
        """How long its peer has sent no audio."""
        return time.monotonic() - self._last_audio

    async def hear(self, audio: bytes, layout: PcmFormat) -> None:
        self._last_audio = time.monotonic()
        if not (self._decoder and self._pipeline):
            self._decoder = PcmDecoder(layout)
            self._pipeline = Pipeline.of(self._model, [self._transcriber], layout.rate)
            audio = self._opening(layout, audio) + audio
        if layout != self._decoder.layout:
            raise InputError("the audio's format changed in the middle of a command")
        self._heard_s += len(audio) / layout.frame_bytes / layout.rate
        self._held += audio if self._heard_s <= LONGEST_S else b""
        if len(self._held) >= self._pipeline.shortfall * layout.frame_bytes:
            await self._push_held()

    async def stop(self) -> str:
        if not self._pipeline or self._heard_s > LONGEST_S:
            return ""
        self._last_audio = math.inf
        await self._push_held()
        await asyncio.get_running_loop().run_in_executor(self._workers, self._pipeline.finish)
        assert self._transcriber.verdict
        text = transcript_of(self._transcriber.verdict, self._grammar)
        what = "a command" if self._transcriber.verdict.phrase else "other speech"
        log.info("%s: %s was heard", self._peer, what if text else "no command")
        return text

    async def _push_held(self) -> None:
        assert self._decoder and self._pipeline
        samples, self._held = self._decoder.push(self._held), b""
        await asyncio.get_running_loop().run_in_executor(
            self._workers, self._pipeline.push, samples
        )
