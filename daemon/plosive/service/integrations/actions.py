"""What the configuration does when something is heard: save a clip, run a program, switch mode."""

import asyncio
import json
import logging
import re
import tempfile
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from plosive.errors import PlosiveError, cause
from plosive.events import Alert, Event, Phrase, Speech
from plosive.service.config.commands import arguments, as_text
from plosive.service.config.settings import KeywordSettings
from plosive.service.integrations.clips import save_clip, write_wav
from plosive.service.integrations.programs import run_program
from plosive.service.rooms.room import Room
from plosive.service.system import tasks
from plosive.spotting.keyword import Keyword, key_of
from plosive.units import Samples, frame_at

log = logging.getLogger(__name__)

MOST_RUNNING = 8
"""In each room."""
CLIP_MARGINS_S = 0.5, 0.2

_Parts = asyncio.Queue[Speech]


class Actions:
    """Observes every room."""

    def __init__(self) -> None:
        self._running: dict[asyncio.Task[None], Room] = {}
        self._awaiting_speech: dict[_Parts, Room] = {}
        self._saving: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def observe(self, room: Room, event: Event) -> None:
        if isinstance(event, Speech):
            for parts, its_room in self._awaiting_speech.items():
                if its_room is room:
                    parts.put_nowait(event)
        elif isinstance(event, Alert):
            entry = _entry_for(event.keyword, room)
            if entry:
                self._start(room, event, entry)
        elif isinstance(event, Phrase):
            self._obey(room, event)

    async def close(self) -> None:
        """Give actions a moment to end, then end them."""
        if self._running:
            _, late = await asyncio.wait(self._running, timeout=2)
            for task in late:
                task.cancel()
            await asyncio.gather(*late, return_exceptions=True)

    def _is_full(self, room: Room, heard: str) -> bool:
        is_full = sum(other is room for other in self._running.values()) >= MOST_RUNNING
        if is_full:
            log.warning('skipped the action for "%s": %d are still running', heard, MOST_RUNNING)
        return is_full

    def _obey(self, room: Room, phrase: Phrase) -> None:
        """Carry out the one of the `[[commands]]` that a phrase is, if it is one."""
        mode, commands = room.stream.mode, room.config.settings.commands
        entry = next((c for c in commands if c.say == phrase.intent and c.is_in(mode)), None)
        if entry and entry.command and not self._is_full(room, entry.say):
            variables = {
                n: getattr(phrase, n) for n in ("text", "confidence", "start", "end", "time")
            }
            variables |= {"event": phrase.to_json(), "slots": json.dumps(phrase.slots)}
            variables |= {"room": room.name, "mode": mode}
            for name, value in phrase.slots.items():
                variables["slot_" + re.sub(r"\W", "_", name)] = as_text(value)
            command = arguments(entry.command, phrase.slots)
            task = tasks.start(
                run_program(command, variables, entry.timeout, entry.say), "a command"
            )
            self._running[task] = room
            task.add_done_callback(self._running.pop)
        if entry and entry.switch_to:  # Not at once, or the mode's event would overtake the phrase.
            asyncio.get_running_loop().call_soon(room.stream.switch_to, entry.switch_to)

    def _start(self, room: Room, alert: Alert, entry: KeywordSettings) -> None:
        if self._is_full(room, alert.keyword):
            return
        start, end = alert.start - CLIP_MARGINS_S[0], alert.end + CLIP_MARGINS_S[1]
        said = frame_at(alert.start), frame_at(alert.end)
        clip = room.stream.pipeline.clip(frame_at(start), frame_at(end), said)
        parts = _Parts()
        if entry.with_speech:
            self._awaiting_speech[parts] = room
        task = tasks.start(self._act(room, alert, entry, clip, parts), "a keyword's action")
        self._running[task] = room
        task.add_done_callback(self._running.pop)
        task.add_done_callback(lambda _: self._awaiting_speech.pop(parts, None))

    async def _act(
        self, room: Room, alert: Alert, entry: KeywordSettings, clip: Samples, parts: _Parts
    ) -> None:
        variables = {
            n: getattr(alert, n) for n in ("keyword", "confidence", "start", "end", "time")
        }
        variables |= {"event": alert.to_json(), "room": room.name}
        if entry.save_clip and (path := await self._save(room, alert, clip)):
            variables["clip"] = path
        with ExitStack() as temporary:
            if entry.with_speech:
                pcm = await _gathered(parts, room.config.settings.speech_seconds)
                del self._awaiting_speech[parts]
                try:
                    variables["speech"] = await _as_temporary_file(pcm, temporary)
                except (OSError, PlosiveError) as error:
                    log.error('skipped the command for "%s": %s', alert.keyword, cause(error))
                    return
            if entry.command:
                await run_program(entry.command, variables, entry.timeout, entry.keyword(0).text)

    async def _save(self, room: Room, alert: Alert, clip: Samples) -> Path | None:
        settings, subfolder = room.config.settings.clips, room.name if room.config.is_listed else ""
        try:
            async with self._saving[room.name]:
                return await asyncio.to_thread(save_clip, clip, alert, settings, subfolder)
        except (OSError, PlosiveError) as error:
            log.error('can\'t save the clip of "%s": %s', alert.keyword, error)
            return None


def _entry_for(heard: str, room: Room) -> KeywordSettings | None:
    """Return the last entry that acts on a keyword, in any typing that was merged into it."""
    others = {target.keyword.text for target in room.config.targets} - {heard}
    for entry in reversed(room.config.settings.keywords):
        keyword = Keyword.parse(entry.text)
        is_for_it = keyword.key == key_of(heard) and keyword.text not in others
        if is_for_it and (entry.command or entry.save_clip):
            return entry
    return None


async def _gathered(parts: _Parts, longest_s: float) -> bytes:
    audio = bytearray()
    with suppress(TimeoutError):
        async with asyncio.timeout(longest_s + 5):
            while not (part := await parts.get()).last:
                audio += part.audio
            audio += part.audio
    return bytes(audio)


async def _as_temporary_file(pcm: bytes, temporary: ExitStack) -> Path:
    folder = temporary.enter_context(tempfile.TemporaryDirectory(prefix="plosive-"))
    path = Path(folder, "speech.wav")
    await asyncio.to_thread(write_wav, path, np.frombuffer(pcm, "<i2"))
    return path
