"""The stage that hears keywords and phrases: it proposes, scores, and then decides."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from plosive.acoustic.network import Network
from plosive.acoustic.posteriors import Posteriors
from plosive.audio.recent import RecentAudio
from plosive.bids import keyword_bid, phrase_bid
from plosive.deciding import Bid, Decider
from plosive.events import Alert, Event, Phrase
from plosive.lexicon.lexicon import Token
from plosive.model import Model
from plosive.phrase_check import PhraseCheck
from plosive.phrases.endpointer import Sentence
from plosive.phrases.ranking import Alignment
from plosive.proposers import Proposer, Proposers
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.loudspeaker import EARLIER_FRAMES, was_played
from plosive.scoring.phrases import PhraseScorer
from plosive.scoring.scorer import Scored
from plosive.scoring.verifier import Verifier
from plosive.spotting.candidate import CONTEXT, Candidate
from plosive.spotting.detector import TypedKeywords
from plosive.spotting.keyword import key_of
from plosive.spotting.keyword_set import KeywordSet
from plosive.step import Step
from plosive.units import SILENCE, frame_at
from plosive.watchlist import Watchlist

TEACHABLE_CONFIDENCE = 0.02
TEACHABLE_CANDIDATES = 16
"""So many of the latest candidates with that confidence are kept, to be taught from."""


class Listener:
    """Follows one stream, and gives an `Alert` or a `Phrase` for each utterance that calls for one.

    Any thread may set `watchlist`. It is taken up at the next step, and disturbs nothing that is
    being said. With `reports`, each winning `Bid` and each `Score` is given too.

    The plain signal and an array's cleaned one each have their proposers, and all bids compete.
    """

    def __init__(
        self,
        watchlist: Watchlist,
        verifier: Verifier | None = None,
        reports: bool = False,
        decider: Decider | None = None,
    ) -> None:
        self.watchlist = watchlist
        self.teachable: deque[Candidate] = deque(maxlen=TEACHABLE_CANDIDATES)
        self._verifier, self._reports = verifier or Verifier(), reports
        calibration = KeywordScorer.of(watchlist.model).calibration
        self._phrase_scorer = PhraseScorer(watchlist.model, calibration.phrase)
        self._decider = decider or Decider()
        self._in_use = Watchlist(KeywordSet([], watchlist.model))
        self._plain = Proposers(self._is_promising)
        self._cleaned: Proposers | None = None
        self.is_claimed: Callable[[int, int], bool] = lambda start, end: False
        """Says whether a turn has the speech between two frames. No sentence there is given."""
        self._check = PhraseCheck(self._verifier)
        self._cleaned_audio: RecentAudio | None = None
        self._open_frames = 0, 0
        """Those in which a sentence may begin, after the last keyword that opens the grammar."""
        self._added_at: dict[str, int] = {}
        self._grammar_added_at = 0
        """What was added while audio was held back is not sought in what was over by then."""

    @property
    def is_under_way(self) -> bool:
        """Whether a keyword or a phrase may end soon."""
        return self._decider.is_waiting or any(each.is_under_way for each in self._proposers)

    @property
    def sought(self) -> list[TypedKeywords] | None:
        """Its keywords, unless it has a voice's templates or an open grammar, which need more."""
        watchlist = self.watchlist
        searches = watchlist.keywords.searches.values()
        is_always_open = watchlist.phrases and not watchlist.phrases.after
        if is_always_open or any(each.enrolled for each in searches):
            return None
        return [each.typed for each in searches if each.typed]

    @property
    def is_following(self) -> bool:
        """Whether a candidate is yet to be decided, or a keyword has opened the grammar."""
        return self._decider.has_bids or any(each.is_following for each in self._proposers)

    @property
    def both_outputs(self) -> Network | None:
        """The network that its keywords need, if some are in the stream's other phones."""
        return self.watchlist.keywords.both_outputs

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return the events of the utterances that nothing can now change."""
        self._take_up(self.watchlist, step)
        self._propose(self._plain, step.posteriors, step)
        self._hear_cleaned(step)
        return self._decide(step, may_wait=True)

    def finish(self, step: Step) -> list[Event]:
        """Return the events that were in flight. No later utterance reaches back over the break."""
        self._flush(self._plain, step)
        self._hear_cleaned(step)
        self._cleaned = None
        events = self._decide(step, may_wait=False)
        endpointer = self._plain.endpointer
        if endpointer:  # A keyword may just have opened it.
            self._offer_phrases(endpointer.finish(), endpointer, step)
        return events + self._decide(step, may_wait=False)

    @property
    def _proposers(self) -> list[Proposer]:
        return self._plain.all + (self._cleaned.all if self._cleaned else [])

    def _take_up(self, watchlist: Watchlist, step: Step) -> None:
        earlier, self._in_use = self._in_use, watchlist
        if watchlist is earlier or not step.was_held_back:
            return
        known = {target.keyword.key for target in earlier.targets}
        keys = (target.keyword.key for target in watchlist.targets)
        self._added_at = {k: self._added_at.get(k, 0) if k in known else step.past for k in keys}
        self._grammar_added_at = step.past

    def _hear_cleaned(self, step: Step) -> None:
        if not step.cleaned:
            return
        self._cleaned_audio = step.cleaned.audio
        its_step = replace(step, audio=step.cleaned.audio)
        for posteriors in step.cleaned.steps:
            if not self._cleaned:
                self._cleaned = Proposers(self._is_promising)
                self._open_grammar(self._cleaned)
            self._propose(self._cleaned, posteriors, its_step)
        if self._cleaned and step.cleaned.is_over:
            self._flush(self._cleaned, its_step)
            self._cleaned = None

    def _propose(self, proposers: Proposers, posteriors: Posteriors, step: Step) -> None:
        proposers.take_up(self._in_use)
        for model, detector in proposers.detectors:
            heard = posteriors if model.phones == self._in_use.model.phones else posteriors.twin
            if heard is not None:
                self._offer_keywords(detector.push(heard), model, detector, step)
        if proposers.endpointer:
            self._offer_phrases(proposers.endpointer.push(posteriors), proposers.endpointer, step)

    def _flush(self, proposers: Proposers, step: Step) -> None:
        for model, detector in proposers.detectors:
            self._offer_keywords(detector.finish(), model, detector, step)
        if proposers.endpointer:
            self._offer_phrases(proposers.endpointer.flush(), proposers.endpointer, step)

    def _is_promising(self, alignment: Alignment) -> bool:
        assert self._in_use.phrases
        return self._phrase_scorer.is_promising(alignment, self._in_use.phrases.threshold)

    def _offer_keywords(
        self, candidates: list[Candidate], model: Model, proposer: Proposer, step: Step
    ) -> None:
        for candidate in candidates:
            if candidate.end < self._added_at.get(candidate.target.keyword.key, 0):
                continue
            scored: Scored | None = Scored(confidence=1)
            if self._decider.turns_away(keyword_bid(candidate, Scored(1), self._in_use)):
                continue
            if not candidate.target.keyword.ignore:
                scored = KeywordScorer.of(model).score(candidate, self._verifier, step.audio.cut)
            if not scored:
                continue
            bid = keyword_bid(candidate, scored, self._in_use)
            if not self._is_echo(bid, candidate.target.tokens, model, step):
                self._decider.offer(replace(bid, proposer=proposer))
                self._keep_for_teaching(candidate, scored.confidence, model)

    def _offer_phrases(self, sentences: list[Sentence], proposer: Proposer, step: Step) -> None:
        for sentence in sentences:
            ranked, scored = self._phrase_scorer.score(sentence, self._verifier, step.audio.cut)
            bid = phrase_bid(ranked, scored, self._in_use)
            words = [((timed.word,),) for timed in ranked.alignment.hypothesis.words]
            is_news = bid.end >= self._grammar_added_at
            if is_news and not self._is_echo(bid, words, self._in_use.model, step):
                self._decider.offer(replace(bid, proposer=proposer))

    def _is_echo(self, bid: Bid, words: Sequence[Token], model: Model, step: Step) -> bool:
        """Whether a bid that would act is something that the loudspeaker said."""
        if not (step.played and bid.reaches_threshold):
            return False
        end = min(bid.end + CONTEXT, step.posteriors.end)
        sides = [side.cut(bid.start - EARLIER_FRAMES, end) for side in step.played]
        return was_played(words, [*map(model.phones.index, bid.phones)], bid.score, sides, model)

    def _keep_for_teaching(self, candidate: Candidate, confidence: float, model: Model) -> None:
        is_wanted = self._reports and not candidate.target.keyword.ignore
        if is_wanted and confidence >= TEACHABLE_CONFIDENCE:
            self.teachable.append(candidate.trimmed(model.phones.index(SILENCE)))

    def _must_wait(self, bid: Bid, frame: int) -> bool:
        """A proposer has waited for its own rivals, so only the others are asked."""
        others = (each for each in self._proposers if each is not bid.proposer)
        if any(each.may_overtake(bid.start, bid.end, bid.score) for each in others):
            return True
        phrases = self._in_use.phrases
        return bool(phrases and self._check.must_wait(bid, phrases, frame))

    def _decide(self, step: Step, may_wait: bool) -> list[Event]:
        frame = step.posteriors.end
        events: list[Event] = []
        withheld = None
        for event in self._decider.decide(lambda bid: may_wait and self._must_wait(bid, frame)):
            if isinstance(event, Bid) and not self._may_act(event, step):
                withheld = event.action
            elif event is not withheld:
                events.append(event)
                self._follow(event)
        return events if self._reports else [e for e in events if isinstance(e, Alert | Phrase)]

    def _may_act(self, bid: Bid, step: Step) -> bool:
        phrases = self._in_use.phrases
        if not (phrases and isinstance(bid.action, Phrase)):
            return True
        is_plain = bid.proposer is self._plain.endpointer
        audio = step.audio if is_plain else self._cleaned_audio or step.audio
        if self.is_claimed(bid.start, bid.end):
            return False
        return self._check.passes(bid, phrases, audio, is_cleaned=not is_plain)

    def _follow(self, event: Event) -> None:
        if isinstance(event, Alert | Phrase):
            self._check.earliest = frame_at(event.end)
            self._open_grammar_after(event)

    def _open_grammar_after(self, action: Event) -> None:
        phrases = self._in_use.phrases
        if not (phrases and isinstance(action, Alert) and key_of(action.keyword) in phrases.after):
            return
        end = frame_at(action.end)
        self._open_frames = end, end + frame_at(phrases.open_s)
        for proposers in filter(None, (self._plain, self._cleaned)):
            self._open_grammar(proposers)

    def _open_grammar(self, proposers: Proposers) -> None:
        proposers.take_up(self._in_use)
        if proposers.endpointer:
            proposers.endpointer.open(*self._open_frames)
