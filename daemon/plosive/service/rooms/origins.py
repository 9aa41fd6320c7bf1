"""Opens the source that a room's settings name."""

from plosive.audio.urls import is_url
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.device import from_microphone
from plosive.service.rooms.loudspeaker import Loudspeaker
from plosive.service.rooms.network import from_url
from plosive.service.rooms.playback import from_file
from plosive.service.rooms.sources import AudioSource, from_nowhere


def open_source(settings: AudioSettings, speaker: Loudspeaker | None = None) -> AudioSource:
    """For any room but a satellite's, whose audio is pushed to it. Only a device can play."""
    if settings.input:
        if is_url(settings.input):
            return from_url(settings.input, settings.check_certificate)
        return from_file(settings)
    return from_microphone(settings, speaker) if settings.microphone else from_nowhere()
