"""Writes a finished recipe's model folder, with its card, its NOTICE and its provenance."""

import shutil
from dataclasses import asdict
from pathlib import Path

from plosive.acoustic.manifest import NAME as MANIFEST
from plosive.errors import InputError
from plosive.lexicon import description
from plosive.model import Model
from plosive.storage import write_text
from plosive_training.recipes.card import corpora_table
from plosive_training.recipes.folders import flush
from plosive_training.recipes.provenance import CARD, NOTICE, Provenance, digests
from plosive_training.recipes.recipe import CORPORA_MARK, KINDS, Recipe
from plosive_training.recipes.steps.base import Context
from plosive_training.recipes.steps.languages import Branch
from plosive_training.recipes.steps.network import Adapt, Copy


def check_output(output: Path, *kept: Path) -> None:
    """Refuse an output whose replacement would delete anything but a model."""
    for folder in kept:
        if folder.resolve().is_relative_to(output.resolve()):
            raise InputError(f"{folder} is inside {output}, which is replaced; choose another")
    if not output.exists():
        return
    is_flat = output.is_dir() and all(
        (path / description.NAME).exists() for path in output.iterdir() if path.is_dir()
    )
    if not is_flat or (any(output.iterdir()) and not (output / MANIFEST).exists()):
        raise InputError(f"{output} exists and is not a model folder; choose another --output")


def restore_output(output: Path) -> None:
    """Put the old model back, if a run was killed in the instant of replacing it."""
    old = _aside(output, "old")
    if old.exists() and not output.resolve().exists():
        old.rename(output.resolve())


def write_output(recipe: Recipe, contexts: dict[str, Context], output: Path) -> None:
    """Build the folder beside `output`, and give it that name only when it is whole."""
    draft, old = _aside(output, "part"), _aside(output, "old")
    for leftover in draft, old:
        shutil.rmtree(leftover, ignore_errors=True)
    model = Model([*contexts.values()][-1].model_folder)
    shutil.copytree(model.folder, draft, ignore=shutil.ignore_patterns(".*"))
    write_text(draft / CARD, recipe.card.replace(CORPORA_MARK, corpora_table(recipe, contexts)))
    write_text(draft / NOTICE, recipe.notice)
    kind_names = {kind: name for name, kind in KINDS.items()}
    steps = [
        {"name": name, "run": kind_names[type(step)]} | asdict(step)
        for name, step in recipe.steps.items()
    ]
    started_from = {
        step.model: recipe.sources.model(step.model).fingerprint
        for step in recipe.steps.values()
        if isinstance(step, Copy | Adapt | Branch)
    }
    Provenance(recipe.path.name, steps, started_from, digests(draft)).write(draft)
    flush(draft)
    target = output.resolve()
    if target.exists():
        target.rename(old)
    draft.rename(target)
    shutil.rmtree(old, ignore_errors=True)


def _aside(output: Path, suffix: str) -> Path:
    target = output.resolve()
    return target.with_name(f".{target.name}.{suffix}")
