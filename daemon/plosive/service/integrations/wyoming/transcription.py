"""One run of speech-to-text, which is a turn that Home Assistant opens and ends."""

import asyncio
import logging
from concurrent.futures import Executor

from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.errors import InputError
from plosive.phrases.grammar import Grammar
from plosive.pipeline import Pipeline
from plosive.service.integrations.wyoming.handover import Handover
from plosive.service.rooms.house import House
from plosive.turns.question import LONGEST_S, Question
from plosive.turns.transcriber import Transcriber

log = logging.getLogger(__name__)


class Transcription:
    def __init__(
        self, house: House, grammar: Grammar, workers: Executor, handover: Handover, peer: str
    ) -> None:
        question = Question(grammar, threshold=house.config.phrase_threshold, is_held=True)
        self._transcriber = Transcriber(question, grammar.model, house.recogniser)
        self._model, self._workers, self._handover, self._peer = (
            grammar.model,
            workers,
            handover,
            peer,
        )
        self._decoder: PcmDecoder | None = None
        self._pipeline: Pipeline | None = None
        self._held = b""
        self._heard_s = 0.0

    async def hear(self, audio: bytes, layout: PcmFormat) -> None:
        if not (self._decoder and self._pipeline):
            self._decoder = PcmDecoder(layout)
            self._pipeline = Pipeline.of(self._model, [self._transcriber], layout.rate)
            audio = self._handover.take(self._peer, layout, audio) + audio
        if layout != self._decoder.layout:
            raise InputError("the audio's format changed in the middle of a command")
        self._heard_s += len(audio) / layout.frame_bytes / layout.rate
        self._held += audio if self._heard_s <= LONGEST_S else b""
        if len(self._held) >= self._pipeline.shortfall * layout.frame_bytes:
            await self._push_held()

    async def stop(self) -> str:
        if not self._pipeline or self._heard_s > LONGEST_S:
            return ""
        await self._push_held()
        await asyncio.get_running_loop().run_in_executor(self._workers, self._pipeline.finish)
        text = self._transcriber.verdict.written if self._transcriber.verdict else ""
        log.info("%s: %s", self._peer, "a command was heard" if text else "no command was heard")
        return text

    async def _push_held(self) -> None:
        assert self._decoder and self._pipeline
        samples, self._held = self._decoder.push(self._held), b""
        await asyncio.get_running_loop().run_in_executor(
            self._workers, self._pipeline.push, samples
        )
