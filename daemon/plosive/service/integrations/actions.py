"""What the configuration does on an alert: save the clip, and run a command."""

import asyncio
import io
import logging
import os
import re
import signal
from contextlib import suppress
from pathlib import Path

import soundfile

from plosive.errors import PlosiveError, cause
from plosive.events import Alert, Event
from plosive.service.config.settings import ClipSettings, KeywordSettings
from plosive.service.rooms.stream import Stream
from plosive.storage import replacing
from plosive.units import RATE, Samples, frame_at

log = logging.getLogger(__name__)

MOST_RUNNING = 8
CLIP_MARGINS_S = 0.5, 0.2
_CLIP_NAME = re.compile(r"plosive-\d{8}T\d{9}Z-.*\.wav")
_WITHHELD = "PLOSIVE_TOKEN", "NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID"


class Actions:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._running: set[asyncio.Task[None]] = set()
        self._saving = asyncio.Lock()

    def observe(self, event: Event) -> None:
        if not isinstance(event, Alert):
            return
        configured = reversed(self._stream.config.settings.keywords)
        entry = next(
            (entry for entry in configured if entry.keyword(0).text == event.keyword), None
        )
        if not entry or not (entry.command or entry.save_clip):
            return
        if len(self._running) >= MOST_RUNNING:
            log.warning(
                'skipped the action for "%s": %d are still running', event.keyword, MOST_RUNNING
            )
            return
        start, end = event.start - CLIP_MARGINS_S[0], event.end + CLIP_MARGINS_S[1]
        clip = self._stream.pipeline.checks.audio.cut(frame_at(start), frame_at(end))
        task = asyncio.create_task(self._act(event, entry, clip))
        self._running.add(task)
        task.add_done_callback(self._running.discard)

    async def close(self) -> None:
        """Give actions a moment to end, then end them."""
        if self._running:
            _, late = await asyncio.wait(self._running, timeout=2)
            for task in late:
                task.cancel()
            await asyncio.gather(*late, return_exceptions=True)

    async def _act(self, alert: Alert, entry: KeywordSettings, clip: Samples) -> None:
        variables = {
            name: getattr(alert, name) for name in ("keyword", "confidence", "start", "end", "time")
        }
        variables["event"] = alert.to_json()
        if entry.save_clip:
            try:
                async with self._saving:
                    clips = self._stream.config.settings.clips
                    variables["clip"] = await asyncio.to_thread(save_clip, clip, alert, clips)
            except (OSError, PlosiveError) as error:
                log.error('can\'t save the clip of "%s": %s', alert.keyword, error)
        if entry.command:
            environment = {
                name: value for name, value in os.environ.items() if name not in _WITHHELD
            }
            environment |= {
                f"PLOSIVE_{name.upper()}": str(value) for name, value in variables.items()
            }
            await _run(entry, environment)


async def _run(entry: KeywordSettings, environment: dict[str, str]) -> None:
    name = f'the command for "{entry.keyword(0).text}"'
    try:  # Its output joins the log, and stays out of the results.
        process = await asyncio.create_subprocess_exec(
            *entry.command,
            env=environment,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=2,
            start_new_session=True,
        )
    except OSError as error:
        log.error("can't run %s, %s: %s", name, entry.command[0], cause(error))
        return
    try:
        if status := await asyncio.wait_for(process.wait(), entry.timeout):
            log.warning("%s exited with status %d", name, status)
    except TimeoutError:
        log.warning("%s was stopped at its limit of %g s", name, entry.timeout)
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            await process.wait()


def save_clip(clip: Samples, alert: Alert, settings: ClipSettings) -> Path:
    """Write a clip, then remove our oldest until all fit the cap. Other files are left alone."""
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    folder = settings.folder or Path(
        os.environ.get("STATE_DIRECTORY") or Path(state, "plosive"), "clips"
    )
    folder.mkdir(0o700, parents=True, exist_ok=True)
    stamp, name = re.sub(r"[-:.]", "", alert.time or ""), re.sub(r"\W+", "-", alert.keyword)[:40]
    path = folder / f"plosive-{stamp}-{name}.wav"
    encoded = io.BytesIO()
    soundfile.write(encoded, clip.clip(-1, 1), RATE, "PCM_16", format="WAV")
    with replacing(path) as file:
        os.fchmod(file.fileno(), 0o600)
        file.write(encoded.getvalue())
    room = settings.megabytes * 1e6 - path.stat().st_size
    for older in sorted(folder.iterdir(), reverse=True):
        if older != path and _CLIP_NAME.fullmatch(older.name):
            room -= older.stat().st_size
            if room < 0:
                older.unlink()
    return path
