"""A grammar, compiled for one model."""

import logging
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

from plosive.errors import InputError
from plosive.model import Model, ModelLike
from plosive.model.ngram import BEGIN, END, NGram
from plosive.phrases.automaton import Automaton, TooLargeError
from plosive.phrases.expression import (
    ANY_WORDS,
    IMPOSSIBLE,
    NOTHING,
    SPELLING,
    Expression,
    FreeText,
    Value,
    chain,
    choice,
    count_words,
    outer_slots,
    parse,
    written,
)
from plosive.phrases.formats import SIZE_LIMIT, is_in, read_path, read_source
from plosive.phrases.formats.plain import plain_lines
from plosive.phrases.matching import TextMatcher
from plosive.phrases.search import Network
from plosive.phrases.source import Block, Conditions, LineError, Source, Template
from plosive.phrases.vocabulary import BuiltIn, Vocabulary
from plosive.storage import read_text

__all__ = ["Grammar"]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Meaning:
    """What a sentence asks for.

    `classes` is the sentence with each slot's words replaced by its `{name}`. `written` has its
    names and numbers as the grammar spells them.
    """

    intent: str | None
    slots: dict[str, Value]
    classes: tuple[str, ...]
    written: str


class Grammar:
    """Sentence templates, in any of the formats that `--grammar` reads. Pipelines can share one.

    `examples` are sentences as people say them, one to a line. They train a class trigram that
    ranks the alternatives. `left_out` counts the sentences that need a list which has no items.
    """

    def __init__(self, text: str, model: ModelLike = "en", examples: str = "") -> None:
        self._compile(lambda: read_source(text), Model.of(model), examples, "the grammar")

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        model: ModelLike = "en",
        examples: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Read a file, or a folder of Home Assistant's."""
        model = Model.of(model)
        sentences = read_text(Path(examples), SIZE_LIMIT) if examples else ""
        language = model.manifest.language
        return cls.of(lambda: read_path(Path(path), language), model, str(path), sentences)

    @classmethod
    def of(cls, read: Callable[[], Source], model: Model, name: str, examples: str = "") -> Self:
        """Compile what `read` returns. Errors, its own too, begin with `name`."""
        grammar = cls.__new__(cls)
        grammar._compile(read, model, examples, name)
        return grammar

    def meaning(self, words: Sequence[str], today: date) -> Meaning | None:
        """Words to skip are tried without first, and then as part of the sentence."""
        for said in dict.fromkeys([self._without_skipped(words), tuple(words)]):
            for block, expression in self._blocks:
                if (filled := parse(expression, said, today)) is None:
                    continue
                named = [slot for slot in filled if slot.name not in ("", SPELLING)]
                classes = list(said)
                for slot in reversed(named):
                    classes[slot.start : slot.end] = [f"{{{slot.name}}}"]
                slots = block.slots | {slot.name: slot.value for slot in named}
                return Meaning(block.intent, slots, tuple(classes), written(said, filled))
        return self._meaning_between_skipped(tuple(words), today)

    def slots_of(self, intent: str) -> dict[str, bool]:
        """Return the slots that an intent's sentences may fill, and whether each is free text."""
        blocks = (expression for block, expression in self._blocks if block.intent == intent)
        return {name: free for each in blocks for name, free in outer_slots(each, {}).items()}

    def fluency(self, meaning: Meaning) -> float:
        """Return the natural log of the sentence's probability among the examples, if any."""
        if not self._trigram:
            return 0
        words = BEGIN, *meaning.classes, END
        return sum(self._trigram.logp(words[:n], words[n]) for n in range(1, len(words)))

    def skipped_in(self, words: Sequence[str]) -> set[str]:
        """Return those of a sentence's words that the grammar lets people add at will."""
        return set(words) - set(self._without_skipped(words))

    def _without_skipped(self, words: Sequence[str]) -> tuple[str, ...]:
        if not self._skipped or any(isinstance(word, FreeText) for word in words):
            return tuple(words)
        return tuple(self._skipped.sub(" ", " ".join(words)).split())

    def _meaning_between_skipped(self, words: tuple[str, ...], today: date) -> Meaning | None:
        """For a sentence that has such words of its own, and others before or after it."""
        text = " ".join(words)
        for found in self._skipped.finditer(text) if self._skipped else ():
            count = len(found[0].split())
            if found.start() == 0 or found.end() == len(text):
                rest = words[:-count] if found.start() else words[count:]
                if meaning := self.meaning(rest, today):
                    return meaning
        return None

    def _compile(self, read: Callable[[], Source], model: Model, examples: str, name: str) -> None:
        self.model = model
        try:
            self._build(read(), name)
            sentences = [self._example(line) for _, line in plain_lines(examples)]
        except LineError as error:
            raise InputError(f"{name}, {error.place}: {error}") from None
        except InputError as error:
            raise InputError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None
        except RecursionError:
            raise InputError(f"{name}: its rules and brackets are nested too deep") from None
        self._trigram = NGram.train(sentences) if sentences else None

    def _build(self, source: Source, name: str) -> None:
        language = self.model.manifest.language
        if not is_in(source.language, language):
            raise InputError(
                f"its language is {source.language!r}, but the model's is {language!r}; "
                "choose another with --language"
            )
        built_in = BuiltIn(self.model)
        sentences, lacking = _read_sentences(source, built_in)
        self.left_out = sum(expression is IMPOSSIBLE for *_, expression in sentences)
        wanting = f"a wildcard, or a list with no items: {', '.join(f'{{{n}}}' for n in lacking)}"
        if sentences and self.left_out == len(sentences):
            raise InputError(f"none of its sentences can be heard, since each needs {wanting}")
        own = [expression for block, _, expression in sentences if block.is_users_own]
        counts = sum(expression is IMPOSSIBLE for expression in own), len(own)
        if counts[0]:
            log.info("%s: left out %d of %d sentences, which need %s", name, *counts, wanting)
        by_block: dict[int, list[Expression]] = {id(block): [] for block in source.blocks}
        for block, _, expression in sentences:
            by_block[id(block)].append(expression)
        self._blocks = [(block, choice(by_block[id(block)])) for block in source.blocks]
        skipped = {" ".join(self._words(text)) for text in source.skip_words} - {""}
        longest_first = "|".join(map(re.escape, sorted(skipped, key=len, reverse=True)))
        self._skipped = re.compile(rf"(?<!\S)({longest_first})(?!\S)") if skipped else None
        polite = choice([NOTHING, *map(built_in.say, sorted(skipped))])
        anything = choice([expression for _, expression in self._blocks])
        try:
            automaton = Automaton(chain([polite, polite, anything, polite]))
        except TooLargeError as error:
            raise InputError(f"{error}. {_largest(sentences)}") from None
        if not (sentences and automaton.arcs[0]):
            raise InputError("it has no sentences; write one such as: set an alarm for {time}")
        self.matcher, self.network = TextMatcher(automaton), Network(automaton, self.model)
        self.has_free_text = any(word is ANY_WORDS for word in self.network.words)

    def _words(self, text: str) -> list[str]:
        return [word.text for token in self.model.lexicon.read(text) for word in token[0]]

    def _example(self, line: str) -> tuple[str, ...]:
        """An example may name its slots, or say them: the grammar then finds them."""
        words: list[str] = []
        for index, piece in enumerate(re.split(r"(\{[^{}]*\})", line)):
            words += [piece] if index % 2 else self._words(piece)
        meaning = self.meaning(words, date.today())
        return meaning.classes if meaning else tuple(words)


_Sentence = tuple[Block, Template, Expression]


def _read_sentences(source: Source, built_in: BuiltIn) -> tuple[list[_Sentence], list[str]]:
    """Return every sentence, and the names of the lists that some of them lack."""
    shared: dict[Conditions, Vocabulary] = {}
    sentences, lacking = [], set[str]()
    for block in source.blocks:
        has_own = block.own.rules or block.own.lists
        vocabulary = None if has_own else shared.get(block.conditions)
        if not vocabulary:
            definitions = source.shared | block.own if has_own else source.shared
            vocabulary = Vocabulary(
                definitions, built_in, block.conditions, source.lists_may_be_missing
            )
        if not has_own:
            shared[block.conditions] = vocabulary
        sentences += [(block, each, _read(each, block, vocabulary)) for each in block.sentences]
        lacking |= vocabulary.lacking
        vocabulary.check(block.own)
    if not source.lists_may_be_missing:  # Home Assistant's rules may be for other files' sentences.
        (shared.get(Conditions()) or Vocabulary(source.shared, built_in)).check(source.shared)
    return sentences, sorted(lacking)


def _read(template: Template, block: Block, vocabulary: Vocabulary) -> Expression:
    try:
        return vocabulary.read(template)
    except InputError as error:
        if block.is_users_own:
            raise
        log.warning("%r can't be heard: %s", template.text[:60], error)
        return IMPOSSIBLE


def _largest(sentences: list[_Sentence]) -> str:
    counted: dict[int, int] = {}
    ranked = sorted(sentences, key=lambda sentence: -count_words(sentence[2], counted))
    named = (f"{template.place} ({template.text.strip()[:60]!r})" for _, template, _ in ranked[:3])
    return f"The largest sentences are at {', '.join(named)}"
