"""The verifier lives in `plosive.scoring`. This keeps the released imports working."""

from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.cache import cached_verifier

__all__ = ["Verifier", "cached_verifier"]
