"""Writes a keyword's candidate or a grammar's sentence as a bid, with the event that it gives."""

from dataclasses import replace

from plosive.deciding import Bid
from plosive.events import Alert, Alternative, Phrase, TimedPhone
from plosive.model import Model
from plosive.paths.trellis import Path
from plosive.phrases.endpointer import Sentence
from plosive.scoring.scorer import Scored
from plosive.spotting.candidate import Candidate, keyword_score
from plosive.units import SILENCE, frame_at, seconds
from plosive.watchlist import Watchlist


def keyword_bid(candidate: Candidate, scored: Scored, watchlist: Watchlist) -> Bid:
    """Return a keyword's bid. One that is to be ignored has no action."""
    keyword, path = candidate.target.keyword, candidate.path
    model = keyword.heard_by(watchlist.model)
    phones = _spoken_phones(path, model)
    bid = Bid(keyword.key, phones, candidate.start, candidate.end, path.score)
    if keyword.ignore:
        return bid
    first, names = candidate.posteriors.first, model.phones
    timed = tuple(
        TimedPhone(names[arc.phone], seconds(first + start), seconds(first + end))
        for arc, start, end in path
    )
    alert = Alert(
        keyword.text,
        seconds(candidate.start),
        seconds(candidate.end),
        scored.confidence,
        timed,
        unverified=scored.went_unverified or None,
    )
    return replace(
        bid,
        confidence=scored.confidence,
        threshold=watchlist.threshold_of(keyword),
        cooldown_frames=frame_at(keyword.cooldown),
        action=alert,
    )


def phrase_bid(sentence: Sentence, scored: Scored, watchlist: Watchlist) -> Bid:
    """Return the bid of a sentence's best reading. Its path is scored as a keyword's would be."""
    assert watchlist.phrases
    best, *others = sentence.readings
    path, (start, end) = sentence.alignment.path, best.frames
    alternatives = tuple(
        Alternative(r.text, r.meaning.slots, round(r.score - best.score, 2), r.meaning.intent)
        for r in others
    )
    phrase = Phrase(
        best.text,
        best.meaning.slots,
        seconds(start),
        seconds(end),
        scored.confidence,
        alternatives,
        best.meaning.intent,
        unverified=scored.went_unverified or None,
    )
    score = keyword_score(path, sentence.alignment.heard.scores, watchlist.model)
    phones, threshold = _spoken_phones(path, watchlist.model), watchlist.phrases.threshold
    return Bid(best.text, phones, start, end, score, scored.confidence, threshold, action=phrase)


def _spoken_phones(path: Path, model: Model) -> tuple[str, ...]:
    names = (model.phones[arc.phone] for arc in path.arcs)
    return tuple(name for name in names if name != SILENCE)
