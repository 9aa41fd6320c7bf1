"""How well the phones of unknown words are guessed, on words held out of the dictionary."""

from collections.abc import Iterator

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive.lexicon.dictionary import Dictionary
from plosive_training.language.lexicon import held_out_accuracy

HELD_OUT_ONE_IN = 60


def run(inputs: Inputs) -> Iterator[Table]:
    """The shipped guesser has seen every word, so another is trained in the same way."""
    lines = inputs.model.lexicon.dictionary.lines.splitlines(keepends=True)
    dictionary = Dictionary(b"".join(lines[:: inputs.size(1, 40)]))
    share, words = held_out_accuracy(dictionary, HELD_OUT_ONE_IN)
    header = ["Held-out words", "Guessed exactly (%)"]
    yield Table("letter-to-sound", header, [[words, 100 * share]])
