"""What scoring asks of a speech recogniser. `scoring.whisper` has the one that is shipped."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

from plosive.units import Samples


@dataclass(frozen=True)
class Fit:
    """How well one text fits a clip. Every number is the natural log of a probability."""

    token_logps: list[float]
    """Of each of the text's tokens, given those before it."""
    best_logps: list[float]
    """Of the token that the recogniser would have chosen in each place."""
    word_end_logp: float
    """That the last word stops there, and is not the start of a longer one."""
    sentence_end_logp: float
    """That no more words follow."""

    @property
    def logp(self) -> float:
        """Of the whole text."""
        return sum(self.token_logps)

    @property
    def token_llrs(self) -> list[float]:
        """Each token's log-likelihood ratio against the recogniser's own choice: 0 or less."""
        return [own - best for own, best in zip(self.token_logps, self.best_logps, strict=True)]


class EncodedClip(Protocol):
    """A clip that a recogniser has heard, so that several questions cost little more than one."""

    def score(self, texts: Sequence[str]) -> list[Fit]:
        """Return a fit for each text, none of which may be empty."""

    def transcribe(self, most_tokens: int) -> str:
        """Return the recogniser's own text, with capitals and punctuation."""

    def no_speech(self) -> float:
        """Return the probability that the clip has no speech in it."""


class Recogniser(Hashable, Protocol):
    """Scores given texts against a clip, or writes its own. Threads can share one."""

    def knows(self, language: str) -> bool:
        """Return whether it can be asked about the language that has this code, such as `en`."""

    def score(self, clip: Samples, texts: Sequence[str], language: str) -> list[Fit]:
        """Return a fit for each text, none of which may be empty."""

    def encode(self, clip: Samples, language: str, padded_frames: int = 0) -> EncodedClip:
        """Hear a clip. More padding takes longer, and gives a better text."""
