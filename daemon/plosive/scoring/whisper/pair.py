"""Two Whispers as one recogniser: a quick one verifies, and a better one writes down turns."""

import logging
from collections.abc import Callable, Sequence

from plosive.scoring.recogniser import EncodedClip, Fit
from plosive.scoring.whisper.cache import cached_verifier
from plosive.scoring.whisper.network import Whisper
from plosive.scoring.whisper.releases import Roles, Size
from plosive.units import Samples

log = logging.getLogger(__name__)


def _warn(name: str, language: str) -> None:
    advice = "plosive download" + f" --language {language}" * (language != "en")
    log.warning("whisper-%s is missing, so more commands are missed; run `%s`", name, advice)


class WhisperPair:
    """A `Recogniser` that loads each language's releases from the cache when they are needed.

    While the cache lacks a transcriber, the verifier stands in for it. `on_missing` is called
    once for each release that it lacks, with its name and language, on the thread that needed it.
    """

    def __init__(self, size: Size | None = None) -> None:
        self.on_missing: Callable[[str, str], object] = _warn
        self._size = size
        self._missed: set[str] = set()

    def knows(self, language: str) -> bool:
        """Return whether the cache has a verifier for a language."""
        verifier = self._verifier(language)
        return bool(verifier and verifier.knows(language))

    def score(self, clip: Samples, texts: Sequence[str], language: str) -> list[Fit]:
        """Return how well the verifier finds that each text fits a clip."""
        verifier = self._verifier(language)
        assert verifier
        return verifier.score(clip, texts, language)

    def encode(self, clip: Samples, language: str, padded_frames: int = 0) -> EncodedClip:
        """Have the transcriber hear a clip."""
        whisper = self._transcriber(language)
        assert whisper
        return whisper.encode(clip, language, padded_frames)

    def prepare(self, language: str) -> None:
        """Get the transcriber ready, so that a turn which is being said need not wait for that."""
        whisper = cached_verifier(Roles.of(self._size, language).transcriber)
        if whisper:
            whisper.prepare()

    def _transcriber(self, language: str) -> Whisper | None:
        name = Roles.of(self._size, language).transcriber
        return self._load(name, language) or self._verifier(language)

    def _verifier(self, language: str) -> Whisper | None:
        return self._load(Roles.of(self._size, language).verifier, language)

    def _load(self, name: str, language: str) -> Whisper | None:
        whisper = cached_verifier(name)
        if not (whisper or name in self._missed):
            self._missed.add(name)
            self.on_missing(name, language)
        return whisper


def cached_recogniser(language: str, size: Size | None = None) -> WhisperPair | None:
    """Return the recogniser, if at least the verifier for this language is in the cache."""
    return WhisperPair(size) if cached_verifier(Roles.of(size, language).verifier) else None
