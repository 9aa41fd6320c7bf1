"""A recogniser's text as spoken words, and the stretches of it that could be the command."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon, Token, Word
from plosive.turns.manners import Manners, Phrases

MOST_ABANDONED_WORDS = 5
"""A restart gives up no more words than this. More would be a sentence of their own."""
MOST_NAME_WORDS = 2
MARKS = ".,;:!?…-"


@dataclass(frozen=True)
class Unit:
    """One token of a text, and the number of the written word that it is all or part of."""

    token: Token
    place: int

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.token[0])


class Transcript:
    """A span is a range of its `units`."""

    def __init__(self, text: str, lexicon: Lexicon, manners: Manners) -> None:
        self.text, self._lexicon, self._manners = text, lexicon, manners
        self._written = text.split()
        self.units = [
            Unit(token, place)
            for place, written in enumerate(self._written)
            for token in _tokens(written, lexicon)
        ]
        self._texts = [unit.text for unit in self.units]

    @property
    def whole(self) -> range:
        return range(len(self.units))

    def tokens(self, span: range) -> list[Token]:
        return [self.units[number].token for number in span]

    def written(self, span: range) -> str:
        """Return a span as the recogniser wrote it, with its punctuation."""
        if not span:
            return ""
        return " ".join(self._written[self.units[span[0]].place : self.units[span[-1]].place + 1])

    def around(self, span: range) -> tuple[range, range]:
        """Return what comes before a span, and what comes after it."""
        return range(span.start), range(span.stop, len(self.units))

    def is_slip(self, number: int) -> bool:
        """Return whether a unit is a hesitation, or a stammer that repeats the one before."""
        text = self._texts[number]
        earlier = [each for each in self._texts[:number] if each not in self._manners.fillers]
        is_repeat = earlier[-1:] == [text] and len(text) > 1 and not self._is_guarded(number)
        return is_repeat or text in self._manners.fillers

    def words(self, span: range, like: Sequence[Word]) -> list[Word]:
        """Return a span's words without its slips. A numeral is read as most `like` these."""
        wanted = {word.text for word in like}
        readings = (
            min(self.units[number].token, key=lambda r: sum(w.text not in wanted for w in r))
            for number in span
            if not self.is_slip(number)
        )
        return [word for reading in readings for word in reading]

    def cores(self, wake_words: Phrases) -> list[range]:
        """Return the spans that have nothing around them which matters, longest first."""
        starts, ends = [0], [len(self.units)]
        for start in starts:
            later = self._after_opener(start, wake_words), self._after_restart(start)
            starts += sorted({each for some in later for each in some} - set(starts))
        closers = self._manners.closers | wake_words | {(each,) for each in self._manners.fillers}
        for end in ends:
            said = (p for p in closers if self._ends_with(p, end))
            ends += sorted({end - len(phrase) for phrase in said} - set(ends))
        spans = [range(start, end) for start in starts for end in ends if start < end]
        return sorted(spans, key=len, reverse=True)

    def is_retracted(self, span: range) -> bool:
        """Return whether a span ends with a retraction that a comma or a stop sets off."""
        for phrase in self._manners.retractions:
            start = span.stop - len(phrase)
            if start > span.start and self._ends_with(phrase, span.stop):
                return self.written(range(start - 1, start))[-1] in MARKS
        return False

    def repeats(self) -> list[int]:
        """Return each count of units after which the text says again what it has said."""
        texts, found = self._texts, []
        for count in range(1, len(texts)):
            following = texts[count : count + 2]
            earlier = (texts[n : n + len(following)] for n in range(count))
            if self.units[count].place > self.units[count - 1].place and following in earlier:
                found.append(count)
        return found

    def shortened(self, count: int) -> "Transcript":
        return Transcript(self.written(range(count)), self._lexicon, self._manners)

    def _ends_with(self, phrase: tuple[str, ...], end: int) -> bool:
        return tuple(self._texts[max(0, end - len(phrase)) : end]) == phrase

    def _after_opener(self, start: int, wake_words: Phrases) -> Iterator[int]:
        rest = self._texts[start:]
        for phrase in self._manners.openers | wake_words:
            if tuple(rest[: len(phrase)]) == phrase:
                yield start + len(phrase)
        if rest and rest[0] in self._manners.fillers:
            yield start + 1
        is_greeted = start > 0 and self._texts[start - 1] in self._manners.greetings
        for end in range(start + 1, min(start + MOST_NAME_WORDS + 1, len(self.units))):
            if not self._may_be_name(end - 1):
                break
            is_set_off = self.written(range(start, end))[-1] in MARKS
            if (is_greeted and end == start + 1) or (is_set_off and (is_greeted or end == 1)):
                yield end

    def _after_restart(self, start: int) -> Iterator[int]:
        """A speaker who begins again says the first word again."""
        for again in range(start + 1, min(start + MOST_ABANDONED_WORDS + 1, len(self.units))):
            if self._is_guarded(again - 1):
                return
            if self._texts[again] == self._texts[start]:
                yield again

    def _may_be_name(self, number: int) -> bool:
        return not (self._is_guarded(number) or self._lexicon.is_common(self._texts[number]))

    def _is_guarded(self, number: int) -> bool:
        return not self._manners.guarded.isdisjoint(self._texts[number].split())


def spoken_phrases(texts: Sequence[str], lexicon: Lexicon) -> Phrases:
    """Return texts as a transcript's units would have them."""
    return frozenset(
        tuple(Unit(token, 0).text for token in _tokens(text, lexicon)) for text in texts
    ) - {()}


def _tokens(written: str, lexicon: Lexicon) -> list[Token]:
    """What the lexicon can't say, such as another script, has no tokens."""
    try:
        return lexicon.read(written, shouted=False)
    except InputError:
        return []
