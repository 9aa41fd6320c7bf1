"""The steps that make the pooled model: its branch, its languages and their synthetic speech."""

import re
import shutil
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from plosive.acoustic import gate
from plosive.analysis.corpora import common_voice
from plosive.lexicon import description
from plosive_training.corpora.store import corpora_in, prepare, set_language
from plosive_training.language.spoken_in import lent_folder
from plosive_training.recipes.steps.base import Context, Product, Sources, Step, digest
from plosive_training.settings import Table, require

SPOKEN = "spoken-"
"""With a language's code, the name of its synthetic corpus."""
LENT = "lent"
SHORTEST_BANNED = 6
"""A word of a test set is left unsaid from this many letters on. No shorter one is a keyword."""


@dataclass(frozen=True)
class Branch(Step):
    """Starts a branch for the pooled phones on a shipped network, with its gate and matcher."""

    phones: str
    """A file beside the recipe, with each phone and its nearest ones in `model`."""
    model: str = "en"
    layers: int = 1
    """How many top layers it has of its own. Each adds a quarter to the network's CPU time."""

    makes = (Product.MODEL,)

    def __post_init__(self) -> None:
        require(1 <= self.layers <= 3, "layers must be from 1 to 3")

    def needs(self) -> list[Product]:
        return []

    def inputs(self, sources: Sources) -> list[str]:
        return [sources.model(self.model).fingerprint, digest(sources.beside / self.phones)]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.acoustic.adapt import read_phone_table
        from plosive_training.acoustic.branch import start_branch
        from plosive_training.scoring.matcher import adapt_matcher

        source, table = context.model(self.model), context.sources.beside / self.phones
        start_branch(source, table, context.model_folder, self.layers)
        if source.has_matcher:
            nearest, _ = read_phone_table(table, source)
            adapt_matcher(source, nearest, context.model_folder)
        if path := source.file(gate.NAME):
            shutil.copyfile(path, context.model_folder / gate.NAME)


@dataclass(frozen=True)
class Languages(Step):
    """Gives a branch its language folders. Any other language of the corpora only lends speech."""

    folders: list[str]
    """Paths from the recipe, each of a folder with a `language.toml`."""
    words: int = 30_000
    """How many of each one's commonest words go into its dictionary."""

    makes = (Product.MODEL,)
    resumes = True

    def __post_init__(self) -> None:
        require(self.words >= 100, "words must be 100 or more")

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL]

    def _sources(self, sources: Sources) -> dict[str, Path]:
        paths = [sources.beside / folder for folder in self.folders]
        return {description.Description.read(path).code: path for path in paths}

    def inputs(self, sources: Sources) -> list[str]:
        # The files' texts do not count, or a new word for "please" would undo all the training.
        return list(self._sources(sources))

    def parts(self, context: Context) -> list[str]:
        return [*self._sources(context.sources), LENT]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.language.folders import fill, lend

        own = self._sources(context.sources)
        if part == LENT:
            texts: dict[str, list[str]] = defaultdict(list)
            for corpus in corpora_in(context.corpora):
                texts[corpus.language] += [utterance.text for utterance in corpus.utterances]
            earlier = {path.name for path in context.model_folder.iterdir()}
            for code in texts.keys() - own.keys() - earlier:
                lend(lent_folder(context.model_folder, code), code, texts[code])
            return
        folder = context.model_folder / part
        folder.mkdir(exist_ok=True)
        for name in description.NAME, "dictionary.txt":
            if (own[part] / name).exists():
                shutil.copyfile(own[part] / name, folder / name)
        fill(folder, self.words)


@dataclass(frozen=True)
class Speak(Step):
    """Has Kokoro say random words in some languages, each as the corpus `spoken-CODE`."""

    synthesiser: str
    """Kokoro's name in the catalogue."""
    minutes: Table
    """For each language's code."""
    unused_voices: list[str] = field(default_factory=list)
    without: list[str] = field(default_factory=list)
    """Words that are never said."""
    without_those_of: str = ""
    """A Common Voice test set with a folder for each language, whose long words are not said."""

    makes = (Product.CORPORA,)
    resumes = True

    def __post_init__(self) -> None:
        are_numbers = all(type(m) in (int, float) and m > 0 for m in self.minutes.values())
        require(self.minutes and are_numbers, "minutes must give each language a number over 0")

    def needs(self) -> list[Product]:
        return []

    def published(self) -> list[str]:
        return [self.synthesiser, *filter(None, [self.without_those_of])]

    def speech_stored(self) -> list[str]:
        return [SPOKEN + code for code in self.minutes]

    def parts(self, context: Context) -> list[str]:
        return list(self.minutes)

    def run(self, context: Context, part: str) -> None:
        from plosive_training.corpora.kokoro import Kokoro
        from plosive_training.corpora.speak import speak

        place = context.locate(self.synthesiser)
        voices = sorted({path.stem for path in place.glob("voices/*.bin")} - {*self.unused_voices})
        banned = set(self.without)
        if self.without_those_of:
            tested = common_voice(context.locate(self.without_those_of) / part)
            words = re.findall(r"\w+", " ".join(each.text for each in tested).lower())
            banned |= {word for word in words if len(word) >= SHORTEST_BANNED}
        clips, folder = context.folder / "clips" / part, context.folder / "speech" / (SPOKEN + part)
        prepare(speak(Kokoro(place), voices, part, self.minutes[part], banned, clips), folder)
        set_language(folder, part)


@dataclass(frozen=True)
class PooledTuning(Step):
    """Makes a tuning set with a part for each language that has enough held-out speech."""

    minutes: float = 12.0
    """Of running speech in each."""

    makes = (Product.TUNING,)
    resumes = True

    def __post_init__(self) -> None:
        require(self.minutes > 0, "minutes must be over 0")

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL]

    def parts(self, context: Context) -> list[str]:
        from plosive_training.scoring.calibrate_pooled import tuned_languages

        return tuned_languages(context.corpora)

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.calibrate_pooled import build_for

        build_for(part, context.corpora, context.folder / "set", context.model(), self.minutes)


@dataclass(frozen=True)
class PooledCalibrate(Step):
    """Learns the confidence of a typed keyword, for all languages at once."""

    verified_in: list[str] = field(default_factory=list)
    """The tuning languages that the verifier knows about as well as the shipped ones."""

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return [Product.MODEL, Product.TUNING]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.calibrate_pooled import calibrate_pooled

        folder = context.latest(Product.TUNING) / "set"
        calibrate_pooled(context.model(), folder, self.verified_in)


@dataclass(frozen=True)
class PooledCounts(Step):
    """Counts the phones' durations and a trigram over all languages, for a folder that has none."""

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.language.counts import write_pooled_statistics

        write_pooled_statistics(context.corpora, context.model())
