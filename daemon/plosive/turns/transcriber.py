"""Speech-to-text for one command: the grammar's sentence that was said, or nothing."""

from datetime import date

import numpy as np

from plosive.events import Event, Phrase
from plosive.listener import Listener
from plosive.phrases.grammar import Grammar
from plosive.scoring.verifier import Verifier
from plosive.step import Step
from plosive.units import SILENCE, frame_at
from plosive.watchlist import Phrases, Watchlist

CLEAR = 0.8
"""The posterior from which a frame is surely somebody's speech, and not noise."""
SPARE_FRAMES, SPARE_SHARE = 25, 0.5
"""How much clear speech may lie outside the sentence: a wake word, or an "um", but no more."""
FOLLOWING_FRAMES = 70
"""If more than the spare frames follow this soon, the sentence was only how a longer one began."""
LEAST_MARGIN = 4.0
"""By which it must beat a reading of another intent. To ask again is better than to unlock."""


def _is_clear(phrase: Phrase) -> bool:
    rivals = (other for other in phrase.alternatives if other.intent != phrase.intent)
    return all(rival.score <= -LEAST_MARGIN for rival in rivals)


class Transcriber:
    """A stage of a pipeline. After it has finished, `best` is what was said."""

    def __init__(self, grammar: Grammar, threshold: float, verifier: Verifier) -> None:
        self._grammar = grammar
        self._listener = Listener(Watchlist.of_phrases(Phrases(grammar, threshold)), verifier)
        self._silence = grammar.model.phones.index(SILENCE)
        self._phrases: list[Phrase] = []
        self._clear_frames: list[int] = []

    @property
    def is_under_way(self) -> bool:
        """Always, since a command's audio should never wait."""
        return True

    def push(self, step: Step) -> list[Event]:
        """Take a step. It gives no events."""
        phones = step.posteriors.phones
        is_clear = (phones.max(axis=1) > CLEAR) & (phones[:, self._silence] < CLEAR)
        self._clear_frames += (step.posteriors.first + np.flatnonzero(is_clear)).tolist()
        return self._keep(self._listener.push(step))

    def finish(self, step: Step) -> list[Event]:
        """Take the end of the command."""
        return self._keep(self._listener.finish(step))

    @property
    def best(self) -> Phrase | None:
        """The longest sentence, if it stood alone and no other intent came close."""
        phrase = max(self._phrases, key=lambda p: p.end - p.start, default=None)
        return phrase if phrase and self._stands_alone(phrase) and _is_clear(phrase) else None

    @property
    def text(self) -> str:
        """With names and numbers as the grammar writes them, which is how they are matched."""
        meaning = (best := self.best) and self._grammar.meaning(best.text.split(), date.today())
        return meaning.written if meaning else ""

    def _stands_alone(self, phrase: Phrase) -> bool:
        """A command in the middle of other words is somebody's talk, and not meant."""
        start, end = frame_at(phrase.start), frame_at(phrase.end)
        inside = sum(start <= frame < end for frame in self._clear_frames)
        following = sum(end <= frame < end + FOLLOWING_FRAMES for frame in self._clear_frames)
        outside = len(self._clear_frames) - inside
        return following <= SPARE_FRAMES and outside <= SPARE_FRAMES + SPARE_SHARE * inside

    def _keep(self, events: list[Event]) -> list[Event]:
        self._phrases += [event for event in events if isinstance(event, Phrase)]
        return []
