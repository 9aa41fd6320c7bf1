"""The searches that propose keywords and sentences in one signal."""

from collections.abc import Callable

from plosive.model import Model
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
        self.detectors: list[tuple[Model, Detector | TemplateDetector]] = []
        """Those that propose keywords, each with the model whose phones it reads."""
        self._typed: dict[Model, Detector] = {}
        self._enrolled: dict[Model, TemplateDetector] = {}
        self._is_promising = is_promising
        self._watchlist: Watchlist | None = None

    @property
    def all(self) -> list[Proposer]:
        return [*(detector for _, detector in self.detectors), *filter(None, [self.endpointer])]

    def take_up(self, watchlist: Watchlist) -> None:
        """Search for this from now on, without losing what is being said."""
        earlier, self._watchlist = self._watchlist, watchlist
        if not earlier or watchlist.keywords is not earlier.keywords:
            self._switch_keywords(watchlist.keywords)
        if not earlier or watchlist.phrases is not earlier.phrases:
            self._switch_phrases(watchlist.phrases)

    def _switch_keywords(self, keywords: KeywordSet) -> None:
        """A detector whose model still has such keywords carries on."""
        typed, enrolled = {}, {}
        for model, searches in keywords.searches.items():
            if searches.typed:
                typed[model] = self._typed.get(model) or Detector(searches.typed)
                typed[model].switch(searches.typed)
            if searches.enrolled:
                enrolled[model] = self._enrolled.get(model) or TemplateDetector(searches.enrolled)
                enrolled[model].switch(searches.enrolled)
        self._typed, self._enrolled = typed, enrolled
        self.detectors = [*typed.items(), *enrolled.items()]

    def _switch_phrases(self, phrases: Phrases | None) -> None:
        if not phrases:
            self.endpointer = None
            return
        if self.endpointer:
            self.endpointer.switch(phrases.grammar)
        else:
            self.endpointer = Endpointer(phrases.grammar, self._is_promising, phrases.today)
        self.endpointer.is_always_open = not phrases.after
