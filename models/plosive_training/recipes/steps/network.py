"""The steps that make a model's network, and the files that are learned straight from speech."""

import shutil
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from plosive.acoustic.manifest import NAME
from plosive.lexicon import description
from plosive.model.folder import CLEANED_NETWORK, Model
from plosive.storage import write_lines
from plosive_training.corpora.layouts import text_lines
from plosive_training.recipes.folders import link
from plosive_training.recipes.provenance import DOCUMENTS
from plosive_training.recipes.steps.base import Context, Product, Sources, Step, digest
from plosive_training.settings import require

if TYPE_CHECKING:
    from plosive_training.acoustic.train import MakeExamples

CHECKPOINT = "run.pt"


@dataclass(frozen=True)
class Copy(Step):
    """Takes the files of an existing model, so that later steps can remake some of them."""

    model: str
    without: list[str] = field(default_factory=list)
    """Files to leave behind. The card, NOTICE and provenance are never copied."""

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return []

    def inputs(self, sources: Sources) -> list[str]:
        # Only the network counts, or a refit would be undone by shipping its own output.
        return [sources.model(self.model).fingerprint]

    def run(self, context: Context, part: str) -> None:
        for path in context.model(self.model).folder.glob("[!.]*"):
            if path.name in (*DOCUMENTS, *self.without):
                continue
            if path.is_file():
                shutil.copyfile(path, context.model_folder / path.name)
            elif (path / description.NAME).exists():
                shutil.copytree(path, context.model_folder / path.name)


@dataclass(frozen=True)
class Lexicon(Step):
    """Compiles a pronouncing dictionary and learns letter-to-sound from it."""

    dictionary: str = ""
    """A file beside the recipe. The default is PocketSphinx's copy of CMUdict."""

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return []

    def inputs(self, sources: Sources) -> list[str]:
        return [digest(sources.beside / self.dictionary)] if self.dictionary else []

    def run(self, context: Context, part: str) -> None:
        from pocketsphinx import get_model_path

        from plosive_training.language.lexicon import compile_lexicon

        source = Path(get_model_path("en-us/cmudict-en-us.dict"))
        if self.dictionary:
            source = context.sources.beside / self.dictionary
        compile_lexicon(source, context.model_folder)


@dataclass(frozen=True)
class Adapt(Step):
    """Starts a network for a new language from one that exists."""

    language: str
    phones: str
    """A file beside the recipe, with each phone and its nearest ones in `model`."""
    model: str = "en"

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return []

    def inputs(self, sources: Sources) -> list[str]:
        return [sources.model(self.model).fingerprint, digest(sources.beside / self.phones)]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.acoustic.adapt import adapt

        table = context.sources.beside / self.phones
        adapt(context.model(self.model), table, context.model_folder, self.language)


def _examples_for(model: Model | None) -> "MakeExamples":
    from plosive_training.acoustic.branch import BranchExamples
    from plosive_training.acoustic.examples import Examples

    is_branch = model and model.manifest.trunk
    return partial(BranchExamples, folder=model.folder) if model and is_branch else Examples


@dataclass(frozen=True)
class Train(Step):
    """Trains the network."""

    start: str
    """`whisper`, the recipe's `model` as it stands, or the last training step's `checkpoint`."""
    hours: float
    """Of augmented audio, including those that the checkpoint has seen."""
    decay: float = 0.0
    """The last hours, over which the rate falls to zero."""
    rate: float = 7e-4

    makes = (Product.CHECKPOINT,)
    resumes = True

    def __post_init__(self) -> None:
        is_known = self.start in ("whisper", "model", "checkpoint")
        require(is_known, f"start must be whisper, model or checkpoint, not {self.start!r}")
        require(self.hours > 0 and self.rate > 0, "hours and rate must be over 0")
        require(0 <= self.decay <= self.hours, "decay must be from 0 to hours")

    def needs(self) -> list[Product]:
        starts = {"whisper": [], "model": [Product.MODEL], "checkpoint": [Product.CHECKPOINT]}
        return [Product.CORPORA, *starts[self.start]]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.acoustic.train import Schedule, train

        checkpoint = context.folder / CHECKPOINT
        earlier = context.previous(Product.CHECKPOINT)
        if self.start == "checkpoint" and earlier and not checkpoint.exists():
            link(earlier / CHECKPOINT, checkpoint)
        # A run that carries on takes only its phone set from the model, if there is one yet.
        has_network = context.previous(Product.MODEL) and (context.model_folder / NAME).exists()
        start = context.model() if has_network and self.start != "whisper" else None
        schedule = Schedule(self.hours, self.decay, self.rate)
        train(context.corpora, checkpoint, schedule, start, context.jobs, _examples_for(start))


@dataclass(frozen=True)
class Export(Step):
    """Writes the last training step's network into the model."""

    int8: bool = True

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.CHECKPOINT]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.acoustic.export import export
        from plosive_training.acoustic.train import load_network

        kind = _examples_for(context.model() if (context.model_folder / NAME).exists() else None)
        speech = kind(context.corpora, seed=0).batch(40)[0] if self.int8 else None
        network = load_network(context.latest(Product.CHECKPOINT) / CHECKPOINT)
        export(network, context.model_folder, speech)


@dataclass(frozen=True)
class CleanedNetwork(Step):
    """Fine-tunes a copy of the model's network on what the array's canceller leaves."""

    hours: float
    """Of augmented audio. The rate falls to zero over the second half."""
    rate: float = 4e-4

    makes = (Product.MODEL,)
    resumes = True

    def __post_init__(self) -> None:
        require(self.hours > 0 and self.rate > 0, "hours and rate must be over 0")

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.acoustic.cleaned_examples import CleanedExamples
        from plosive_training.acoustic.export import write_network
        from plosive_training.acoustic.train import Schedule, load_network, train

        checkpoint = context.folder / CHECKPOINT
        schedule = Schedule(self.hours, self.hours / 2, self.rate)
        train(context.corpora, checkpoint, schedule, context.model(), context.jobs, CleanedExamples)
        speech = CleanedExamples(context.corpora, seed=0).batch(40)[0]
        write_network(load_network(checkpoint), context.model_folder / CLEANED_NETWORK, speech)


@dataclass(frozen=True)
class _Learning(Step):
    """A step that learns one part of the model from the aligned speech."""

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL]


@dataclass(frozen=True)
class Counts(_Learning):
    """Learns the common words, the phone n-gram, durations and the decoder's weights."""

    text: str = ""
    """A corpus of more sentences, in the catalogue."""

    def published(self) -> list[str]:
        return [self.text] if self.text else []

    def inputs(self, sources: Sources) -> list[str]:
        if not self.text:
            return []
        entry = sources.catalogue.entry(self.text)
        require(entry.layout == "text", f"{self.text!r} must have the layout 'text'")
        return [entry.folder]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.language.counts import write_statistics

        text = None
        if self.text:
            text = context.folder / "sentences.txt"
            write_lines(text, text_lines(context.locate(self.text)))
        write_statistics(context.corpora, context.model(), text)


@dataclass(frozen=True)
class Templates(_Learning):
    """Learns the phone templates."""

    def run(self, context: Context, part: str) -> None:
        from plosive_training.acoustic.templates import write_templates

        write_templates(context.corpora, context.model())


@dataclass(frozen=True)
class Gate(_Learning):
    """Learns when the network may sleep."""

    hours: float = 20.0

    def __post_init__(self) -> None:
        require(self.hours > 0, "hours must be over 0")

    def run(self, context: Context, part: str) -> None:
        from plosive_training.acoustic.gate import train_gate

        train_gate(context.corpora, context.model(), self.hours)
