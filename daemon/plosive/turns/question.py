"""What a turn listens for, and for how long."""

from dataclasses import dataclass
from datetime import date

from plosive.errors import InputError
from plosive.model import Model
from plosive.phrases.grammar import Grammar
from plosive.spotting.keyword import DEFAULT_THRESHOLD, key_of

TIMEOUT_S, PAUSE_S = 5.0, 0.8
PAUSE_RANGE_S = 0.2, 10
LONGEST_S = 29.0
"""The most speech in one turn. With its margins, it is all that Whisper can hear at once."""


@dataclass(frozen=True)
class Question:
    """With no `grammar`, it must be `is_open`."""

    grammar: Grammar | None = None
    is_open: bool = False
    """Whether speech that is no sentence of the grammar is written down."""
    threshold: float = DEFAULT_THRESHOLD
    timeout_s: float = TIMEOUT_S
    """How long the speaker has to begin."""
    pause_s: float = PAUSE_S
    """The silence after speech that ends the turn."""
    is_held: bool = False
    """Whether only its owner or the limit ends it, as for push-to-talk."""
    wake_words: tuple[str, ...] = ()
    """These may be said before or after the sentence."""
    today: date | None = None
    """The day from which "tomorrow" is counted, if it is not the day on which that is said."""

    def __post_init__(self) -> None:
        if not (self.grammar or self.is_open):
            raise InputError("a turn needs a grammar, or must be open")

    def suits(self, model: Model) -> bool:
        """Return whether it can be asked in a stream of this model's."""
        return not self.grammar or self.grammar.model is model

    @property
    def exposes_words(self) -> bool:
        """Whether its answer may hold words that nobody listed."""
        return self.is_open or bool(self.grammar and self.grammar.has_free_text)

    def may_hold(self, keyword: str) -> bool:
        """Return whether a keyword's words may be among those of its answer."""
        if self.exposes_words:
            return True
        assert self.grammar
        known = {word.text for word in self.grammar.network.words if word}
        return known.issuperset(key_of(keyword).split())
