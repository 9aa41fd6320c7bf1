"""Whisper's special tokens. The English-only releases number them differently from the others."""

from collections.abc import Mapping
from dataclasses import dataclass

_FULL_STOP, _QUESTION_MARK, _EXCLAMATION_MARK = 13, 30, 0
_LANGUAGES = """en zh de es ru ko fr ja pt tr pl ca nl ar sv it id hi fi vi he uk el ms cs ro da hu
    ta no th ur hr bg lt la mi ml cy sk te fa lv bn sr az sl kn et mk br eu is hy ne mn bs kk sq sw
    gl mr pa si km sn yo so af oc ka be tg sd gu am yi lo uz fo ht ps tk nn mt sa lb my bo tl mg as
    tt haw ln ha ba jw su""".split()
"""In the order of their tokens."""


@dataclass(frozen=True)
class SpecialTokens:
    """They follow the pieces of text, so `end_of_text` is also the number of pieces."""

    end_of_text: int
    no_speech: int
    prompts: Mapping[str, tuple[int, ...]]
    """By language, the tokens that ask for a transcript with no times."""

    @property
    def start(self) -> int:
        return self.end_of_text + 1

    @property
    def stops(self) -> tuple[int, ...]:
        """The tokens that end a sentence."""
        return _FULL_STOP, _QUESTION_MARK, _EXCLAMATION_MARK, self.end_of_text


_ENGLISH_ONLY = SpecialTokens(50256, 50361, {"en": (50257, 50362)})
_MULTILINGUAL = SpecialTokens(
    50257,
    50362,
    {code: (50258, token, 50359, 50363) for token, code in enumerate(_LANGUAGES, start=50259)},
)


def special_tokens(pieces: int) -> SpecialTokens:
    """Return those of the vocabulary that has so many pieces of text."""
    return _ENGLISH_ONLY if pieces == _ENGLISH_ONLY.end_of_text else _MULTILINGUAL
