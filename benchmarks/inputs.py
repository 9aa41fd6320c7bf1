"""What a benchmark is given: the corpora, the model, a folder for derived data, and options."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import plosive
from benchmarks.locks import locked
from benchmarks.remembering import RememberingModel
from plosive import InputError, Model
from plosive.analysis.corpora import Recording, transcribed
from plosive.scoring.whisper.cache import cache_folder, cache_problem
from plosive.scoring.whisper.pair import WhisperPair, cached_recogniser
from plosive.scoring.whisper.releases import Roles
from plosive_training.corpora.catalogue import Catalogue

CATALOGUE = Catalogue.read(Path(__file__).with_name("corpora.toml"))
QUICK_RECORDINGS = 40
Size = TypeVar("Size")


@dataclass(frozen=True)
class Inputs:
    """One run's settings, as the runner's options give them."""

    data: Path
    work: Path
    model_name: str = "en"
    training: Path | None = None
    quick: bool = False
    peers: bool = True
    """Whether other engines are run where they are slow and their figures can be kept."""
    verify: bool = True
    """Whether keywords are verified, in tables that have no row for `--no-verify`."""

    def check(self, corpora: Iterable[str]) -> None:
        """Raise one error for all that is missing, before any time is spent."""
        CATALOGUE.check(corpora, self.data)
        roles = Roles.of(None, Model(self.model_name).manifest.language)
        if self.verify and any(cache_problem(cache_folder(name)) for name in roles):
            raise InputError("the verifier or the transcriber is missing; run `plosive download`")

    @property
    def recogniser(self) -> WhisperPair | None:
        """The one that a daemon has by default."""
        return cached_recogniser(self.model.manifest.language) if self.verify else None

    def corpus(self, name: str) -> Path:
        """Return the place of a corpus in the catalogue."""
        return CATALOGUE.locate(name, self.data)

    def recordings(self, name: str = "test-clean") -> list[Recording]:
        """Return a transcribed corpus, or for a quick run, a few recordings from all over it."""
        recordings = transcribed(self.corpus(name))
        return recordings[:: self.size(1, max(1, len(recordings) // QUICK_RECORDINGS))]

    def size(self, full: Size, quick: Size) -> Size:
        """Choose how much to measure."""
        return quick if self.quick else full

    @cached_property
    def model(self) -> Model:
        """The model, for benchmarks that time it."""
        return Model(self.model_name)

    @cached_property
    def remembering_model(self) -> Model:
        """The model, for benchmarks that hear one clip several times in a row."""
        return RememberingModel(self.model_name)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of Plosive's code and the model, so that results are kept only while they hold."""
        code = Path(plosive.__file__).parent.rglob("*.py")
        digest = hashlib.sha256(bytes([self.verify]))
        for path in sorted(code) + sorted(self.model.folder.iterdir()):
            if path.is_file():
                digest.update(path.read_bytes())
        return digest.hexdigest()[:16]

    def path(self, name: str) -> Path:
        """Return a place in the work folder. Quick runs have a folder of their own."""
        path = self.work / self.size("full", "quick") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def derived(self, name: str, make: Callable[[Path], object]) -> Path:
        """Return a file or folder in the work folder, which `make` writes if it is not there.

        It appears only once it is whole, and a second runner waits for the first to make it.
        """
        path = self.path(name)
        lock = path.with_name(f".{path.name}.lock")
        lock.touch()
        with locked(lock):
            if not path.exists():
                drafts = path.with_name(f".{path.name}.draft")
                shutil.rmtree(drafts, ignore_errors=True)
                drafts.mkdir()
                make(drafts / path.name)
                (drafts / path.name).rename(path)
                drafts.rmdir()
        return path
