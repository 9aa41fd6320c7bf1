"""Keeps what the recogniser said of the tuning set, so that a calibration can resume."""

import hashlib
import json
import sqlite3
import threading
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path

from plosive.errors import PlosiveError
from plosive.scoring.recogniser import EncodedClip, Fit
from plosive.scoring.whisper.cache import cached_verifier
from plosive.scoring.whisper.releases import DEFAULT_VERIFIER, RELEASES
from plosive.units import Samples


class RememberingRecogniser:
    """The verifier's Whisper as a `Recogniser` that answers each question only once."""

    def __init__(self, folder: Path) -> None:
        whisper = cached_verifier()
        if not whisper:
            raise PlosiveError("calibration needs the verifier; run `plosive download`")
        self._whisper = whisper
        self._lock = threading.Lock()
        self._answers = sqlite3.connect(
            folder / "verifier.sqlite", timeout=60, isolation_level=None, check_same_thread=False
        )
        self._answers.execute("PRAGMA synchronous = OFF")
        self._answers.execute("CREATE TABLE IF NOT EXISTS fits (question PRIMARY KEY, answer)")

    def knows(self, language: str) -> bool:
        """Return whether the verifier knows a language."""
        return self._whisper.knows(language)

    def score(self, clip: Samples, texts: Sequence[str], language: str) -> list[Fit]:
        """Return how well each text fits a clip."""
        words = json.dumps([RELEASES[DEFAULT_VERIFIER].revision, language, *texts]).encode()
        question = hashlib.sha256(words + clip.tobytes()).digest()
        with self._lock:
            asked = self._answers.execute("SELECT answer FROM fits WHERE question = ?", [question])
            known = asked.fetchone()
        if known:
            return [Fit(*each) for each in json.loads(known[0])]
        fits = self._whisper.score(clip, texts, language)
        answer = json.dumps([astuple(fit) for fit in fits])
        with self._lock:
            self._answers.execute("INSERT OR REPLACE INTO fits VALUES (?, ?)", [question, answer])
        return fits

    def encode(self, clip: Samples, language: str, padded_frames: int = 0) -> EncodedClip:
        """Hear a clip. What is then asked of it is not remembered."""
        return self._whisper.encode(clip, language, padded_frames)

    def close(self) -> None:
        self._answers.close()
