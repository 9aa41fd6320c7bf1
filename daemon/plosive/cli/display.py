"""Live events in a terminal: alerts scroll, over one line with a level meter and the phones."""

import json
import logging
import os
import queue
import shutil
import sys
import threading
from contextlib import suppress

from plosive_client.events import Alert, Arcs, Event, Gap, Level, Phrase, Turn

log = logging.getLogger(__name__)

METER_CELLS = 16
METER_DB = 64
QUEUED_LINES = 4096
_ERASE = "\r\x1b[K"


def alert_line(alert: Alert) -> str:
    return f"{alert.start:.2f}-{alert.end:.2f}  {alert.keyword}  {alert.confidence:.2f}"


def phrase_line(phrase: Phrase | Turn) -> str:
    slots = [f"{name}={json.dumps(v, ensure_ascii=False)}" for name, v in phrase.slots.items()]
    heard = f"{phrase.start:.2f}-{phrase.end:.2f}  {phrase.text}  {phrase.confidence:.2f}"
    return "  ".join(filter(None, [heard, phrase.intent, " ".join(slots)]))


def turn_line(turn: Turn) -> str:
    if turn.outcome == "phrase":
        return phrase_line(turn)
    said = f"{turn.text}  {turn.confidence:.2f}" if turn.text else f"({turn.outcome})"
    return f"{turn.start:.2f}-{turn.end:.2f}  {said}"


class Display:
    """Turns events into what to write for them, which may be nothing."""

    def __init__(self, as_json: bool, names_rooms: bool = False) -> None:
        self._as_json, self._names_rooms = as_json, names_rooms
        self.is_live = not as_json and sys.stdout.isatty()
        self._phones, self._last = "", "sil"

    def render(self, event: Event) -> str:
        if self._as_json:
            return event.to_json() + "\n"
        if isinstance(event, Alert | Phrase):
            line = alert_line(event) if isinstance(event, Alert) else phrase_line(event)
            line = f"{event.room}  {line}" if self._names_rooms and event.room else line
            return f"{_ERASE}\x1b[1;32m{line}\x1b[0m\n" if self.is_live else line + "\n"
        if (
            self.is_live
            and isinstance(event, Arcs)
            and (phone := event.arcs[0].phone) != self._last
        ):
            self._phones = f"{self._phones} {'·' if phone == 'sil' else phone}"[-300:]
            self._last = phone
        if self.is_live and isinstance(event, Level):
            lit = min(METER_CELLS, max(0, round(METER_CELLS * (1 + event.dbfs / METER_DB))))
            meter = f"{'█' * lit:░<{METER_CELLS}} {event.dbfs:4.0f} dB "
            room = max(1, shutil.get_terminal_size().columns - len(meter) - 1)
            return _ERASE + meter + self._phones[-room:]
        return ""

    def closing(self) -> str:
        return _ERASE if self.is_live else ""


class Printer:
    """Writes on a thread, since a paused terminal must not stop the daemon.

    While the reader is far behind, arcs are dropped, and alerts only much later. It is then told.
    """

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._dropped = as_json, 0
        self._queue: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def write(self, text: str, expendable: bool = False) -> None:
        if not text:
            return
        if self._queue.qsize() >= QUEUED_LINES * (1 if expendable else 2):
            self._dropped += 1
            return
        self._tell_of_gap()
        self._queue.put(text)

    def close(self) -> None:
        self._tell_of_gap()
        self._queue.put(None)
        self._thread.join(1)

    def _tell_of_gap(self) -> None:
        if self._dropped and self._as_json:
            self._queue.put(Gap(self._dropped).to_json() + "\n")
        elif self._dropped:
            log.warning("standard output was not read, so %d lines were dropped", self._dropped)
        self._dropped = 0

    def _drain(self) -> None:
        with suppress(OSError):
            while text := self._queue.get():
                data = text.encode(sys.stdout.encoding, "replace")
                while data:  # Not through sys.stdout, whose lock a stuck write would hold at exit.
                    data = data[os.write(1, data) :]
