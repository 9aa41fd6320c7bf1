"""Speech-to-text for one command: the grammar's sentence that was said, or nothing."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.events import Event, Phrase
from plosive.phrases.grammar import Grammar
from plosive.phrases.listener import PhraseListener
from plosive.spotting.verifier import Verifier
from plosive.units import SILENCE, frame_at

CLEAR = 0.8
"""The posterior from which a frame is surely somebody's speech, and not noise."""
SPARE_FRAMES, SPARE_SHARE = 25, 0.5
"""How much clear speech may lie outside the sentence: a wake word, or an "um", but no more."""


class Transcriber:
    """A stage of a pipeline. After it has finished, `best` is what was said."""

    def __init__(self, grammar: Grammar, threshold: float) -> None:
        self._grammar, self._listener = grammar, PhraseListener(grammar, threshold)
        self._silence = grammar.model.phones.index(SILENCE)
        self._phrases: list[Phrase] = []
        self._clear_frames: list[int] = []

    @property
    def is_under_way(self) -> bool:
        return True

    def notice(self, alerts: Sequence[Event]) -> None:
        """It hears no keywords."""

    def push(self, posteriors: Posteriors, verifier: Verifier) -> list[Event]:
        phones = posteriors.phones
        is_clear = (phones.max(axis=1) > CLEAR) & (phones[:, self._silence] < CLEAR)
        self._clear_frames += (posteriors.first + np.flatnonzero(is_clear)).tolist()
        return self._keep(self._listener.push(posteriors, verifier))

    def finish(self, verifier: Verifier) -> list[Event]:
        return self._keep(self._listener.finish(verifier))

    @property
    def best(self) -> Phrase | None:
        """A command in the middle of other words is somebody's talk, and not meant."""
        if not (phrase := max(self._phrases, key=lambda p: p.end - p.start, default=None)):
            return None
        span = range(frame_at(phrase.start), frame_at(phrase.end))
        inside = sum(frame in span for frame in self._clear_frames)
        is_alone = len(self._clear_frames) - inside <= SPARE_FRAMES + SPARE_SHARE * inside
        return phrase if is_alone else None

    @property
    def text(self) -> str:
        """With names and numbers as the grammar writes them, which is how they are matched."""
        meaning = (best := self.best) and self._grammar.meaning(best.text.split(), date.today())
        return meaning.written if meaning else ""

    def _keep(self, events: list[Event]) -> list[Event]:
        self._phrases += [event for event in events if isinstance(event, Phrase)]
        return []
