"""What every step of a recipe has, and how it finds what the steps before it made."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import ClassVar

from plosive.model import Model
from plosive_training.corpora.catalogue import Catalogue

WHOLE = "whole"
"""The one part of a step that is not divided."""


class Product(Enum):
    """What one step leaves for others. Each value is how an error names it."""

    CORPORA = "prepared corpora"
    FOREIGN = "speech in another language"
    MODEL = "a model folder"
    CHECKPOINT = "a training run"
    CANDIDATES = "candidates"
    MATCHER = "a matcher"
    TUNING = "a tuning set"
    SCOUT_EXAMPLES = "the scout's examples"


@dataclass(frozen=True)
class Sources:
    """What a recipe draws on outside its work folder."""

    beside: Path
    """The recipe's own folder, to which the paths in it are relative."""
    catalogue: Catalogue

    def model(self, name: str) -> Model:
        """Open a shipped model by name, or a folder by its path from the recipe."""
        return Model(name, relative_to=self.beside)


@dataclass(frozen=True)
class Context:
    """Where one step reads and writes."""

    sources: Sources
    data: Path
    folder: Path
    """The step's own folder, for all that it makes."""
    history: list[tuple[Product, Path]]
    """Each product so far and the folder of the step that made it, ending with this step's."""
    jobs: int

    def latest(self, product: Product) -> Path:
        """Return the folder of the last step to make `product`, which may be this one."""
        return [folder for made, folder in self.history if made is product][-1]

    def previous(self, product: Product) -> Path | None:
        """Return the folder of the last step before this one to make `product`."""
        folders = [f for made, f in self.history if made is product and f != self.folder]
        return folders[-1] if folders else None

    @property
    def corpora(self) -> Path:
        """The folder that holds `speech`, `noise` and `rooms`."""
        return self.latest(Product.CORPORA)

    @property
    def model_folder(self) -> Path:
        return self.latest(Product.MODEL) / "model"

    def model(self, name: str = "") -> Model:
        """Open the named model, or else the one that the recipe is making."""
        return self.sources.model(name) if name else Model(self.model_folder)

    def locate(self, corpus: str) -> Path:
        """Return the place of one of the catalogue's corpora."""
        return self.sources.catalogue.locate(corpus, self.data)


@dataclass(frozen=True)
class Step(ABC):
    """One step. A subclass's fields are its keys in a recipe."""

    makes: ClassVar[tuple[Product, ...]] = ()
    """A step that makes corpora or a model begins with a copy of the latest ones."""
    resumes: ClassVar[bool] = False
    """Whether an interrupted step can carry on in its folder. Otherwise it begins again."""
    side_by_side: ClassVar[bool] = False
    """Whether neighbouring steps of this kind are independent of each other."""

    @abstractmethod
    def needs(self) -> list[Product]:
        """Return what earlier steps must have made."""

    def published(self) -> list[str]:
        """Return the names of the catalogue's corpora that the step reads."""
        return []

    def speech_read(self) -> list[str]:
        """Return the prepared speech corpora that the step's settings name."""
        return []

    def speech_stored(self) -> list[str]:
        """Return the names of the speech corpora that the step adds to the prepared ones."""
        return []

    def inputs(self, sources: Sources) -> list[str]:
        """Check and describe what the step reads beside its settings. A change redoes it."""
        return []

    def parts(self, context: Context) -> list[str]:
        """Return the pieces of work that can be done, and remembered as done, separately."""
        return [WHOLE]

    @abstractmethod
    def run(self, context: Context, part: str) -> None:
        """Do one of the parts."""


@dataclass(frozen=True, kw_only=True)
class StepWithModel(Step):
    """A step that reads corpora with the help of a model, and leaves that model as it is."""

    model: str = ""
    """A shipped model or a folder. The default is the model that the recipe is making."""

    def needs(self) -> list[Product]:
        return [Product.CORPORA] if self.model else [Product.CORPORA, Product.MODEL]

    def inputs(self, sources: Sources) -> list[str]:
        return [sources.model(self.model).fingerprint] if self.model else []


def digest(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
