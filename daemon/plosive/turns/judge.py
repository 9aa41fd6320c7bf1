"""Judges a whole utterance: it is one of a grammar's sentences, or free text, or nothing."""

import math
from dataclasses import dataclass
from functools import lru_cache

from plosive.events import Alternative, Phrase, Turn
from plosive.model import Model
from plosive.model.calibration import Calibration
from plosive.model.weights import Weights
from plosive.scoring.phrases import PhraseScorer
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.scorer import confidence
from plosive.turns.contest import Contest, past_tense
from plosive.turns.manners import manners_of
from plosive.turns.question import Question
from plosive.turns.recorder import Recording
from plosive.turns.utterance import Utterance
from plosive.turns.witness import Testimony, Witness
from plosive.units import Features, seconds

LEAST_TEXT_FIT = -3.0
"""The mean score of a frame of speech under which the phones deny a text. It is then a noise."""
LEAST_CLARITY, CLARITY_PER_NAT = 0.4, 0.1
"""A text needs phones this clear, and clearer for each nat of the recogniser's doubt of a token.
More would drop speech in loud noise, and less would write down barks and sneezes."""


@dataclass(frozen=True)
class Verdict:
    """A turn's event, and the `phrase` that goes with it if a sentence was said."""

    turn: Turn
    phrase: Phrase | None = None
    phones: tuple[str, ...] = ()
    """Those of the sentence."""
    written: str = ""
    """The sentence with its names and numbers as the grammar spells them."""

    @classmethod
    def of(cls, phrase: Phrase, phones: tuple[str, ...] = (), written: str = "") -> "Verdict":
        """Return the verdict that a turn's answer is this phrase."""
        said = phrase.text, phrase.slots, phrase.start, phrase.end, phrase.confidence, phrase.intent
        return cls(Turn("phrase", *said, unverified=phrase.unverified), phrase, phones, written)


class Judge:
    """Judges one model's turns. It holds no state, so streams and threads can share one."""

    def __init__(self, model: Model) -> None:
        self._model, self._manners = model, manners_of(model)
        calibration = Calibration.of(model)
        self._weights, self._scorer = calibration.turn, PhraseScorer(model, calibration.phrase)

    def judge(
        self, recording: Recording, question: Question, recogniser: Recogniser | None
    ) -> Verdict:
        """Say what was said in a recording."""
        utterance, first = self._utterance(recording), recording.first
        start, end = seconds(first + utterance.start), seconds(first + utterance.end)
        if not utterance.has_speech:
            return Verdict(Turn("timeout", start=start, end=start))
        witness = None
        if recogniser and recogniser.knows(self._model.manifest.language):
            witness = Witness(utterance, recogniser, self._model, question.wake_words)
        contest, features = self.measure(utterance, question, witness)
        sure = turn_confidence(features, self._weights, bool(witness)) if features else 0.0
        if contest and features and sure >= question.threshold:
            return self._phrase(contest, utterance, first, sure, None if witness else True)
        if witness and question.is_open and is_spoken(witness.whole, utterance):
            text, sure = witness.whole.transcript.text, math.exp(witness.whole.token_logp)
            return Verdict(Turn("text", text, {}, start, end, round(sure, 6)))
        return Verdict(Turn("no_match", start=start, end=end))

    def measure(
        self, utterance: Utterance, question: Question, witness: Witness | None
    ) -> tuple[Contest | None, Features | None]:
        """Return the contest among the grammar's sentences, and its winner's features."""
        if not question.grammar:
            return None, None
        contest = Contest(utterance, question, witness.quick if witness else None)
        return contest, contest.features(self._scorer) if contest.entries else None

    def may_be_past(self, recording: Recording, text: str) -> bool:
        """Return whether a sentence fits the phones better with its first word in the past."""
        words = [word for token in self._model.lexicon.read(text) for word in token[0]]
        if not (past := past_tense(words, self._model)):
            return False
        utterance = self._utterance(recording)
        ours, its = (
            utterance.account([((word,),) for word in (verb, *words[1:])])
            for verb in (words[0], past)
        )
        return bool(ours and its and its.score > ours.score)

    def _utterance(self, recording: Recording) -> Utterance:
        return Utterance(recording.samples, self._model, self._manners, recording.is_cleaned)

    def _phrase(
        self,
        contest: Contest,
        utterance: Utterance,
        first: int,
        sure: float,
        unverified: bool | None,
    ) -> Verdict:
        best, *others = contest.entries
        text, meaning = best.proposal.text, best.proposal.meaning
        timed = best.account.timed(best.proposal.words, first + utterance.heard.first)
        said = text, meaning.slots, seconds(timed[0].start), seconds(timed[-1].end), sure
        alternatives = tuple(
            Alternative(
                other.proposal.text,
                other.proposal.meaning.slots,
                round(other.score - best.score, 2),
                other.proposal.meaning.intent,
            )
            for other in others
        )
        phrase = Phrase(*said, alternatives, meaning.intent, unverified=unverified)
        phones = tuple(
            self._model.phones[arc.phone] for arc in best.account.path.arcs if arc.tag >= 0
        )
        return Verdict.of(phrase, phones, meaning.written)


def is_spoken(said: Testimony, utterance: Utterance) -> bool:
    """Return whether a text is of speech. Whisper writes something for any noise."""
    if not said.tokens or said.clip.no_speech() > utterance.clarity:
        return False
    if utterance.clarity < LEAST_CLARITY - CLARITY_PER_NAT * said.token_logp:
        return False
    account = utterance.account(said.tokens)
    return bool(account and account.score >= LEAST_TEXT_FIT * utterance.speech_frames)


def turn_confidence(features: Features, weights: Weights, verified: bool) -> float:
    """Return the scorer's, unless the phones confirm a word that is never passed over."""
    return 0.0 if features.get("is_contradicted") else confidence(features, weights, verified)


@lru_cache(4)
def judge_of(model: Model) -> Judge:
    """Return a model's judge, which is made when it is first needed."""
    return Judge(model)
