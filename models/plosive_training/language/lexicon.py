"""Compiles a pronouncing dictionary, and the letter-to-sound model that is learned from it."""

import gzip
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from plosive.lexicon import description
from plosive.lexicon.dictionary import Dictionary, Pronunciation
from plosive.lexicon.guesser import BITS, BOUNDARY, Guesser
from plosive.storage import replacing
from plosive.units import Array

Entry = tuple[str, Pronunciation]
EM_PASSES = 6


class _SameShape:
    """Entries with equally many letters and phones, so that one recursion aligns them all."""

    def __init__(self, entries: list[Entry], letters: dict[str, int], phones: dict[str, int]):
        self.entries = entries
        spelled = np.array([[letters[letter] for letter in word] for word, _ in entries])
        said = np.array([[phones[phone] for phone in sounds] for _, sounds in entries])
        base = len(phones) + 1
        nothing = np.zeros((len(entries), said.shape[1] + 1), int)
        chunks = nothing, said, said[:, :-1] * base + said[:, 1:]
        # graphones[size][letter, entry, first phone] numbers a letter with `size` phones.
        self.graphones = [spelled.T[:, :, None] * base**2 + chunk for chunk in chunks]

    def _forward(self, table: Array, combine: np.ufunc) -> Array:
        letters, entries, ends = self.graphones[0].shape
        reach = np.zeros((letters + 1, entries, ends))
        reach[0, :, 0] = 1
        for letter in range(letters):
            for size, graphones in enumerate(self.graphones):
                step = reach[letter, :, : ends - size] * table[graphones[letter]]
                combine(reach[letter + 1, :, size:], step, out=reach[letter + 1, :, size:])
        return reach

    def add_expected_counts(self, table: Array, counts: Array) -> None:
        reach = self._forward(table, np.add)
        ends = reach.shape[2]
        rest = np.zeros_like(reach[0])
        rest[:, -1] = 1 / np.maximum(reach[-1, :, -1], 1e-300)
        for letter in reversed(range(len(reach) - 1)):
            later, rest = rest, np.zeros_like(rest)
            for size, graphones in enumerate(self.graphones):
                step = table[graphones[letter]] * later[:, size:]
                rest[:, : ends - size] += step
                np.add.at(counts, graphones[letter], step * reach[letter, :, : ends - size])

    def best_alignments(self, table: Array) -> Iterable[list[str]]:
        """Yield each entry's graphones, last letter first."""
        reach = self._forward(table, np.maximum)
        for index, (word, phones) in enumerate(self.entries):
            end, graphones = len(phones), []
            for letter in reversed(range(len(word))):
                chances = [
                    reach[letter, index, end - size] * table[numbers[letter, index, end - size]]
                    for size, numbers in enumerate(self.graphones[: end + 1])
                ]
                start = end - chances.index(max(chances))
                graphones.append(" ".join([word[letter], *phones[start:end]]))
                end = start
            yield graphones


def align_letters(entries: Iterable[Entry]) -> tuple[list[str], Array]:
    """Give each letter zero to two phones by EM, and return what a `Guesser` is made from."""
    shapes = defaultdict(list)
    letters: dict[str, int] = {}
    phones: dict[str, int] = {}
    for word, sounds in entries:
        if _is_plain(word) and len(sounds) <= 2 * len(word):
            shapes[len(word), len(sounds)].append((word, sounds))
            for letter in word:
                letters.setdefault(letter, len(letters))
            for phone in sounds:
                phones.setdefault(phone, len(phones) + 1)
    groups = [_SameShape(group, letters, phones) for group in shapes.values()]
    table = np.full((len(letters), (len(phones) + 1) ** 2), 0.01)
    table[:, : len(phones) + 1] = 1
    for _ in range(EM_PASSES):
        counts = np.full_like(table, 1e-9)
        for group in groups:
            group.add_expected_counts(table.ravel(), counts.ravel())
        table = counts / counts.sum(axis=1, keepdims=True)
    words = [word for group in groups for word in group.best_alignments(table.ravel())]
    common = Counter(graphone for word in words for graphone in word).most_common(2**BITS - 2)
    numbers = {"": BOUNDARY} | {graphone: rank + 1 for rank, (graphone, _) in enumerate(common)}
    kept = sorted(word for word in words if all(graphone in numbers for graphone in word))
    text = [BOUNDARY, *(numbers[graphone] for word in kept for graphone in [*word, ""])]
    return list(numbers), np.array(text, np.uint16)


def _is_plain(word: str) -> bool:
    return word.replace("'", "").isalpha()


def compile_lexicon(source: Path, folder: Path) -> None:
    """Compile a dictionary into a model folder. For a language folder, its phones are any IPA."""
    write_lexicon(Dictionary.open(source, (folder / description.NAME).exists()), folder)


def write_lexicon(dictionary: Dictionary, folder: Path) -> None:
    """Write a dictionary, and the guesser that is learned from it."""
    graphones, text = align_letters(dictionary)
    with replacing(folder / "dictionary.gz") as file:
        file.write(gzip.compress(dictionary.lines, mtime=0))
    with replacing(folder / "guesser.npz") as file:
        np.savez_compressed(file, graphones=graphones, text=text)


def held_out_accuracy(dictionary: Dictionary, one_in: int = 20) -> tuple[float, int]:
    """Learn without some words. Return the share of them guessed exactly, and their number."""
    held_out = {
        word
        for word, _ in dictionary
        if _is_plain(word) and zlib.crc32(word.removesuffix("'s").encode()) % one_in == 0
    }
    guesser = Guesser(*align_letters(entry for entry in dictionary if entry[0] not in held_out))
    right = sum(any(g in dictionary.lookup(w) for g in guesser.guess(w)[:1]) for w in held_out)
    return right / len(held_out), len(held_out)
