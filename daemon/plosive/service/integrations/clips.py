"""The audio that an alert leaves on disk. Only its owner can read it."""

import io
import re
import time
from contextlib import suppress
from pathlib import Path

import soundfile

from plosive.events import Alert
from plosive.service.config.settings import ClipSettings
from plosive.storage import replacing, state_folder
from plosive.units import RATE, Array, Samples

ABANDONED_S = 60
_CLIP_NAME = re.compile(r"plosive-\d{8}T\d{9}Z-.*\.wav")


def write_wav(path: Path, samples: Array) -> None:
    encoded = io.BytesIO()
    soundfile.write(encoded, samples, RATE, "PCM_16", format="WAV")
    with replacing(path, private=True) as file:
        file.write(encoded.getvalue())


def save_clip(clip: Samples, alert: Alert, settings: ClipSettings, subfolder: str = "") -> Path:
    """Write a clip, then remove our oldest until all fit the cap. Other files are left alone."""
    folder = (settings.folder or state_folder() / "clips") / subfolder
    folder.mkdir(0o700, parents=True, exist_ok=True)
    stamp, name = re.sub(r"[-:.]", "", alert.time or ""), re.sub(r"\W+", "-", alert.keyword)[:40]
    path = folder / f"plosive-{stamp}-{name}.wav"
    write_wav(path, clip.clip(-1, 1))
    space = settings.megabytes * 1e6 - path.stat().st_size
    for older in sorted(folder.iterdir(), reverse=True):
        if older != path and _CLIP_NAME.fullmatch(older.name):
            space -= older.stat().st_size
            if space < 0:
                older.unlink()
    for draft in folder.glob(".plosive-*.part"):  # A daemon that was killed may have left one.
        with suppress(FileNotFoundError):
            if time.time() - draft.stat().st_mtime > ABANDONED_S:
                draft.unlink()
    return path
