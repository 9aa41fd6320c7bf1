"""The searches that propose keywords and sentences in one signal."""

from collections.abc import Callable

from plosive.phrases.endpointer import Endpointer
from plosive.phrases.ranking import Alignment
from plosive.spotting.detector import Detector
from plosive.spotting.enrolled.detector import TemplateDetector
from plosive.spotting.keyword_set import KeywordSet
from plosive.watchlist import Phrases, Watchlist

Proposer = Detector | TemplateDetector | Endpointer


class Proposers:
    """Holds those that a watchlist needs, and carries them over to the next watchlist."""

    def __init__(self, is_promising: Callable[[Alignment], bool]) -> None:
        self.endpointer: Endpointer | None = None
        self._typed: Detector | None = None
        self._enrolled: TemplateDetector | None = None
        self._is_promising = is_promising
        self._watchlist: Watchlist | None = None

    @property
    def detectors(self) -> list[Detector | TemplateDetector]:
        """Those that propose keywords."""
        return [each for each in (self._typed, self._enrolled) if each]

    @property
    def all(self) -> list[Proposer]:
        return [each for each in (self._typed, self._enrolled, self.endpointer) if each]

    def take_up(self, watchlist: Watchlist) -> None:
        """Search for this from now on, without losing what is being said."""
        earlier, self._watchlist = self._watchlist, watchlist
        if not earlier or watchlist.keywords is not earlier.keywords:
            self._switch_keywords(watchlist.keywords)
        if not earlier or watchlist.phrases is not earlier.phrases:
            self._switch_phrases(watchlist.phrases)

    def _switch_keywords(self, keywords: KeywordSet) -> None:
        if self._typed and keywords.typed:
            self._typed.switch(keywords.typed)
        else:
            self._typed = Detector(keywords.typed) if keywords.typed else None
        if self._enrolled and keywords.enrolled:
            self._enrolled.switch(keywords.enrolled)
        else:
            self._enrolled = TemplateDetector(keywords.enrolled) if keywords.enrolled else None

    def _switch_phrases(self, phrases: Phrases | None) -> None:
        if not phrases:
            self.endpointer = None
            return
        if self.endpointer:
            self.endpointer.switch(phrases.grammar)
        else:
            self.endpointer = Endpointer(phrases.grammar, self._is_promising, phrases.today)
        self.endpointer.is_always_open = not phrases.after
