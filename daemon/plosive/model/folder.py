"""A model folder: its manifest, network and lexicon, each loaded when first needed."""

import copy
import hashlib
import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from pathlib import Path

from plosive.acoustic import gate
from plosive.acoustic.estimator import Estimator
from plosive.acoustic.manifest import NAME, Manifest
from plosive.acoustic.network import BranchedNetwork, Network, StreamingNetwork
from plosive.acoustic.posteriors import Posteriors
from plosive.acoustic.scout import ScoutNetwork
from plosive.acoustic.weights import read_weights
from plosive.errors import InputError
from plosive.lexicon.described import DescribedLanguage
from plosive.lexicon.description import Description
from plosive.lexicon.ipa import SYMBOLS
from plosive.lexicon.language import NoLanguage
from plosive.lexicon.lexicon import Lexicon
from plosive.lexicon.user_dictionary import read_entries
from plosive.model.forecast import FORECAST, Forecast
from plosive.model.languages import (
    ENGLISH,
    POOLED,
    SHIPPED,
    find_model,
    name_for_language,
    shipped_description,
)
from plosive.model.phonotactics import Phonotactics
from plosive.model.scout import SCOUT, SCOUT_THRESHOLD, Scout, WakeThreshold
from plosive.units import Array, Samples

__all__ = ["Model"]

log = logging.getLogger(__name__)

NETWORK = "model.onnx"
MATCHER = "matcher.npz"
CLEANED_NETWORK = "cleaned.onnx"


class Model:
    """A shipped model by name, or a folder by path. Pipelines and threads can share one.

    A language folder is a model too. It has only a lexicon, and takes all else from the pooled
    model: the one that it is in, or else the shipped one.
    """

    def __init__(
        self, name: str | os.PathLike[str] = ENGLISH, *, relative_to: Path | None = None
    ) -> None:
        self.name, self.folder = find_model(name, relative_to or Path())
        self.network_folder = self.folder
        self._own_description = None
        if not os.path.isfile(self.folder / NAME):
            self._own_description = Description.read(self.folder)
            parent = Path(os.path.abspath(self.folder)).parent
            self.network_folder = parent if _is_branch(parent) else SHIPPED / POOLED
        self.manifest = Manifest.read(self.network_folder)
        if self._own_description:
            self.manifest = replace(self.manifest, language=self._own_description.code)
        self.phones = self.manifest.phones
        self._as_stored = self

    @staticmethod
    def for_language(language: str | os.PathLike[str]) -> "Model":
        """Return the best model for a code such as `de`, or for a language folder.

        It is opened once, and then shared.
        """
        return _shared(name_for_language(os.fspath(language)))

    @cached_property
    def network(self) -> Network:
        """The acoustic network, which gives phone posteriors."""
        path = self.network_folder / NETWORK
        if self.manifest.trunk:
            return _branched(path, self.fingerprint)
        return StreamingNetwork(path, self.manifest)

    def with_dictionary(self, path: str | os.PathLike[str] | None) -> "Model":
        """Return it with a file's pronunciations too, in CMUdict's layout or the MFA's.

        They take the place of any that it was given before.
        """
        if path is None:
            return self._as_stored
        entries = read_entries(Path(path), self.phones, bool(self.manifest.trunk))
        return _extended(self._as_stored, tuple(entries))

    def in_language(self, language: str) -> "Model":
        """Return the model that hears a keyword in this language, in a stream of this model's."""
        if language == self.manifest.language:
            return self
        return self._beside(name_for_language(language))

    def with_phones(self, phones: list[str]) -> "Model":
        """The same for a voice that was enrolled in these phones. If none has them, it is this."""
        for name in () if phones == self.phones else (ENGLISH, POOLED):
            if _shared(name).phones == phones and self._has_shipped_trunk:
                return self._beside(name)
        return self

    @cached_property
    def _has_shipped_trunk(self) -> bool:
        trunk = _shared(POOLED).manifest.trunk
        assert trunk
        return self.manifest.trunk == trunk or self.fingerprint == trunk.fingerprint

    def _beside(self, name: str) -> "Model":
        if name == self.name:
            return self
        if not self._has_shipped_trunk:
            raise InputError(
                f'the model "{self.name}" has a network of its own, so it can\'t hear a keyword '
                "in another language; choose the room's language with --language"
            )
        return _shared(name)

    @cached_property
    def cleaned_network(self) -> Network:
        """The network for the signal that an array has cleaned: its own, or else the same."""
        path = self.file(CLEANED_NETWORK)
        return StreamingNetwork(path, self.manifest) if path else self.network

    @cached_property
    def _usable_cleaned_network(self) -> Network:
        """It is first needed in the middle of a word, which a bad file must not cost."""
        try:
            return self.cleaned_network
        except InputError as error:
            log.warning("%s. The cleaned signal is heard with model.onnx", error)
            return self.network

    @cached_property
    def scout(self) -> Scout | None:
        """The small network that lets this one sleep, if the folder has one that can be used."""
        network, threshold = self.file(SCOUT), self.file(SCOUT_THRESHOLD)
        if not (network and threshold):
            return None
        try:
            return Scout(ScoutNetwork(network, self.manifest), WakeThreshold.read(threshold))
        except InputError as error:
            log.warning("%s. Listening without the scout, which takes more CPU", error)
            return None

    @cached_property
    def lexicon(self) -> Lexicon:
        """What turns text into phones."""
        dictionary = self.file("dictionary.gz") or self.file("dictionary.txt")
        own = self._own_description
        if self.manifest.trunk and not own:
            return Lexicon(NoLanguage(), None, None)
        language = DescribedLanguage(own) if own else self.manifest.language
        return Lexicon(language, dictionary, self.file("guesser.npz"), self.file("common.txt"))

    @cached_property
    def description(self) -> Description | None:
        """Its language's words for numbers and for talk: its own, or those that are shipped."""
        return self._own_description or shipped_description(self.manifest.language)

    @property
    def is_shipped_language(self) -> bool:
        """Whether it is one of the pooled model's own languages, which its code alone names."""
        return self.name == f"{POOLED}/{self.manifest.language}"

    @property
    def caveat(self) -> str | None:
        """What a user must be told, if its language is experimental."""
        own = self._own_description
        return (
            f"{own.name} is experimental: {own.experimental}" if own and own.experimental else None
        )

    def in_ipa(self, phones: Iterable[str]) -> tuple[str, ...]:
        """Return some of its phones in the International Phonetic Alphabet."""
        symbols = {} if self.manifest.trunk else SYMBOLS.get(self.manifest.language, {})
        return tuple(symbols.get(phone, phone) for phone in phones)

    @cached_property
    def phonotactics(self) -> Phonotactics:
        """The decoder's phone n-gram, durations and weights."""
        return Phonotactics.read(self.file("decoder.json"), self.file("phones.arpa.gz"))

    @cached_property
    def forecast(self) -> Forecast | None:
        """What foretells how a keyword will do, if the folder has it."""
        path = self.file(FORECAST)
        return Forecast.read(path) if path else None

    def release_forecast(self) -> None:
        """Give back its memory until it is next needed, which is when a keyword is added."""
        self.__dict__.pop("forecast", None)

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
        return _digest(self.network_folder / NETWORK)

    @classmethod
    def of(cls, model: "ModelLike", language: str | None = None) -> "Model":
        """Return a model as it is, or open one by its name or path, or else for a `language`."""
        if language and model != ENGLISH:
            raise InputError("give a model or a language, and not both")
        if language:
            return cls.for_language(language)
        return model if isinstance(model, Model) else cls(model)

    def file(self, name: str) -> Path | None:
        """Return one of the folder's optional files, if it has it."""
        paths = (folder / name for folder in (self.folder, self.network_folder))
        return next(filter(Path.exists, paths), None)


@cache
def _shared(name: str) -> Model:
    return Model(name)


@lru_cache(8)
def _extended(model: Model, entries: tuple[tuple[str, tuple[str, ...]], ...]) -> Model:
    """While the entries are the same, so is the model, and a reload disturbs no stream."""
    extended = copy.copy(model)
    extended.lexicon = model.lexicon.with_entries(entries)
    return extended


def _is_branch(folder: Path) -> bool:
    return os.path.isfile(folder / NAME) and Manifest.read(folder).trunk is not None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(2)
def _branched(path: Path, fingerprint: str) -> BranchedNetwork:
    """Return a branch on its trunk. All of its languages share one, while its file is unchanged."""
    manifest = Manifest.read(path.parent)
    assert manifest.trunk
    trunk = Model(manifest.trunk.model)
    if trunk.fingerprint != manifest.trunk.fingerprint:
        raise InputError(f'{path}: it was trained on another network than "{trunk.name}" now has')
    tapped = StreamingNetwork(trunk.folder / NETWORK, trunk.manifest, manifest.trunk.tap)
    return BranchedNetwork(tapped, path, manifest)


ModelLike = Model | str | os.PathLike[str]
