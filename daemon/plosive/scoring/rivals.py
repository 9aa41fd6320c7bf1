"""A candidate's rivals: its keyword with one word changed for a neighbour.

The verifier compares them with the keyword, as if the user had listed each as a sound-alike.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice

from plosive.acoustic.posteriors import Posteriors
from plosive.lexicon.dictionary import Dictionary
from plosive.lexicon.lexicon import Word
from plosive.model import Model
from plosive.paths.trellis import Path
from plosive.paths.word_network import PAUSE
from plosive.scoring.matcher import CONTEXT_ROWS, matcher_of, rows_of
from plosive.scoring.neighbours import Neighbours

RIVALS = 3
"""More would make each check slower."""
ENDINGS = "s", "es", "d", "ed", "'s"


def is_inflection(word: str, other: str) -> bool:
    """Return whether one word is the other with a plural, possessive or past ending."""
    return any(word + ending == other or other + ending == word for ending in ENDINGS)


def rivals_of(
    readings: Sequence[Sequence[Word]], path: Path, heard: Posteriors, model: Model
) -> list[str]:
    """Return the texts that fit the sound best. The path's tags number the `readings`."""
    matcher = matcher_of(model)
    if not (matcher and matcher.neighbours):
        return []
    neighbours, dictionary = matcher.neighbours, model.lexicon.dictionary
    texts = [" ".join(word.text for word in reading) for reading in readings]

    def changed() -> Iterator[str]:
        for _, number, place in sorted(_plausible(path, heard, neighbours), reverse=True):
            other = neighbours.spelling(number)
            if len(readings[place]) == 1 and _is_another(readings[place][0], other, dictionary):
                yield " ".join([*texts[:place], other, *texts[place + 1 :]])

    return list(islice(changed(), RIVALS))


def _plausible(
    path: Path, posteriors: Posteriors, neighbours: Neighbours
) -> Iterator[tuple[float, int, int]]:
    """Yield each neighbour's log odds, its number, and the place of the word that it is near."""
    kinds, measures = rows_of(path, posteriors)
    heard, start = measures[:, : posteriors.phones.shape[1]], CONTEXT_ROWS
    for place, arcs in groupby(path.arcs, key=lambda arc: arc.tag):
        end = start + len(list(arcs))
        if place != PAUSE:
            found = neighbours.plausible(
                tuple(kinds[start:end].tolist()), heard[start - 1 : end + 1]
            )
            yield from ((odds, number, place) for odds, number in found)
        start = end


def _is_another(word: Word, other: str, dictionary: Dictionary) -> bool:
    """A homophone or an inflection is no rival, since a user means it to fire."""
    is_homophone = not set(word.pronunciations).isdisjoint(dictionary.lookup(other))
    return not (is_homophone or is_inflection(word.text, other))
