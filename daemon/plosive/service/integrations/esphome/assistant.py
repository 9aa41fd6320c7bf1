"""A satellite's conversation: a wake word, the command, the reply, and any question after it."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from aioesphomeapi import api_pb2 as api
from google.protobuf.message import Message

from plosive.events import Alert, Event
from plosive.service.integrations.esphome.ear import Ear, Relayed, Request, StopHeard
from plosive.service.integrations.esphome.link import Link
from plosive.service.integrations.esphome.media import CHIME_HZ, fetched, tones
from plosive.service.integrations.esphome.player import Player
from plosive.service.integrations.esphome.run import Run
from plosive.service.rooms.room import Room
from plosive.units import frame_at

log = logging.getLogger(__name__)

ECHO_S = 0.15
"""A question's last sound takes this long to come back, and is no part of the answer."""


class _Speech(NamedTuple):
    """A reply or an announcement, whose end Home Assistant is to be told of."""

    is_question: bool
    is_awaited: bool = False
    """Whether a script waits for the answer."""


class Assistant:
    """It speaks with the one connection that has subscribed to it, which is its `link`."""

    def __init__(
        self,
        room: Room,
        ear: Ear,
        is_wake_word: Callable[[str], bool],
        on_change: Callable[[], None],
    ) -> None:
        self.link: Link | None = None
        self.player = Player(room.loudspeaker, room.name, self._after_sound)
        self.player.may_ring = lambda: not self._run
        self.player.on_end = self._after_speech
        self._room, self._ear = room, ear
        self._is_wake_word, self._on_change = is_wake_word, on_change
        self._run: Run | None = None
        self._speech: _Speech | None = None

    @property
    def is_busy(self) -> bool:
        """Whether it is listening, waiting for a reply, or speaking."""
        return bool(self._run or self.player.is_playing)

    def connect(self, link: Link | None) -> None:
        """Speak with this connection from now on. A timer goes on ringing without one."""
        self.abort()
        self.player.stop()
        self.link, self._speech = link, None

    def abort(self) -> None:
        """End any run, so that nothing comes of it."""
        if self._run:
            self._run.abort()

    def hush(self) -> None:
        """Stop every sound."""
        self.player.stop()
        self.player.silence()
        self._after_speech(was_heard=False)

    def play(self, url: str) -> None:
        """Play a sound for the media player, in place of any speech."""
        self._after_speech(was_heard=False)
        self.player.play([fetched(url)])

    def observe(self, event: Event) -> None:
        """Take one of the room's events."""
        if isinstance(event, Alert) and self._is_wake_word(event.keyword):
            self._wake(event)
        elif isinstance(event, StopHeard):
            log.info("%s: told to stop", self._room.name)
            self.hush()
        elif isinstance(event, Relayed) and self._run and event.request is self._run.request:
            if event.part:
                self._run.say(event.part)
            elif self._run.is_listening:
                self._run.abort()

    def receive(self, message: Message) -> None:
        """Take a message from Home Assistant."""
        match message:
            case api.VoiceAssistantResponse() if self._run:
                self._run.accepted(message)
            case api.VoiceAssistantEventResponse() if self._run:
                self._run.follow(message)
            case api.VoiceAssistantAnnounceRequest():
                self.abort()
                urls = message.preannounce_media_id, message.media_id
                speech = _Speech(message.start_conversation, is_awaited=True)
                self._speak([*filter(None, urls)], speech)
            case api.VoiceAssistantTimerEventResponse():
                if message.event_type == api.VOICE_ASSISTANT_TIMER_FINISHED:
                    log.info("%s: a timer has finished", self._room.name)
                    self.player.ring(message.timer_id)
                elif message.event_type == api.VOICE_ASSISTANT_TIMER_CANCELLED:
                    self.player.silence(message.timer_id)

    def _wake(self, alert: Alert) -> None:
        """Over a timer, a wake word only stops it. Within a command, it is one of its words."""
        if self.player.is_ringing and not self.is_busy:
            self.player.silence()
        elif not self.link:
            log.warning("%s: Home Assistant is not connected, so nothing answers", self._room.name)
        elif not (self._run and self._run.is_listening):
            self.abort()
            self.player.stop()
            self._end_speech(was_heard=False)
            self._listen(alert)

    def _listen(self, alert: Alert | None, is_wanted: bool = True) -> None:
        """A run with no speech tells `ask_question` that it has no answer, or it would wait on."""
        assert self.link and not self._run
        settings, stream = self._room.config.settings, self._room.stream
        start = frame_at(time.time() + ECHO_S - stream.publisher.began)
        request = Request(alert, start, settings.speech_seconds)
        self._run = Run(self.link, request, self._room.name, self._after_run)
        if not is_wanted or stream.mutes.is_muted or not stream.health.has_audio:
            self._run.end_speech()
            return
        self._ear.request = request
        if alert and settings.esphome.chime and self._room.loudspeaker.is_open:
            self.player.play([tones(CHIME_HZ)])

    def _after_run(self, run: Run) -> None:
        self._run = self._ear.request = None
        if run.reply:
            self._speak([run.reply], _Speech(run.expects_answer))

    def _speak(self, urls: Sequence[str], speech: _Speech) -> None:
        """The end of any speech that this replaces is not told, or it would be taken for ours."""
        self._speech = speech
        self.player.play([fetched(url) for url in urls])

    def _end_speech(self, was_heard: bool) -> _Speech | None:
        speech, self._speech = self._speech, None
        if speech and self.link:
            self.link.send(api.VoiceAssistantAnnounceFinished(success=was_heard))
        return speech

    def _after_speech(self, was_heard: bool) -> None:
        """Nobody can answer a question that they did not hear."""
        speech = self._end_speech(was_heard)
        if speech and speech.is_question and self.link and (was_heard or speech.is_awaited):
            self._listen(None, is_wanted=was_heard)

    def _after_sound(self) -> None:
        self._ear.listens_for_stop = self.player.is_playing or self.player.is_ringing
        self._on_change()
