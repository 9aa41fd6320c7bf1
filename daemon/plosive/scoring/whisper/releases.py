"""The releases of Whisper that Plosive can use, each pinned to the files that were tried."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, get_args

Size = Literal["tiny", "base", "small"]
SIZES: tuple[Size, ...] = get_args(Size)
DEFAULT_VERIFIER = "tiny"
"""A larger one hears about one more keyword in a hundred, for twice the time."""
DEFAULT_TRANSCRIBER_SIZE: Size = "base"
WEIGHTS, VOCABULARY = "model.safetensors", "vocab.json"
_MULTILINGUAL_VOCABULARY_SHA256 = "8f680bba319e01a653d2e8a5dbc17a9157179e0576e6ce74ce0c06356c6e24f9"
_ENGLISH_VOCABULARY_SHA256 = "3ba3c3109ff33976c4bd966589c11ee14fcaa1f4c9e5e154c2ed7f99d80709e7"


@dataclass(frozen=True)
class Release:
    """One commit of a repository on Hugging Face."""

    repository: str
    revision: str
    weights_sha256: str

    @property
    def sha256(self) -> dict[str, str]:
        """That of each file which is needed, by its name."""
        is_english = self.repository.endswith(".en")
        vocabulary = _ENGLISH_VOCABULARY_SHA256 if is_english else _MULTILINGUAL_VOCABULARY_SHA256
        return {WEIGHTS: self.weights_sha256, VOCABULARY: vocabulary}


RELEASES = {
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
    "tiny.en": Release(
        "openai/whisper-tiny.en",
        "87c7102498dcde7456f24cfd30239ca606ed9063",
        "db59695928ded6043adaef491a53ef4e12da9611184d77c53baa691a60b958ad",
    ),
    "base.en": Release(
        "openai/whisper-base.en",
        "911407f4214e0e1d82085af863093ec0b66f9cd6",
        "d4dd5542fd6a1d35639e21384238f3bfe6c557c849d392b5905d33ee29e71db5",
    ),
    "small.en": Release(
        "openai/whisper-small.en",
        "e8727524f962ee844a7319d92be39ac1bd25655a",
        "6014ac49b506df900f66f4aca6b0801eed7245594ace97bcaf73e0ae5b863066",
    ),
}


class Roles(NamedTuple):
    """The names of the releases that verify candidates, and that write down turns."""

    verifier: str
    transcriber: str

    @classmethod
    def of(cls, size: Size | None, language: str) -> Self:
        """A `size` that the user chose does both. English has releases of its own."""
        name = (size or DEFAULT_TRANSCRIBER_SIZE) + (".en" if language == "en" else "")
        return cls(name if size else DEFAULT_VERIFIER, name)
