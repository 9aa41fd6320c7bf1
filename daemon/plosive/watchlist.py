"""What a stream listens for. It is compiled and never changes, so streams can share one."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from plosive.errors import InputError
from plosive.model import Model
from plosive.phrases.grammar import Grammar
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword, Target, check_threshold
from plosive.spotting.keyword_set import KeywordSet, targets_for
from plosive.turns.question import PAUSE_S, Question

OPEN_S = 5.0


@dataclass(frozen=True)
class Phrases:
    """A grammar, and when its sentences count."""

    grammar: Grammar
    threshold: float = DEFAULT_THRESHOLD
    after: Collection[str] = ()
    """Keys of keywords. If there are any, a sentence must begin within `open_s` seconds of one."""
    open_s: float = OPEN_S
    today: date | None = None
    """The day from which "tomorrow" is counted, if it is not the day on which that is said."""
    pause_s: float = PAUSE_S
    """The silence that ends the turn which such a keyword opens."""

    def __post_init__(self) -> None:
        check_threshold(self.threshold)

    @property
    def question(self) -> Question:
        """What a turn asks that listens for these."""
        return Question(
            self.grammar,
            threshold=self.threshold,
            timeout_s=self.open_s,
            pause_s=self.pause_s,
            wake_words=tuple(self.after),
            today=self.today,
        )


@dataclass(frozen=True)
class Watchlist:
    """Keywords and phrases. `threshold` is for the keywords that have none of their own."""

    keywords: KeywordSet
    threshold: float = DEFAULT_THRESHOLD
    phrases: Phrases | None = None

    def __post_init__(self) -> None:
        check_threshold(self.threshold)

    @classmethod
    def of(
        cls,
        keywords: Iterable[Keyword | str],
        model: Model,
        threshold: float = DEFAULT_THRESHOLD,
        phrases: Phrases | None = None,
    ) -> "Watchlist":
        """Pronounce and compile keywords."""
        return cls(KeywordSet(targets_for(keywords, model), model), threshold, phrases)

    @classmethod
    def of_phrases(cls, phrases: Phrases) -> "Watchlist":
        """Return one that has no keywords."""
        return cls.of([], phrases.grammar.model, phrases=phrases)

    @property
    def model(self) -> Model:
        return self.keywords.model

    @property
    def targets(self) -> list[Target]:
        return self.keywords.targets

    def threshold_of(self, keyword: Keyword) -> float:
        """Return the confidence from which a keyword fires."""
        return self.threshold if keyword.threshold is None else keyword.threshold


def check_openers(after: Collection[str], targets: Sequence[Target]) -> set[str]:
    """Return the keys of the keywords that open the grammar, each of which must be listened for."""
    keys = {Keyword.parse(text).key for text in after}
    strangers = keys - {target.keyword.key for target in targets if not target.keyword.ignore}
    if strangers:
        raise InputError(f"phrases are to follow {min(strangers)!r}, which is not a keyword")
    return keys
