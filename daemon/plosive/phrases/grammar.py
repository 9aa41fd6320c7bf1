"""A grammar, compiled for one model."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

from plosive.errors import InputError
from plosive.graph.ngram import BEGIN, END, NGram
from plosive.model import Model, ModelLike
from plosive.phrases.automaton import Automaton
from plosive.phrases.expression import Choice, Expression, Value, parse
from plosive.phrases.files import Block, Source, plain_lines, read_source
from plosive.phrases.search import Network
from plosive.phrases.vocabulary import BuiltIn, Definitions, LineError, Vocabulary
from plosive.storage import read_text

__all__ = ["Grammar"]

SIZE_LIMIT = 1 << 20


@dataclass(frozen=True)
class Meaning:
    """`classes` is the sentence with each slot's words replaced by its `{name}`."""

    intent: str | None
    slots: dict[str, Value]
    classes: tuple[str, ...]


class Grammar:
    """Sentence templates, as plain text or Home Assistant's YAML. Pipelines can share one.

    `examples` are sentences as people say them, one to a line. They train a class trigram that
    ranks the alternatives.
    """

    def __init__(self, text: str, model: ModelLike = "en", examples: str = "") -> None:
        self._compile(text, Model.of(model), examples, "the grammar")

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        model: ModelLike = "en",
        examples: str | os.PathLike[str] | None = None,
    ) -> Self:
        grammar = cls.__new__(cls)
        sentences = read_text(Path(examples), SIZE_LIMIT) if examples else ""
        grammar._compile(read_text(Path(path), SIZE_LIMIT), Model.of(model), sentences, str(path))
        return grammar

    def meaning(self, words: Sequence[str], today: date) -> Meaning | None:
        for block, expression in self._blocks:
            if (filled := parse(expression, words, today)) is not None:
                classes = list(words)
                for slot in reversed(filled):
                    classes[slot.start : slot.end] = [f"{{{slot.name}}}"]
                slots = block.slots | {slot.name: slot.value for slot in filled}
                return Meaning(block.intent, slots, tuple(classes))
        return None

    def fluency(self, meaning: Meaning) -> float:
        """Return the natural log of the sentence's probability among the examples, if any."""
        if not self._trigram:
            return 0
        words = BEGIN, *meaning.classes, END
        return sum(self._trigram.logp(words[:n], words[n]) for n in range(1, len(words)))

    def _compile(self, text: str, model: Model, examples: str, name: str) -> None:
        self.model = model
        try:
            source = read_source(text, name.lower().endswith((".yaml", ".yml")))
            self._blocks = list(self._expressions(source))
            automaton = Automaton(Choice(tuple(expression for _, expression in self._blocks)))
            if not automaton.arcs[0]:
                raise InputError("it has no sentences; write one such as: set an alarm for {time}")
            self.network = Network(automaton, model)
            sentences = [self._example(line) for _, line in plain_lines(examples)]
        except LineError as error:
            raise InputError(f"{name}, line {error.line}: {error}") from None
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except RecursionError:
            raise InputError(f"{name}: its rules and brackets are nested too deep") from None
        finally:
            model.lexicon.release()
        self._trigram = NGram.train(sentences) if sentences else None

    def _expressions(self, source: Source) -> Iterator[tuple[Block, Expression]]:
        lexicon, language = self.model.lexicon, self.model.manifest.language
        if source.language and re.split("[-_]", source.language.lower())[0] != language:
            raise InputError(
                f"its language is {source.language!r}, but the model's is {language!r}; "
                "choose another with --model"
            )
        slots = BuiltIn(lexicon, language)
        shared = Vocabulary(lexicon, source.shared, slots)
        for block in source.blocks:
            vocabulary, own = shared, block.own
            if own.rules or own.lists:
                both = Definitions(source.shared.rules | own.rules, source.shared.lists | own.lists)
                vocabulary = Vocabulary(lexicon, both, slots)
            yield block, Choice(tuple(map(vocabulary.read, block.sentences)))
            vocabulary.check(own)
        shared.check(source.shared)

    def _example(self, line: str) -> tuple[str, ...]:
        """An example may name its slots, or say them: the grammar then finds them."""
        words: list[str] = []
        for index, piece in enumerate(re.split(r"(\{[^{}]*\})", line)):
            tokens = [] if index % 2 else self.model.lexicon.read(piece)
            words += [piece] if index % 2 else [word.text for token in tokens for word in token[0]]
        meaning = self.meaning(words, date.today())
        return meaning.classes if meaning else tuple(words)
