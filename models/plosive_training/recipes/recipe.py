"""A recipe file: the steps that make a model, checked before any of them runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from plosive.errors import InputError, cause
from plosive.storage import read_text
from plosive_training.corpora.catalogue import Catalogue
from plosive_training.recipes.steps import languages, network, scoring, scout, speech
from plosive_training.recipes.steps.base import Product, Sources, Step
from plosive_training.settings import SettingsError, Table, from_table, read_toml, require

FORMAT = 1
CORPORA_MARK = "{corpora}"
"""Where the card has its table of corpora."""
_TEXT_LIMIT = 1 << 20

KINDS: dict[str, type[Step]] = {
    "prepare": speech.Prepare,
    "foreign": speech.Foreign,
    "bootstrap": speech.Bootstrap,
    "align": speech.Align,
    "transcribe": speech.Transcribe,
    "synthesise": speech.Synthesise,
    "copy": network.Copy,
    "lexicon": network.Lexicon,
    "adapt": network.Adapt,
    "branch": languages.Branch,
    "languages": languages.Languages,
    "speak": languages.Speak,
    "pooled-counts": languages.PooledCounts,
    "pooled-tuning": languages.PooledTuning,
    "pooled-calibrate": languages.PooledCalibrate,
    "train": network.Train,
    "export": network.Export,
    "cleaned-network": network.CleanedNetwork,
    "counts": network.Counts,
    "templates": network.Templates,
    "gate": network.Gate,
    "tuning": scoring.Tuning,
    "room-tuning": scoring.RoomTuning,
    "candidates": scoring.Candidates,
    "room-candidates": scoring.RoomCandidates,
    "matcher": scoring.Matcher,
    "calibrate": scoring.Calibrate,
    "search": scoring.Search,
    "forecast": scoring.Forecast,
    "turns": scoring.Turns,
    "assessor": scoring.Assessor,
    "scout-examples": scout.ScoutExamples,
    "scout": scout.Scout,
    "scout-threshold": scout.ScoutThreshold,
}


@dataclass(frozen=True)
class _File:
    catalogue: str
    card: str
    notice: str
    steps: list[Table]


@dataclass(frozen=True)
class Recipe:
    """A checked recipe. Reading one needs no corpus, and loads no network."""

    path: Path
    sources: Sources
    card: str
    """The text of the model card, with `CORPORA_MARK` in it."""
    notice: str
    steps: dict[str, Step]
    """By name, in order."""

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a recipe and the files beside it, or raise a `SettingsError` that says why not."""
        file = from_table(_File, read_toml(path, FORMAT), str(path))
        sources = Sources(path.parent.absolute(), Catalogue.read(path.parent / file.catalogue))
        card = read_text(path.parent / file.card, _TEXT_LIMIT)
        notice = read_text(path.parent / file.notice, _TEXT_LIMIT)
        require(CORPORA_MARK in card, f"{path}: its card has no {CORPORA_MARK} for the table")
        steps: dict[str, Step] = {}
        for number, table in enumerate(file.steps, start=1):
            name, step = _read_step(table, f"{path}: step {number}")
            where = f"{path}: step {number} ({name})"
            require(name not in steps, f"{where}: an earlier step has that name; set `name`")
            _check(step, list(steps.values()), sources, where)
            steps[name] = step
        makes_model = any(Product.MODEL in step.makes for step in steps.values())
        require(makes_model, f"{path}: none of its steps makes a model")
        return cls(path, sources, card, notice, steps)


def _read_step(table: Table, where: str) -> tuple[str, Step]:
    settings = dict(table)
    kind = settings.pop("run", None)
    name = settings.pop("name", kind)
    is_known = isinstance(kind, str) and kind in KINDS
    require(is_known, f"{where}: run must be one of {', '.join(KINDS)}; it is {kind!r}")
    is_plain = isinstance(name, str) and speech.NAME.fullmatch(name)
    require(is_plain, f"{where}: name must be small letters, digits and hyphens, not {name!r}")
    return name, from_table(KINDS[kind], settings, f"{where} ({name})")


def _check(step: Step, earlier: list[Step], sources: Sources, where: str) -> None:
    """Refuse a step that lacks something it reads."""
    made: set[Product] = set()
    for other in earlier:
        made.update(other.makes)
        if Product.MATCHER in other.makes:
            made.discard(Product.CANDIDATES)
    for product in step.needs():
        require(product in made, f"{where} needs {product.value} from an earlier step")
    stored = [name for other in earlier for name in other.speech_stored()]
    for name in step.speech_read():
        complaint = f"{where}: no speech is prepared as {name!r}; there is {', '.join(stored)}"
        require(name in stored, complaint)
    try:
        step.inputs(sources)
    except (SettingsError, InputError) as error:
        raise SettingsError(f"{where}: {error}") from None
    except OSError as error:
        raise SettingsError(f"{where}: {error.filename}: {cause(error)}") from None
