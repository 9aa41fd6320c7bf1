"""Two Whispers as one recogniser: a quick one verifies, and a better one writes down turns."""

import logging
from collections.abc import Callable, Sequence

from plosive.scoring.recogniser import EncodedClip, Fit
from plosive.scoring.whisper.cache import cached_verifier
from plosive.scoring.whisper.network import Whisper
from plosive.scoring.whisper.releases import Roles, Size
from plosive.units import Samples

log = logging.getLogger(__name__)


class WhisperPair:
    """A `Recogniser`. The transcriber is loaded when a turn first needs it.

    While the cache lacks the transcriber, the verifier stands in for it, and `on_missing` is
    called once, on the thread that needed it.
    """

    def __init__(self, verifier: Whisper, transcriber: str) -> None:
        self.languages = verifier.languages
        self.on_missing: Callable[[], object] = self._warn
        self._verifier, self._transcriber = verifier, transcriber
        self._was_missed = False

    def score(self, clip: Samples, texts: Sequence[str], language: str) -> list[Fit]:
        """Return how well the verifier finds that each text fits a clip."""
        return self._verifier.score(clip, texts, language)

    def encode(self, clip: Samples, language: str, padded_frames: int = 0) -> EncodedClip:
        """Have the transcriber hear a clip."""
        transcriber = cached_verifier(self._transcriber)
        if not (transcriber or self._was_missed):
            self._was_missed = True
            self.on_missing()
        return (transcriber or self._verifier).encode(clip, language, padded_frames)

    def _warn(self) -> None:
        message = "whisper-%s is missing, so more commands will be missed; run `plosive download`"
        log.warning(message, self._transcriber)


def cached_recogniser(language: str, size: Size | None = None) -> WhisperPair | None:
    """Return the recogniser for a language, if at least its verifier is in the cache."""
    roles = Roles.of(size, language)
    verifier = cached_verifier(roles.verifier)
    return WhisperPair(verifier, roles.transcriber) if verifier else None
