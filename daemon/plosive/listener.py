"""The stage that hears keywords and phrases: it proposes, scores, and then decides."""

from collections import deque
from dataclasses import replace

from plosive.bids import keyword_bid, phrase_bid
from plosive.deciding import Bid, Decider
from plosive.events import Alert, Event, Phrase
from plosive.phrases.endpointer import Endpointer, Sentence
from plosive.phrases.ranking import Alignment
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.phrases import PhraseScorer
from plosive.scoring.scorer import Scored
from plosive.scoring.verifier import Verifier
from plosive.spotting.candidate import Candidate
from plosive.spotting.detector import Detector
from plosive.spotting.enrolled.detector import TemplateDetector
from plosive.spotting.keyword import key_of
from plosive.spotting.keyword_set import KeywordSet
from plosive.step import Step
from plosive.units import SILENCE, frame_at
from plosive.watchlist import Phrases, Watchlist

TEACHABLE_CONFIDENCE = 0.02
TEACHABLE_CANDIDATES = 16
"""So many of the latest candidates with that confidence are kept, to be taught from."""

Proposer = Detector | TemplateDetector | Endpointer


class Listener:
    """Follows one stream, and gives an `Alert` or a `Phrase` for each utterance that calls for one.

    Any thread may set `watchlist`. It is taken up at the next step, and disturbs nothing that is
    being said. With `reports`, each winning `Bid` and each `Score` is given too.
    """

    def __init__(
        self, watchlist: Watchlist, verifier: Verifier | None = None, reports: bool = False
    ) -> None:
        self.watchlist = watchlist
        self.teachable: deque[Candidate] = deque(maxlen=TEACHABLE_CANDIDATES)
        self._verifier, self._reports = verifier or Verifier(), reports
        self._keyword_scorer = KeywordScorer.of(watchlist.model)
        self._phrase_scorer = PhraseScorer(watchlist.model, self._keyword_scorer.calibration.phrase)
        self._decider = Decider()
        self._in_use = Watchlist(KeywordSet([], watchlist.model))
        self._typed: Detector | None = None
        self._enrolled: TemplateDetector | None = None
        self._endpointer: Endpointer | None = None

    @property
    def is_under_way(self) -> bool:
        """Whether a keyword or a phrase may end soon."""
        return self._decider.is_waiting or any(each.is_under_way for each in self._proposers)

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return the events of the utterances that nothing can now change."""
        self._take_up(self.watchlist)
        for detector in self._detectors:
            self._offer_keywords(detector.push(step.posteriors), detector, step)
        if self._endpointer:
            self._offer_phrases(self._endpointer.push(step.posteriors), step)
        return self._decide(may_wait=True)

    def finish(self, step: Step) -> list[Event]:
        """Return the events that were in flight. No later utterance reaches back over the break."""
        for detector in self._detectors:
            self._offer_keywords(detector.finish(), detector, step)
        if not self._endpointer:
            return self._decide(may_wait=False)
        self._offer_phrases(self._endpointer.flush(), step)
        events = self._decide(may_wait=False)
        self._offer_phrases(self._endpointer.finish(), step)  # A keyword may just have opened it.
        return events + self._decide(may_wait=False)

    @property
    def _detectors(self) -> list[Detector | TemplateDetector]:
        return [each for each in (self._typed, self._enrolled) if each]

    @property
    def _proposers(self) -> list[Proposer]:
        return [each for each in (self._typed, self._enrolled, self._endpointer) if each]

    def _take_up(self, watchlist: Watchlist) -> None:
        earlier, self._in_use = self._in_use, watchlist
        if watchlist.keywords is not earlier.keywords:
            self._switch_keywords(watchlist.keywords)
        if watchlist.phrases is not earlier.phrases:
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
            self._endpointer = None
            return
        if self._endpointer:
            self._endpointer.switch(phrases.grammar)
        else:
            self._endpointer = Endpointer(phrases.grammar, self._is_promising, phrases.today)
        self._endpointer.is_always_open = not phrases.after

    def _is_promising(self, alignment: Alignment) -> bool:
        assert self._in_use.phrases
        return self._phrase_scorer.is_promising(alignment, self._in_use.phrases.threshold)

    def _offer_keywords(self, candidates: list[Candidate], proposer: Proposer, step: Step) -> None:
        for candidate in candidates:
            scored: Scored | None = Scored(confidence=1)
            if self._decider.is_hopeless(keyword_bid(candidate, Scored(1), self._in_use)):
                continue
            if not candidate.target.keyword.ignore:
                scored = self._keyword_scorer.score(candidate, self._verifier, step.audio.cut)
            if scored:
                self._offer(keyword_bid(candidate, scored, self._in_use), proposer)
                self._keep_for_teaching(candidate, scored.confidence)

    def _offer_phrases(self, sentences: list[Sentence], step: Step) -> None:
        assert self._endpointer
        for sentence in sentences:
            ranked, scored = self._phrase_scorer.score(sentence, self._verifier, step.audio.cut)
            self._offer(phrase_bid(ranked, scored, self._in_use), self._endpointer)

    def _offer(self, bid: Bid, proposer: Proposer) -> None:
        self._decider.offer(replace(bid, proposer=type(proposer)))

    def _keep_for_teaching(self, candidate: Candidate, confidence: float) -> None:
        is_wanted = self._reports and not candidate.target.keyword.ignore
        if is_wanted and confidence >= TEACHABLE_CONFIDENCE:
            self.teachable.append(candidate.trimmed(self._in_use.model.phones.index(SILENCE)))

    def _must_wait(self, bid: Bid) -> bool:
        """A proposer has waited for its own rivals, so only the others are asked."""
        others = (each for each in self._proposers if type(each) is not bid.proposer)
        return any(each.may_overtake(bid.start, bid.end, bid.score) for each in others)

    def _decide(self, may_wait: bool) -> list[Event]:
        events = self._decider.decide(lambda bid: may_wait and self._must_wait(bid))
        actions: list[Event] = [event for event in events if isinstance(event, Alert | Phrase)]
        for action in actions:
            self._open_grammar_after(action)
        return events if self._reports else actions

    def _open_grammar_after(self, action: Event) -> None:
        phrases = self._in_use.phrases
        if not (phrases and self._endpointer and isinstance(action, Alert)):
            return
        if key_of(action.keyword) in phrases.after:
            end = frame_at(action.end)
            self._endpointer.open(end, end + frame_at(phrases.open_s))
