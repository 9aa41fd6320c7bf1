"""Fills a language folder: its dictionary, letter-to-sound, common words and phone n-gram."""

import gzip
import re
from collections.abc import Iterable, Iterator
from dataclasses import astuple
from pathlib import Path

import numpy as np

from plosive.lexicon import description
from plosive.lexicon.description import Description
from plosive.lexicon.dictionary import Dictionary
from plosive.lexicon.numerals import Numerals
from plosive.model import Model
from plosive.model.phonotactics import NGRAM
from plosive.storage import replacing, write_lines, write_text
from plosive_training.language.counts import COMMON_ONE_IN, phone_ngram
from plosive_training.language.espeak import as_pooled, espeak_ipa
from plosive_training.language.lexicon import write_lexicon

SMALL_WORDS = 200
"""So many of the commonest words also get the forms that they have before another word."""
FOLLOWERS = "amor", "tango"
HIGHEST_NUMERAL = 1100
SAMPLED_WORDS, SENTENCE_WORDS = 45_000, 10
NGRAM_ORDER, NGRAM_DECIMALS = 4, 2
"""The words are drawn one by one, so more of either would add little but size."""


def _entries(words: Iterable[str], language: str, small: int = 0) -> Iterator[str]:
    for rank, word in enumerate(words):
        ways = [espeak_ipa(word, language)]
        for follower in FOLLOWERS if rank < small else ():
            said = espeak_ipa(f"{word} {follower}", language).split()
            ways += said[:1] if len(said) == 2 else []
        yield from (" ".join([word, *as_pooled(way, language)]) for way in ways)


def _needed_words(language: Description) -> list[str]:
    """Return the numerals and the words of its own file, which must not be left to a guess."""
    numerals = Numerals(language)
    texts = [way for n in range(HIGHEST_NUMERAL) for way in numerals.cardinals(n)]
    texts += [way for n in range(1, 32) for way in numerals.ordinals(n)]
    entries = *astuple(language.numbers), *astuple(language.talk)
    texts += [entry for entry in entries if isinstance(entry, str)]
    texts += [way for symbol in language.symbols for way in symbol.words]
    return re.findall(r"[^\W\d_]+(?:'[^\W\d_]+)*", " ".join(texts))


def frequent_words(language: Description, count: int) -> dict[str, float]:
    """Return its commonest words, each with its share of all that is written, by `wordfreq`."""
    import wordfreq

    letters, found = set(language.letters), {}
    for word, share in wordfreq.get_frequency_dict(language.code, "small").items():
        if set(word.replace("'", "")) <= letters and word[-1] != "'":
            found[word] = share
    return dict(list(found.items())[:count])


def fill(folder: Path, count: int) -> None:
    """Add to a `language.toml` what is made from its `count` commonest words.

    A language that has spelling rules needs no dictionary and no guesser.
    """
    language = Description.read(folder)
    shares = frequent_words(language, count)
    if not language.spelling:
        words = dict.fromkeys([*shares, *_needed_words(language)])
        entries = _entries(words, language.code, SMALL_WORDS)
        write_lexicon(Dictionary.compile("\n".join(entries)), folder)
    common = sorted(word for word, share in shares.items() if share * COMMON_ONE_IN >= 1)
    write_lines(folder / "common.txt", common)
    chances = np.array([*shares.values()])
    size = min(SAMPLED_WORDS, 2 * count) // SENTENCE_WORDS, SENTENCE_WORDS
    drawn = np.random.default_rng(0).choice([*shares], size, p=chances / chances.sum())
    ngram = phone_ngram(map(" ".join, drawn), Model(folder), NGRAM_ORDER)
    write_lines(folder / NGRAM, ngram.arpa(NGRAM_DECIMALS))


def lend(folder: Path, code: str, texts: Iterable[str]) -> None:
    """Write a language that only lends its speech to training. It knows just these texts' words."""
    said = " ".join(texts).lower().replace("\u2019", "'")
    words = sorted(set(re.findall(r"[^\W\d_]+(?:'[^\W\d_]+)*", said)))
    letters = "".join(sorted(set("".join(words)) - {"'"}))
    folder.mkdir(exist_ok=True)
    table = f'format = 1\ncode = "{code}"\nname = "{code}"\nletters = "{letters}"\n'
    write_text(folder / description.NAME, table)
    with replacing(folder / "dictionary.gz") as file:
        file.write(gzip.compress(Dictionary.compile("\n".join(_entries(words, code))).lines))
