"""Checks a sentence that was spotted outside a turn against the words around it."""

from dataclasses import replace
from datetime import date

from plosive.audio.recent import RecentAudio
from plosive.deciding import Bid
from plosive.events import Phrase
from plosive.phrases.endpointer import Endpointer
from plosive.scoring.verifier import Verifier
from plosive.spotting.keyword import DEFAULT_THRESHOLD
from plosive.turns.judge import judge_of
from plosive.turns.recorder import LEAD_FRAMES, Recording
from plosive.turns.surroundings import GAP_AFTER_FRAMES, REACH_FRAMES, Surroundings, surroundings
from plosive.watchlist import Phrases


class PhraseCheck:
    """A sentence with speech around it, or a hint of a past tense, is judged as in a turn."""

    def __init__(self, verifier: Verifier) -> None:
        self.earliest = 0
        """The frame at which the last action ended. What was said before it is accounted for."""
        self._verifier = verifier

    def must_wait(self, bid: Bid, phrases: Phrases, frame: int) -> bool:
        """Return whether the utterance that holds a bid's sentence is still going on."""
        around = self._surroundings(bid, phrases)
        return around is not None and not around.is_over_by(frame, bid.end)

    def passes(self, bid: Bid, phrases: Phrases, audio: RecentAudio, is_cleaned: bool) -> bool:
        """Return whether a winning bid's sentence is what the whole utterance asks for."""
        around = self._surroundings(bid, phrases)
        if not around:
            return True
        assert isinstance(bid.action, Phrase)
        model = phrases.grammar.model
        start = max(around.start - LEAD_FRAMES // 2, min(self.earliest, bid.start))
        samples = audio.cut(start, min(around.end + GAP_AFTER_FRAMES, bid.end + REACH_FRAMES))
        recording = Recording(samples, start, is_cleaned)
        if not (around.has_more or judge_of(model).may_be_past(recording, bid.action.text)):
            return True
        recogniser = self._verifier.grant(model.manifest.language, bid.end, bid.confidence)
        question = replace(phrases.question, threshold=min(phrases.threshold, DEFAULT_THRESHOLD))
        whole = judge_of(model).judge(recording, question, recogniser).phrase
        if not whole or (whole.intent, whole.slots) != (bid.action.intent, bid.action.slots):
            return False
        return bool(whole.intent or whole.slots) or whole.text == bid.action.text

    def _surroundings(self, bid: Bid, phrases: Phrases) -> Surroundings | None:
        """A threshold of 0 asks for everything, and a bare date or number is sought in talk."""
        if not (isinstance(bid.action, Phrase) and bid.reaches_threshold and bid.threshold):
            return None
        if not isinstance(bid.proposer, Endpointer) or _is_a_value(bid.action, phrases):
            return None
        start = max(bid.start - REACH_FRAMES, min(self.earliest, bid.start))
        heard = bid.proposer.heard_between(start, bid.end + REACH_FRAMES)
        return surroundings(heard, bid.start, bid.end, phrases.grammar.model)


def _is_a_value(phrase: Phrase, phrases: Phrases) -> bool:
    has_digits = any(character.isdigit() for character in str([*phrase.slots.values()]))
    meaning = has_digits and phrases.grammar.meaning(phrase.text.split(), date.today())
    return bool(meaning and all(word.startswith("{") for word in meaning.classes))
