"""One run of an Assist pipeline, from a satellite's request for it to the reply."""

import asyncio
import base64
import logging
from collections.abc import Callable

from aioesphomeapi import api_pb2 as api

from plosive.events import Speech
from plosive.service.integrations.esphome.ear import Request
from plosive.service.integrations.esphome.link import Link

log = logging.getLogger(__name__)

ACCEPTING_S, ANSWERING_S = 5.0, 300.0
"""Home Assistant has so long to take up a run, and then to finish it."""
_AUDIO_BYTES = 8192
_HARMLESS = {"duplicate_wake_up_detected", "stt-no-text-recognized"}
"""Errors that only mean that another satellite was first, or that no command was said."""


class Run:
    """`on_end` is called once, when the `reply` is known or there will be none."""

    def __init__(
        self, link: Link, request: Request, room: str, on_end: Callable[["Run"], None]
    ) -> None:
        self.request = request
        self.reply = ""
        """The address of what is to be played."""
        self.expects_answer = False
        """Whether the reply is a question."""
        self.is_listening = True
        self._link, self._room, self._on_end = link, room, on_end
        self._unsent: list[api.VoiceAssistantAudio] | None = []
        """Home Assistant throws away any audio that comes before it has accepted the run."""
        self._has_started = self._is_over = False
        self._deadline = asyncio.get_running_loop().call_later(ACCEPTING_S, self._give_up)
        phrase = request.alert.keyword if request.alert else ""
        flags = api.VOICE_ASSISTANT_REQUEST_USE_VAD
        link.send(api.VoiceAssistantRequest(start=True, flags=flags, wake_word_phrase=phrase))

    def say(self, part: Speech) -> None:
        """Send the next part of the speech."""
        pcm = base64.b64decode(part.pcm)
        for start in range(0, len(pcm), _AUDIO_BYTES):
            self._send_audio(api.VoiceAssistantAudio(data=pcm[start : start + _AUDIO_BYTES]))
        if part.last:
            self.end_speech()

    def end_speech(self) -> None:
        """Say that no more will come."""
        self._send_audio(api.VoiceAssistantAudio(end=True))
        self.is_listening = False

    def abort(self) -> None:
        """Have Home Assistant drop it, and act on nothing that it has heard."""
        self._link.send(api.VoiceAssistantRequest(start=False))
        self._end()

    def accepted(self, response: api.VoiceAssistantResponse) -> None:
        """Take Home Assistant's answer to the request."""
        if response.error:
            log.warning("%s: Home Assistant refused to listen", self._room)
            self._end()
            return
        self._deadline.cancel()
        self._deadline = asyncio.get_running_loop().call_later(ANSWERING_S, self._give_up)
        unsent, self._unsent = self._unsent, None
        for audio in unsent or ():
            self._link.send(audio)

    def follow(self, event: api.VoiceAssistantEventResponse) -> None:
        """Take one of the pipeline's events. Before its start, they are an aborted run's."""
        data = {each.name: each.value for each in event.data}
        match event.event_type:
            case api.VOICE_ASSISTANT_ERROR if self._unsent is None:
                level = logging.INFO if data.get("code") in _HARMLESS else logging.WARNING
                log.log(level, "%s: Home Assistant: %r", self._room, data.get("message", "")[:200])
                self._end()
            case api.VOICE_ASSISTANT_RUN_START:
                self._has_started = True
            case _ if not self._has_started:
                pass
            case api.VOICE_ASSISTANT_STT_VAD_END | api.VOICE_ASSISTANT_STT_END:
                self.is_listening = False
            case api.VOICE_ASSISTANT_INTENT_END:
                self.expects_answer = data.get("continue_conversation") == "1"
            case api.VOICE_ASSISTANT_TTS_END:
                self.reply = data.get("url", "")
                self._end()
            case api.VOICE_ASSISTANT_RUN_END:
                self._end()

    def _send_audio(self, audio: api.VoiceAssistantAudio) -> None:
        if not self.is_listening:
            return
        if self._unsent is None:
            self._link.send(audio)
        else:
            self._unsent.append(audio)

    def _give_up(self) -> None:
        log.warning("%s: Home Assistant did not answer", self._room)
        self.abort()

    def _end(self) -> None:
        self._deadline.cancel()
        was_over, self._is_over, self.is_listening = self._is_over, True, False
        if not was_over:
            self._on_end(self)
