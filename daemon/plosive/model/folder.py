"""A model folder: its manifest, network and lexicon, each loaded when first needed."""

import hashlib
import logging
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import plosive_models
from plosive.acoustic import gate
from plosive.acoustic.estimator import Estimator
from plosive.acoustic.manifest import NAME, Manifest
from plosive.acoustic.network import StreamingNetwork
from plosive.acoustic.posteriors import Posteriors
from plosive.acoustic.weights import read_weights
from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon
from plosive.model.forecast import FORECAST, Forecast
from plosive.model.phonotactics import Phonotactics
from plosive.units import Array, Samples

__all__ = ["Model"]

log = logging.getLogger(__name__)

MATCHER = "matcher.npz"
CLEANED_NETWORK = "cleaned.onnx"
_SHIPPED = Path(plosive_models.__file__).parent


def shipped_languages() -> list[str]:
    """Return the names of the shipped models, which are those of their languages."""
    return sorted(path.parent.name for path in _SHIPPED.glob(f"*/{NAME}"))


class Model:
    """A shipped model by name, or a folder by path. Pipelines and threads can share one."""

    def __init__(
        self, name: str | os.PathLike[str] = "en", *, relative_to: Path | None = None
    ) -> None:
        shipped = shipped_languages()
        self.folder = (
            _SHIPPED / name
            if name in shipped
            else (relative_to or Path()) / os.path.expanduser(name)
        )
        if not os.path.isfile(self.folder / NAME):
            raise InputError(
                f'no model "{name}": give one of {", ".join(shipped)}, or a folder with a {NAME}'
            )
        self.name = str(name) if name in shipped else os.path.abspath(self.folder)
        self.manifest = Manifest.read(self.folder)
        self.phones = self.manifest.phones

    @cached_property
    def network(self) -> StreamingNetwork:
        """The acoustic network, which gives phone posteriors."""
        return StreamingNetwork(self.folder / "model.onnx", self.manifest)

    @cached_property
    def cleaned_network(self) -> StreamingNetwork:
        """The network for the signal that an array has cleaned: its own, or else the same."""
        path = self.file(CLEANED_NETWORK)
        return StreamingNetwork(path, self.manifest) if path else self.network

    @cached_property
    def _usable_cleaned_network(self) -> StreamingNetwork:
        """It is first needed in the middle of a word, which a bad file must not cost."""
        try:
            return self.cleaned_network
        except InputError as error:
            log.warning("%s. The cleaned signal is heard with model.onnx", error)
            return self.network

    @cached_property
    def lexicon(self) -> Lexicon:
        """What turns text into phones."""
        dictionary = self.file("dictionary.gz") or self.file("dictionary.txt")
        return Lexicon(
            self.manifest.language, dictionary, self.file("guesser.npz"), self.file("common.txt")
        )

    @cached_property
    def phonotactics(self) -> Phonotactics:
        """The decoder's phone n-gram, durations and weights."""
        return Phonotactics.read(self.file("decoder.json"), self.file("phones.arpa.gz"))

    @cached_property
    def forecast(self) -> Forecast | None:
        """What foretells how a keyword will do, if the folder has it."""
        path = self.file(FORECAST)
        return Forecast.read(path) if path else None

    @property
    def has_matcher(self) -> bool:
        """Whether the folder has a phone matcher, the small network that reads a candidate."""
        return self.file(MATCHER) is not None

    def posteriors(self, blocks: Iterable[Samples]) -> Iterator[Posteriors]:
        """Run the network over a whole recording."""
        estimator = self.estimator()
        for block in blocks:
            yield from estimator.push(block)
        yield from estimator.finish()

    def estimator(self, sleep: bool = True, start: int = 0, is_cleaned: bool = False) -> Estimator:
        """Return a new run of the network for one stream, whose first frame is `start`.

        For the signal that an array has cleaned, a folder may have a network of its own.
        """
        network = self._usable_cleaned_network if is_cleaned else self.network
        return Estimator(self.manifest, network, self._gate() if sleep else None, start)

    def _gate(self) -> gate.Gate:
        bands = self.manifest.front_end.bands
        if self._gate_weights:
            return gate.SpeechGate(bands, self._gate_weights)
        return gate.LevelGate(bands)

    @cached_property
    def _gate_weights(self) -> dict[str, Array] | None:
        path = self.file(gate.NAME)
        return read_weights(path) if path else None

    @cached_property
    def fingerprint(self) -> str:
        """The SHA-256 of the network, by which indexes and weights say what they are for."""
        with (self.folder / "model.onnx").open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    @classmethod
    def of(cls, model: "ModelLike") -> "Model":
        """Return a model as it is, or open one by its name or path."""
        return model if isinstance(model, Model) else cls(model)

    def file(self, name: str) -> Path | None:
        """Return one of the folder's optional files, if it has it."""
        path = self.folder / name
        return path if path.exists() else None


ModelLike = Model | str | os.PathLike[str]
