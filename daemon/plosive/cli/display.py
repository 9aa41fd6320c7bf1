"""Live events in a terminal: alerts scroll, over one line with a level meter and the phones."""

import json
import os
import queue
import shutil
import sys
import threading
from contextlib import suppress

from plosive_client.events import Alert, Arcs, Event, Level, Phrase

METER_CELLS = 16
METER_DB = 64
_ERASE = "\r\x1b[K"


def alert_line(alert: Alert) -> str:
    return f"{alert.start:.2f}-{alert.end:.2f}  {alert.keyword}  {alert.confidence:.2f}"


def phrase_line(phrase: Phrase) -> str:
    slots = [f"{name}={json.dumps(v, ensure_ascii=False)}" for name, v in phrase.slots.items()]
    heard = f"{phrase.start:.2f}-{phrase.end:.2f}  {phrase.text}  {phrase.confidence:.2f}"
    return "  ".join(filter(None, [heard, phrase.intent, " ".join(slots)]))


class Display:
    """`render` gives what to write for an event, which may be nothing."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self.is_live = not as_json and sys.stdout.isatty()
        self._phones, self._last = "", "sil"

    def render(self, event: Event) -> str:
        if self._as_json:
            return event.to_json() + "\n"
        if isinstance(event, Alert | Phrase):
            line = alert_line(event) if isinstance(event, Alert) else phrase_line(event)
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
    """Writes on a thread, and drops what won't fit: a paused terminal must not stop the daemon."""

    def __init__(self) -> None:
        self._queue: queue.Queue[str | None] = queue.Queue(4096)
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def write(self, text: str | None) -> None:
        if text != "":
            with suppress(queue.Full):
                self._queue.put_nowait(text)

    def close(self) -> None:
        self.write(None)
        self._thread.join(1)

    def _drain(self) -> None:
        with suppress(OSError):
            while text := self._queue.get():
                data = text.encode(sys.stdout.encoding, "replace")
                while data:  # Not through sys.stdout, whose lock a stuck write would hold at exit.
                    data = data[os.write(1, data) :]
