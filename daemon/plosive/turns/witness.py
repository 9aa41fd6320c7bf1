"""What a recogniser makes of an utterance on its own, with no grammar to guide it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from plosive.lexicon.lexicon import Token
from plosive.model import Model
from plosive.scoring.recogniser import EncodedClip, Recogniser
from plosive.turns.manners import manners_of
from plosive.turns.transcript import Transcript
from plosive.turns.utterance import Utterance
from plosive.units import HOP

QUICK_PADDING, FULL_PADDING = 500, 2000
"""The least frames that the recogniser hears. Whisper was trained on 3,000. The second has nearly
as few word errors in two thirds of the time, and the first is as good for commands in a fifth."""
LEAST_SILENCE_FRAMES = 200
"""After a long clip there is still this much padding, which tells Whisper that it has ended."""
FRAMES_PER_TOKEN, SPARE_TOKENS = 10, 8
"""Nobody speaks faster than this, so more tokens would only be the recogniser repeating itself."""
MOST_MISHEARD_WORDS = 4
SKIPPED_FIT = 0.6
"""Whisper may skip a clause that was said twice. Each frame of speech then fits so much worse."""


@dataclass(frozen=True)
class Testimony:
    """A clip as the recogniser heard it, and what it wrote."""

    clip: EncodedClip
    transcript: Transcript

    @property
    def tokens(self) -> list[Token]:
        return self.transcript.tokens(self.transcript.whole)

    @cached_property
    def token_logp(self) -> float:
        """The mean log probability of the text's tokens, of which there must be some."""
        [fit] = self.clip.score([self.transcript.text])
        return fit.logp / len(fit.token_logps)


class Witness:
    """Hears one utterance quickly or in full, each at most once."""

    def __init__(
        self,
        utterance: Utterance,
        recogniser: Recogniser,
        model: Model,
        wake_words: Sequence[str] = (),
    ) -> None:
        self._utterance, self._recogniser, self._model = utterance, recogniser, model
        self._wake_words = wake_words

    @cached_property
    def quick(self) -> Testimony:
        return self._hear(QUICK_PADDING)

    @cached_property
    def full(self) -> Testimony:
        return self._hear(FULL_PADDING)

    @cached_property
    def whole(self) -> Testimony:
        """The full hearing, unless the quick one fits the phones far better."""
        margin = SKIPPED_FIT * self._utterance.speech_frames
        if not self.full.tokens or (fit := self._fit(self.full.tokens)) >= -margin:
            return self.full
        is_better = self.quick.tokens and self._fit(self.quick.tokens) > fit + margin
        return self.quick if is_better else self.full

    def _fit(self, tokens: Sequence[Token]) -> float:
        account = self._utterance.account(tokens)
        return account.score if account else -math.inf

    def _hear(self, padded_frames: int) -> Testimony:
        """Where the text repeats itself, the phones decide how much of it was said."""
        utterance, language = self._utterance, self._model.manifest.language
        padded_frames = max(padded_frames, len(utterance.clip) // HOP + LEAST_SILENCE_FRAMES)
        clip = self._recogniser.encode(utterance.clip, language, padded_frames)
        text = clip.transcribe(utterance.speech_frames // FRAMES_PER_TOKEN + SPARE_TOKENS)
        transcript = Transcript(text, self._model.lexicon, manners_of(self._model))
        if repeats := transcript.repeats():
            tokens = transcript.tokens(transcript.whole)
            count = utterance.best_length(tokens, [*repeats, len(tokens)])
            transcript = transcript.shortened(count)
        return Testimony(clip, self._with_wake_word(transcript))

    def _with_wake_word(self, written: Transcript) -> Transcript:
        """Whisper misspells names, so a wake word replaces any first words that fit worse."""
        lexicon, tokens = self._model.lexicon, written.tokens(written.whole)
        spoken = {
            tuple(word for token in lexicon.read(text) for word in token[0]): text
            for text in self._wake_words
        }
        counts = range(1, min(len(tokens), MOST_MISHEARD_WORDS + 1))
        if not (spoken and counts):
            return written
        best, count = max((self._fit([tuple(spoken), *tokens[count:]]), count) for count in counts)
        if best <= self._fit(tokens):
            return written
        said = max(spoken, key=lambda words: self._fit([(words,), *tokens[count:]]))
        text = f"{spoken[said].capitalize()}, {written.written(range(count, len(tokens)))}"
        return Transcript(text, lexicon, manners_of(self._model))
