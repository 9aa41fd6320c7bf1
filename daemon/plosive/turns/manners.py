"""What people say around a command: which words may be passed over, and which never."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from plosive.errors import InputError
from plosive.lexicon.description import listed
from plosive.lexicon.english_numbers import cardinal
from plosive.lexicon.lexicon import Reading, Word
from plosive.lexicon.numerals import Numerals
from plosive.model import Model

Phrases = frozenset[tuple[str, ...]]


def _phrases(entries: str) -> Phrases:
    return frozenset(tuple(phrase.split()) for phrase in entries.split(","))


def _words(entries: str) -> frozenset[str]:
    return frozenset(entries.split())


def _english_past(verb: str) -> list[str]:
    return [f"{verb}ed", f"{verb}d", f"{verb}{verb[-1]}ed", f"{verb[:-1]}ied"]


def _english_participle(verb: str) -> list[str]:
    return [f"{verb}ing", f"{verb[:-1]}ing", f"{verb}{verb[-1]}ing"]


@dataclass(frozen=True)
class Manners:
    """One language's lists. A language that has none passes over nothing but the wake word."""

    fillers: frozenset[str] = frozenset()
    """Hesitations, which may come anywhere."""
    hums: tuple[str, ...] = ()
    """The phones of the commonest ones, since a recogniser often leaves them out."""
    openers: Phrases = frozenset()
    closers: Phrases = frozenset()
    retractions: Phrases = frozenset()
    """Last words that take a command back, even after free text, which could hold any others."""
    greetings: frozenset[str] = frozenset()
    """Words that may be followed by a name, as in "hey computer"."""
    articles: frozenset[str] = frozenset()
    guarded: frozenset[str] = frozenset()
    """Words that negate, ask, report, postpone, retract or count. None is ever passed over."""
    easily_lost: tuple[Word, ...] = ()
    """Guarded words that the phones are asked about, since the recogniser may garble them."""
    has_verb_endings: bool = False
    """Whether any other ending on a sentence's first or last word may make it no command."""
    past_forms: Callable[[str], Iterable[str]] = lambda _: ()
    """The ways in which a verb's past might be spelled. The dictionary picks among them."""
    participle_forms: Callable[[str], Iterable[str]] = lambda _: ()
    """The same for its present participle."""

    def reporting_forms(self, verb: str) -> set[str]:
        """Return the spellings with which a verb tells of an action, and does not ask for it."""
        return {*self.past_forms(verb), *self.participle_forms(verb)}


ENGLISH = Manners(
    fillers=_words("um umm uh uhh uhm er erm ah eh hmm hm mm"),
    hums=("ah m", "ah", "ao m", "er m", "er"),
    openers=_phrases(
        """please, okay, ok, o k, alright, all right, oh, so, well, now, just, hey, hi,
            hello, can you, could you, would you, go ahead and"""
    ),
    closers=_phrases(
        "please, thanks, thank you, thanks a lot, thank you very much, cheers, now, for me"
    ),
    retractions=_phrases(
        "never mind, nevermind, cancel, cancel that, forget it, forget that, scratch that"
    ),
    greetings=_words("hey hi hello okay ok"),
    articles=_words("a an the"),
    guarded=_words(
        """no not never nor neither nobody don't dont doesn't didn't won't wouldn't can't cannot
            couldn't shouldn't mustn't isn't wasn't haven't hasn't without cancel
            did do does is are was were has have had should shall will may might
            who what when where why how which whether if unless until after before
            i you he she we they i'll i've i'd said says say told asked
            already later tomorrow tonight yesterday soon
            stop wait forget mind scratch undo oops except
            half quarter point minus hundred thousand million"""
    )
    | {cardinal(number) for number in (*range(20), *range(20, 100, 10))},
    past_forms=_english_past,
    participle_forms=_english_participle,
)


@lru_cache(32)
def manners_of(model: Model) -> Manners:
    """Return the lists of a model's language, which may all be empty."""
    if not model.description:
        return ENGLISH if model.manifest.language == "en" else Manners()
    talk = model.description.talk

    def spoken(entries: str) -> list[Reading]:
        """An entry is left out if the model's own lexicon can't say it."""
        readings = []
        for entry in listed(entries):
            with suppress(InputError):
                readings.append(tuple(w for token in model.lexicon.read(entry) for w in token[0]))
        return readings

    def words(entries: str) -> frozenset[str]:
        return frozenset(word.text for reading in spoken(entries) for word in reading)

    def phrases(entries: str) -> Phrases:
        return frozenset(tuple(word.text for word in reading) for reading in spoken(entries))

    numerals = Numerals(model.description)
    counted = (
        way
        for number in (*range(2, 20), *range(20, 100, 10))
        for way in numerals.cardinals(number)[:1]
    )
    whole = ",".join(entry for entry in listed(talk.guarded) if not entry.endswith("'"))
    elisions = model.lexicon.language.elisions
    elided = (Word(f"{e}'", (elisions[e],)) for e in elisions if f"{e}'" in listed(talk.guarded))
    return Manners(
        fillers=frozenset(listed(talk.fillers)),
        openers=phrases(talk.openers),
        closers=phrases(talk.closers),
        retractions=phrases(talk.retractions),
        greetings=words(talk.greetings),
        articles=words(talk.articles),
        guarded=words(whole) | words(",".join(counted)),
        easily_lost=(*(word for reading in spoken(whole) for word in reading), *elided),
        has_verb_endings=True,
    )
