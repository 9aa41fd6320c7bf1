"""The sizes of Whisper that Plosive can use, each pinned to the files that were tried."""

from dataclasses import dataclass
from typing import Literal

Size = Literal["tiny", "base", "small"]
DEFAULT_SIZE: Size = "tiny"
WEIGHTS, VOCABULARY = "model.safetensors", "vocab.json"
_VOCABULARY_SHA256 = "8f680bba319e01a653d2e8a5dbc17a9157179e0576e6ce74ce0c06356c6e24f9"


@dataclass(frozen=True)
class Release:
    """One commit of a repository on Hugging Face."""

    repository: str
    revision: str
    weights_sha256: str

    @property
    def sha256(self) -> dict[str, str]:
        """That of each file which is needed, by its name."""
        return {WEIGHTS: self.weights_sha256, VOCABULARY: _VOCABULARY_SHA256}


RELEASES: dict[Size, Release] = {
    "tiny": Release(
        "openai/whisper-tiny",
        "169d4a4341b33bc18d8881c4b69c2e104e1cc0af",
        "7ebd0e69e78190ffe1438491fa05cc1f5c1aa3a4c4db3bc1723adbb551ea2395",
    ),
    "base": Release(
        "openai/whisper-base",
        "e37978b90ca9030d5170a5c07aadb050351a65bb",
        "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
    ),
    "small": Release(
        "openai/whisper-small",
        "973afd24965f72e36ca33b3055d56a652f456b4d",
        "1d7734884874f1a1513ed9aa760a4f8e97aaa02fd6d93a3a85d27b2ae9ca596b",
    ),
}
