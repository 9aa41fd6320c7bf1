"""The second opinion: whisper-tiny says how well a keyword's spelling fits a candidate's audio."""

from plosive.spotting.verifier.cache import cached_verifier
from plosive.spotting.verifier.checks import Verifier

__all__ = ["Verifier", "cached_verifier"]
