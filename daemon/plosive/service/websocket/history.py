"""The commands that list, play and delete the history's entries."""

import base64

from plosive.errors import InputError
from plosive.service.config.settings import Settings
from plosive.service.history.store import Filter, open_history
from plosive.service.websocket import commands
from plosive.spotting.keyword import key_of
from plosive_client.events import Event, History, HistoryAudio


def answer(command: commands.OfHistory, settings: Settings) -> Event | None:
    """Carry one out. It reads the disk, so it is not for the event loop."""
    if isinstance(command, commands.ListHistory) and not settings.history.days:
        return History((), days=0)
    check_is_kept(settings)
    with open_history() as store:
        match command:
            case commands.ListHistory(room, text, outcome, before, limit):
                wanted = Filter(
                    room and room.casefold(), text and key_of(text), outcome, before=before
                )
                return History(tuple(store.entries(wanted, limit)), settings.history.days)
            case commands.GetHistoryAudio(entry):
                _check_audio_is_shared(settings)
                return HistoryAudio(entry, base64.b64encode(store.clip(entry).pcm).decode())
            case commands.DeleteHistory(entries):
                store.delete(Filter(ids=entries))
    return None


def check_is_kept(settings: Settings) -> None:
    """A daemon that keeps no history must not open another's, which may have another token."""
    if not settings.history.days:
        raise InputError("this daemon keeps no history; start it with --history DAYS")


def _check_audio_is_shared(settings: Settings) -> None:
    """With no token, every user of the machine can connect, and could hear what the file hides."""
    if not (settings.server.token or settings.server.socket or settings.share_speech):
        raise InputError(
            "the history's audio is sent only by a daemon that has a token, or --share-speech; "
            "`plosive history play` needs neither"
        )
