"""A room as an ESPHome device: its description, wake words, mute switch and media player."""

import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

from aioesphomeapi import MediaPlayerEntityFeature as Playback
from aioesphomeapi import VoiceAssistantFeature as Voice
from aioesphomeapi import api_pb2 as api
from google.protobuf.message import Message

from plosive import __version__
from plosive.audio.speaker import SPEAKER_RATE
from plosive.errors import PlosiveError
from plosive.service.integrations.esphome.assistant import Assistant
from plosive.service.integrations.esphome.ear import Ear
from plosive.service.integrations.esphome.link import Link
from plosive.service.integrations.esphome.stored import StoredSatellite, stored_path
from plosive.service.rooms.mutes import SWITCH
from plosive.service.rooms.room import Room
from plosive.service.system.state import read_state, write_state
from plosive.spotting.keyword import key_of

log = logging.getLogger(__name__)

API_VERSION = 1, 12
MOST_OFFERED, MOST_ACTIVE = 100, 2
"""Wake words. Home Assistant has two choices for each device."""
_MUTE, _PLAYER = 1, 2
"""The entities' keys."""
_VOICE = (
    Voice.VOICE_ASSISTANT
    | Voice.API_AUDIO
    | Voice.TIMERS
    | Voice.ANNOUNCE
    | Voice.START_CONVERSATION
)
_PLAYBACK = (
    Playback.PLAY_MEDIA
    | Playback.MEDIA_ANNOUNCE
    | Playback.BROWSE_MEDIA
    | Playback.STOP
    | Playback.VOLUME_SET
    | Playback.VOLUME_MUTE
)


class Device:
    """Answers the messages of every connection to one room's port."""

    def __init__(self, room: Room, ear: Ear, port: int) -> None:
        self._room, self._ear = room, ear
        self._path = stored_path(room.name if room.config.is_named else None, port)
        self._stored = read_state(StoredSatellite, self._path, "the satellite's settings")
        self._watchers: set[Link] = set()
        self._assistant = Assistant(room, ear, self._is_wake_word, self._tell_states)
        self._store(self._stored)
        room.stream.stages.extra.append(ear)
        room.stream.hub.observers.append(self._assistant.observe)
        room.stream.publisher.notice_watchers.append(self._assistant.observe)
        room.stream.mutes.watchers.append(self._on_mute)

    @property
    def mac(self) -> str:
        return self._stored.mac

    @property
    def name(self) -> str:
        """As a host's name must be. The end of its address sets it apart from any other."""
        plain = unicodedata.normalize("NFKD", self._room.name.lower()).encode("ascii", "ignore")
        room = re.sub(r"[^a-z\d]+", "-", plain.decode())[:16].strip("-")
        return "-".join(filter(None, ["plosive", room, self.mac[-6:]]))

    @property
    def title(self) -> str:
        return f"Plosive {self._room.name}"

    @property
    def is_busy(self) -> bool:
        return self._assistant.is_busy

    def close(self) -> None:
        stream = self._room.stream
        self._assistant.connect(None)
        self._assistant.hush()
        stream.stages.extra.remove(self._ear)
        stream.hub.observers.remove(self._assistant.observe)
        stream.publisher.notice_watchers.remove(self._assistant.observe)
        stream.mutes.watchers.remove(self._on_mute)

    def leave(self, link: Link) -> None:
        """Forget a connection."""
        self._watchers.discard(link)
        if self._assistant.link is link:
            log.info("%s: Home Assistant has gone", self._room.name)
            self._assistant.connect(None)

    def wake_words(self) -> dict[str, str]:
        """Return the texts of those on offer, by their keys."""
        keywords = [target.keyword for target in self._room.config.targets]
        return dict([(k.key, k.text) for k in keywords if not k.ignore][:MOST_OFFERED])

    def receive(self, link: Link, message: Message) -> None:
        """Take a message. One that asks for what a satellite lacks is passed over."""
        match message:
            case api.HelloRequest():
                link.send(self._hello())
            case api.PingRequest():
                link.send(api.PingResponse())
            case api.DisconnectRequest():
                link.send(api.DisconnectResponse())
                link.close()
            case api.DeviceInfoRequest():
                link.send(self._description())
            case api.ListEntitiesRequest():
                for entity in _entities():
                    link.send(entity)
            case api.SubscribeStatesRequest():
                self._watchers.add(link)
                self._tell_states()
            case api.SwitchCommandRequest() if message.key == _MUTE:
                mutes = self._room.stream.mutes
                (mutes.hold if message.state else mutes.release)(SWITCH)
                self._tell_states()
            case api.MediaPlayerCommandRequest() if message.key == _PLAYER:
                self._command_player(message)
            case api.VoiceAssistantConfigurationRequest():
                link.send(self._configuration())
            case api.VoiceAssistantSetConfiguration():
                chosen = [key for key in self.wake_words() if key in message.active_wake_words]
                self._store(replace(self._stored, wake_words=tuple(chosen)))
            case api.SubscribeVoiceAssistantRequest():
                self._subscribe(link, message.subscribe)
            case _ if link is self._assistant.link:
                self._assistant.receive(message)

    def _subscribe(self, link: Link, is_wanted: bool) -> None:
        """The newest takes over, since the one before may be a dead link of the same server's."""
        if is_wanted:
            log.info("%s: Home Assistant is connected", self._room.name)
            self._assistant.connect(link)
        elif link is self._assistant.link:
            self._assistant.connect(None)

    def _active(self) -> list[str]:
        """The first keyword serves until others are chosen, and if those have all gone."""
        offered, chosen = self.wake_words(), self._stored.wake_words
        kept = [key for key in chosen or () if key in offered]
        return kept if kept or chosen == () else [*offered][:1]

    def _is_wake_word(self, keyword: str) -> bool:
        return key_of(keyword) in self._active()

    def _hello(self) -> api.HelloResponse:
        major, minor = API_VERSION
        return api.HelloResponse(
            api_version_major=major,
            api_version_minor=minor,
            server_info=f"Plosive {__version__}",
            name=self.name,
        )

    def _description(self) -> api.DeviceInfoResponse:
        return api.DeviceInfoResponse(
            name=self.name,
            friendly_name=self.title,
            mac_address=bytes.fromhex(self.mac).hex(":").upper(),
            manufacturer="Plosive",
            model="Voice satellite",
            esphome_version=__version__,
            suggested_area=self._room.name if self._room.config.is_named else "",
            voice_assistant_feature_flags=_VOICE,
        )

    def _configuration(self) -> api.VoiceAssistantConfigurationResponse:
        languages = [self._room.config.model.manifest.language]
        offered = [
            api.VoiceAssistantWakeWord(id=key, wake_word=text, trained_languages=languages)
            for key, text in self.wake_words().items()
        ]
        return api.VoiceAssistantConfigurationResponse(
            available_wake_words=offered,
            active_wake_words=self._active(),
            max_active_wake_words=MOST_ACTIVE,
        )

    def _command_player(self, command: api.MediaPlayerCommandRequest) -> None:
        order = command.command if command.has_command else None
        if command.has_volume and 0 <= command.volume <= 1:
            self._store(replace(self._stored, volume=round(command.volume, 3)))
        if order in (api.MEDIA_PLAYER_COMMAND_MUTE, api.MEDIA_PLAYER_COMMAND_UNMUTE):
            self._store(replace(self._stored, is_silenced=order == api.MEDIA_PLAYER_COMMAND_MUTE))
        elif order == api.MEDIA_PLAYER_COMMAND_STOP:
            self._assistant.hush()
        if command.has_media_url:
            self._assistant.play(command.media_url)
        self._tell_states()

    def _store(self, stored: StoredSatellite) -> None:
        is_new, self._stored = stored != self._stored or not self._path.exists(), stored
        # The square makes equal steps of the slider sound about equal.
        self._room.loudspeaker.gain = 0 if stored.is_silenced else stored.volume**2
        try:
            if is_new:
                write_state(self._path, stored)
        except PlosiveError as error:
            log.warning("a restart would make %s another satellite: %s", self._room.name, error)

    def _on_mute(self, is_muted: bool) -> None:
        if is_muted:
            self._assistant.abort()
        self._tell_states()

    def _tell_states(self) -> None:
        player = self._assistant.player
        is_sounding = player.is_playing or player.is_ringing
        playback = api.MediaPlayerStateResponse(
            key=_PLAYER,
            state=api.MEDIA_PLAYER_STATE_PLAYING if is_sounding else api.MEDIA_PLAYER_STATE_IDLE,
            volume=self._stored.volume,
            muted=self._stored.is_silenced,
        )
        for link in self._watchers:
            link.send(api.SwitchStateResponse(key=_MUTE, state=self._room.stream.mutes.is_muted))
            link.send(playback)


def _entities() -> Iterator[Message]:
    """Home Assistant converts whatever is to be played to the format that is given here."""
    yield api.ListEntitiesSwitchResponse(
        key=_MUTE, object_id="mute", name="Mute", icon="mdi:microphone-off"
    )
    formats = [
        api.MediaPlayerSupportedFormat(
            format="wav", sample_rate=SPEAKER_RATE, num_channels=1, sample_bytes=2, purpose=purpose
        )
        for purpose in api.MediaPlayerFormatPurpose.values()
    ]
    yield api.ListEntitiesMediaPlayerResponse(
        key=_PLAYER,
        object_id="speaker",
        name="Speaker",
        supported_formats=formats,
        feature_flags=_PLAYBACK,
    )
    yield api.ListEntitiesDoneResponse()
