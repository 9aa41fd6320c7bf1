"""Ranks the sentences that an utterance may be, and measures the best against all else."""

import math
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from datetime import date
from difflib import SequenceMatcher

from plosive.lexicon.lexicon import Token, Word
from plosive.model import Model
from plosive.phrases.ranking import FLUENCY_SCALE, Alignment
from plosive.phrases.search import BEAM, Hypothesis
from plosive.scoring.phrases import (
    MOST_MATCHED_WORDS,
    RECOGNISER_SCALE,
    PhraseScorer,
    floored_sum,
    worst_token_logp,
)
from plosive.scoring.recogniser import Fit
from plosive.turns import proposals
from plosive.turns.manners import manners_of
from plosive.turns.proposals import Proposal
from plosive.turns.question import Question
from plosive.turns.transcript import MARKS, spoken_phrases
from plosive.turns.utterance import ASIDE_COST, Account, Utterance
from plosive.turns.witness import Testimony
from plosive.units import Features

FINALISTS = 4
"""So many sentences are aligned with the whole utterance, which takes milliseconds each."""
MOST_TEXT_LEAD = 20.0
"""In nats. A sentence that is further behind the recogniser's own text is simply another."""
FREE_WORD_COST = 12.0
"""A free word is one of thousands, so the grammar's own are likelier where they fit as well."""
ENDING_MARGIN = 3.0
"""How much better the phones must fit another ending of a word, for a sentence to be refused."""
NO_RIVAL = -10.0
"""The lead of a rival that does not exist."""


@dataclass(frozen=True)
class Entry:
    """A proposal, with what the phones and the recogniser make of it."""

    proposal: Proposal
    account: Account
    fit: Fit | None
    score: float
    """In the units of the search, which count every frame."""


class Contest:
    """`entries` are the finalists, best first. With no recogniser, only the phones judge them."""

    def __init__(self, utterance: Utterance, question: Question, said: Testimony | None) -> None:
        assert question.grammar
        self._utterance, self._grammar = utterance, question.grammar
        self._model: Model = question.grammar.model
        self._manners = manners_of(self._model)
        self._wake_words = spoken_phrases(question.wake_words, self._model.lexicon)
        self._clip = said.clip if said else None
        self._transcript = said.transcript if said else None
        proposed = self._proposals(question.today or date.today())
        fits = self._fits([(each, self._spellings(each)) for each in proposed])
        ranked = sorted(
            zip(proposed, fits, strict=True),
            key=lambda pair: -pair[0].search_score - self._rescoring(pair[1]),
        )
        entries = (self._entry(proposal, fit) for proposal, fit in ranked[:FINALISTS])
        self.entries = sorted(filter(None, entries), key=lambda entry: -entry.score)

    def features(self, scorer: PhraseScorer) -> Features | None:
        """Measure the best entry. `docs/confidence.md` says what each feature is."""
        best = self.entries[0]
        heard, timed = best.account.without_slips(best.proposal.words, self._utterance.heard)
        alignment = Alignment.of(Hypothesis(timed, best.score, 0), heard, self._model)
        if not alignment:
            return None
        rivals = [entry for entry in self.entries if self._differs(best.proposal, entry.proposal)]
        lead = min([BEAM, *(best.score - rival.score for rival in rivals)])
        return {
            "matcher_veto": 0.0,
            **scorer.detection_features(alignment),
            **scorer.veto_features(alignment),
            **best.account.misfits(),
            "root_lead": math.sqrt(lead),
            **self._against_past_tense(best),
            **(self._against_transcript(best) if self._transcript else {}),
        }

    def _proposals(self, today: date) -> list[Proposal]:
        found = proposals.by_phones(self._utterance, self._grammar, today, self._transcript)
        if not (transcript := self._transcript):
            return found
        cores = transcript.cores(self._wake_words)
        said = proposals.by_transcript(transcript, cores, self._grammar, today)
        others = [
            replace(each, span=proposals.closest_core(each.words, transcript, cores))
            for each in found
            if not (said and said.text == each.text) and not self._invents_politeness(each)
        ]
        return [said, *others] if said else others

    def _invents_politeness(self, proposal: Proposal) -> bool:
        """A grammar's words to skip would soak up any others, as "can you" does "cancel"."""
        assert self._transcript
        skipped = self._grammar.skipped_in([word.text for word in proposal.words])
        return not skipped <= {unit.text for unit in self._transcript.units}

    def _spellings(self, proposal: Proposal) -> list[str]:
        """Whisper would write "page twelve" as "Page 12", and has its own idea of commas."""
        if self._transcript and proposal.is_transcript:
            return [self._transcript.written(proposal.span).rstrip(MARKS)]
        return list(dict.fromkeys([proposal.text, proposal.meaning.written or proposal.text]))

    def _fits(self, spelled: Sequence[tuple[Proposal, Sequence[str]]]) -> list[Fit | None]:
        """Return the best fit among each one's spellings, with the asides around it or alone.

        What looks like an aside may be one of the sentence's own words, misheard.
        """
        if not (self._clip and self._transcript and spelled):
            return [None] * len(spelled)
        whole = self._transcript.whole
        texts = [
            [self._in_context(text, span) for text in some for span in (each.span, whole)]
            for each, some in spelled
        ]
        every = list(dict.fromkeys(text for some in texts for text in some))
        fits = dict(zip(every, self._clip.score(every), strict=True))
        return [max((fits[text] for text in some), key=_whole_logp) for some in texts]

    def _in_context(self, text: str, span: range) -> str:
        assert self._transcript
        before, after = map(self._transcript.written, self._transcript.around(span))
        theirs = self._transcript.written(span) or "A"
        text = text[0].upper() + text[1:] if theirs[0].isupper() or theirs[0].isdigit() else text
        marks = theirs[len(theirs.rstrip(MARKS)) :]
        return f"{before} {text}{marks} {after}".strip(f"{MARKS} ") or text

    def _rescoring(self, fit: Fit | None) -> float:
        return RECOGNISER_SCALE * _whole_logp(fit) if fit else 0

    def _entry(self, proposal: Proposal, fit: Fit | None) -> Entry | None:
        account = self._account(proposal.words, proposal.span)
        if not account:
            return None
        fluency = FLUENCY_SCALE * self._grammar.fluency(proposal.meaning)
        prior = fluency - FREE_WORD_COST * proposal.free_words
        return Entry(proposal, account, fit, account.score + self._rescoring(fit) + prior)

    def _account(self, words: Sequence[Word], span: range) -> Account | None:
        """The asides are those in the transcript, or with none, the wake words and politeness."""
        tokens: list[Token] = [((word,),) for word in words]
        if self._transcript:
            before, after = map(self._transcript.tokens, self._transcript.around(span))
            return self._utterance.account(tokens, [before], [after])
        read, polite = self._model.lexicon.read, self._manners.openers & self._manners.closers
        sides = self._wake_words | polite, self._manners.closers
        opening, closing = ([read(" ".join(each)) for each in sorted(side)] for side in sides)
        return self._utterance.account(tokens, opening, closing)

    def _differs(self, ours: Proposal, theirs: Proposal) -> bool:
        """Whether it would matter which was said.

        With no intents, any word may matter, unless the sentence is long. Homophones can't be told
        apart, and spelled letters so seldom can that the app must read them back in any case.
        """
        if ours.meaning.intent != theirs.meaning.intent:
            return True
        has_same_slots = ours.meaning.slots == theirs.meaning.slots
        if has_same_slots and (ours.meaning.intent or len(ours.words) > MOST_MATCHED_WORDS):
            return False
        if has_same_slots and ours.meaning.classes == theirs.meaning.classes:
            return False
        unheeded = self._manners.articles if has_same_slots else ()
        words = [
            [word for word in each.words if word.text not in unheeded] for each in (ours, theirs)
        ]
        if ours.meaning.classes == theirs.meaning.classes:
            words = [[word for word in each if len(word.text) > 1] for each in words]
        sounds = [[phone for word in each for phone in word.pronunciations[0]] for each in words]
        return sounds[0] != sounds[1]

    def _against_transcript(self, best: Entry) -> Features:
        assert self._clip and self._transcript and best.fit
        proposal, transcript = best.proposal, self._transcript
        theirs = transcript.words(proposal.span, proposal.words)
        extra, replacing, goes_further = _differences(proposal.words, theirs)
        is_alike = len(theirs) == len(proposal.words) and not (extra or replacing)
        agrees = proposal.is_transcript or is_alike
        text_lead = phone_lead = 0.0
        if not agrees and theirs:
            [own] = self._clip.score([transcript.text.rstrip(MARKS) or transcript.text])
            text_lead = min(max(_whole_logp(own) - _whole_logp(best.fit), 0), MOST_TEXT_LEAD)
            account = self._account(theirs, proposal.span)
            phone_lead = account.fit - best.account.fit if account else -(NO_RIVAL**2)
        extra = [word for word in extra if word not in self._manners.articles]
        # With a smaller lead they may be a hesitation: Whisper often writes "um" as "I'm".
        is_confirmed = bool(extra) and phone_lead > ASIDE_COST
        guarded = self._manners.guarded - {word.text for word in proposal.words}
        is_contradicted = not guarded.isdisjoint(extra) and phone_lead > 0
        if not proposal.is_transcript:
            is_contradicted |= self._has_lost_word(best)
        if proposal.free_words:
            cores = transcript.cores(self._wake_words)
            is_contradicted |= any(map(transcript.is_retracted, cores))
        if not agrees:
            is_contradicted |= self._has_outer_word(best, theirs, guarded)
            is_contradicted |= self._has_other_ending(best, theirs)
            # Free text fits anything, so the phones must clearly want the few words around it.
            is_contradicted |= bool(proposal.free_words) and phone_lead > -ASIDE_COST
        return {
            "agrees": float(agrees),
            "text_lead": text_lead,
            "root_phone_lead": _signed_root(phone_lead),
            "root_phone_gain": _signed_root(max(phone_lead, 0)),
            "has_outer_words": float(bool(extra) and goes_further),
            "extra_is_confirmed": float(is_confirmed),
            "is_contradicted": float(is_contradicted),
            "worst_token_logp": worst_token_logp(best.fit),
            "token_logp": _whole_logp(best.fit) / (len(best.fit.token_logps) + 1),
        }

    def _has_outer_word(self, best: Entry, theirs: Sequence[Word], among: Set[str]) -> bool:
        """Whether the phones have such a first or last word of the recogniser's beside ours.

        A form of our first word that only reports, as "opening" does, is tried in its place.
        Its text as a whole may fit worse than ours for misspelling a name, and so hide that.
        """
        ours, longer = best.proposal.words, []
        if theirs and theirs[0].text in among:
            longer.append([theirs[0], *ours])
        if theirs and theirs[-1].text in among:
            longer.append([*ours, theirs[-1]])
        if theirs and theirs[0].text in self._manners.reporting_forms(ours[0].text):
            longer.append([theirs[0], *ours[1:]])
        accounts = (self._account(words, best.proposal.span) for words in longer)
        return any(account and account.score > best.account.score for account in accounts)

    def _has_other_ending(self, best: Entry, theirs: Sequence[Word]) -> bool:
        """Whether the recogniser and the phones have another form of our first or last word."""
        ours = best.proposal.words
        for place in {0, len(ours) - 1} if self._manners.has_verb_endings else ():
            for other in theirs if ours[place] not in theirs else ():
                if _is_other_form(ours[place].text, other.text):
                    changed = [*ours[:place], other, *ours[place + 1 :]]
                    account = self._account(changed, best.proposal.span)
                    if account and account.score > best.account.score + ENDING_MARGIN:
                        return True
        return False

    def _has_lost_word(self, best: Entry) -> bool:
        """Whether the sentence is likelier with a guarded word that the recogniser did not write.

        The phones say which word and where, and the recogniser then scores that text too.
        """
        proposal = best.proposal
        if not self._manners.easily_lost:
            return False
        words = self._utterance.with_unheard(proposal.words, self._manners.easily_lost)
        account = self._account(words, proposal.span) if len(words) > len(proposal.words) else None
        if not account:
            return False
        text = " ".join(word.text for word in words).replace("' ", "'")
        its, ours = self._fits([(proposal, [text]), (proposal, [proposal.text])])
        lead = account.score - best.account.score + self._rescoring(its) - self._rescoring(ours)
        return lead > 0

    def _against_past_tense(self, best: Entry) -> Features:
        """A recogniser seldom writes the "-ed" of "turned off", so that is put to it."""
        proposal = best.proposal
        past = past_tense(proposal.words, self._model)
        account = self._account([past, *proposal.words[1:]], proposal.span) if past else None
        if not (past and account):
            return {"past_phone_lead": NO_RIVAL, "past_text_lead": NO_RIVAL}
        rest = proposal.text.partition(" ")[2]
        texts = [f"{verb.text} {rest}".strip() for verb in (past, proposal.words[0])]
        its, ours = self._fits([(proposal, [text]) for text in texts])
        return {
            "past_phone_lead": _signed_root(account.score - best.account.score),
            "past_text_lead": max(its.logp - ours.logp, NO_RIVAL) if its and ours else 0.0,
        }


def past_tense(words: Sequence[Word], model: Model) -> Word | None:
    """Return the first word's, if it has one that could be heard before the next word."""
    verb, manners = words[0], manners_of(model)
    is_masked = len(words) > 1 and words[1].pronunciations[0][0] in ("t", "d")
    for text in () if is_masked else manners.past_forms(verb.text):
        said = model.lexicon.dictionary.lookup(text)
        if any(each[: len(stem)] == stem for each in said for stem in verb.pronunciations):
            return Word(text, said)
    return None


def _is_other_form(ours: str, theirs: str) -> bool:
    """Whether two words share a stem, which is all but the last two letters of ours."""
    stem = ours[: max(len(ours) - 2, 3)]
    return len(ours) > 3 and theirs != ours and theirs.startswith(stem)


def _differences(ours: Sequence[Word], theirs: Sequence[Word]) -> tuple[list[str], list[str], bool]:
    """Return their words that we have nothing for, and those in the place of ours.

    Also return whether any of the first are at one end.
    """
    as_ours = {phones: word.text for word in ours for phones in word.pronunciations}
    texts = [as_ours.get(word.pronunciations[0], word.text) for word in theirs]
    extra: list[str] = []
    replacing: list[str] = []
    goes_further = False
    matcher = SequenceMatcher(None, [word.text for word in ours], texts, False)
    for kind, start, end, their_start, their_end in matcher.get_opcodes():
        if kind != "equal":
            is_longer = their_end - their_start > end - start
            (extra if is_longer else replacing).extend(texts[their_start:their_end])
            goes_further |= is_longer and (start == 0 or end == len(ours))
    return extra, replacing, goes_further


def _whole_logp(fit: Fit) -> float:
    return floored_sum([*fit.token_logps, fit.sentence_end_logp])


def _signed_root(lead: float) -> float:
    return max(min(math.copysign(math.sqrt(abs(lead)), lead), -NO_RIVAL), NO_RIVAL)
