"""What a recogniser makes of an utterance on its own, with no grammar to guide it."""

from dataclasses import dataclass
from functools import cached_property

from plosive.model import Model
from plosive.scoring.recogniser import EncodedClip, Recogniser
from plosive.turns.manners import manners_of
from plosive.turns.transcript import Transcript
from plosive.turns.utterance import Utterance

QUICK_PADDING, FULL_PADDING = 1000, 3000
"""The frames that the recogniser hears. Whisper was trained on the second, and writes better with
it. The first takes a quarter of the time."""
FRAMES_PER_TOKEN, SPARE_TOKENS = 10, 8
"""Nobody speaks faster than this, so more tokens would only be the recogniser repeating itself."""


@dataclass(frozen=True)
class Testimony:
    """A clip as the recogniser heard it, and what it wrote."""

    clip: EncodedClip
    transcript: Transcript


class Witness:
    """Hears one utterance quickly or in full, each at most once."""

    def __init__(self, utterance: Utterance, recogniser: Recogniser, model: Model) -> None:
        self._utterance, self._recogniser, self._model = utterance, recogniser, model

    @cached_property
    def quick(self) -> Testimony:
        return self._hear(QUICK_PADDING)

    @cached_property
    def full(self) -> Testimony:
        return self._hear(FULL_PADDING)

    def _hear(self, padded_frames: int) -> Testimony:
        """Where the text repeats itself, the phones decide how much of it was said."""
        utterance, language = self._utterance, self._model.manifest.language
        clip = self._recogniser.encode(utterance.clip, language, padded_frames)
        text = clip.transcribe(utterance.speech_frames // FRAMES_PER_TOKEN + SPARE_TOKENS)
        transcript = Transcript(text, self._model.lexicon, manners_of(language))
        if repeats := transcript.repeats():
            tokens = transcript.tokens(transcript.whole)
            count = utterance.best_length(tokens, [*repeats, len(tokens)])
            transcript = transcript.shortened(count)
        return Testimony(clip, transcript)
