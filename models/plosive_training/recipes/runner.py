"""Runs a recipe's steps, skipping those that are done and resuming one that was interrupted.

Each step works in `WORK/steps/NAME`. A step that changes the model or the corpora does so on its
own copy, so any step can be run again from the input that it had.
"""

import fcntl
import hashlib
import json
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path

from plosive.errors import InputError, PlosiveError
from plosive_training.recipes.folders import flush, link_corpora
from plosive_training.recipes.ledger import Attempt, attempt_in, discard
from plosive_training.recipes.output import check_output, write_output
from plosive_training.recipes.pool import completed
from plosive_training.recipes.recipe import Recipe
from plosive_training.recipes.steps.base import Context, Product, Step

log = logging.getLogger(__name__)


def run_recipe(
    recipe: Recipe,
    data: Path,
    work: Path,
    output: Path,
    until: str | None = None,
    redo: str | None = None,
    jobs: int = 1,
) -> list[str]:
    """Run the steps that are not done, write `output`, and return the names of those steps.

    `until` names a step after which to stop, with no output unless it is the last. `redo` names
    a step to run again, and so every step that follows from it.
    """
    names = list(recipe.steps)
    for name in until, redo:
        if name is not None and name not in names:
            raise InputError(f"{recipe.path} has no step {name!r}; it has {', '.join(names)}")
    wanted = names[: names.index(until) + 1] if until else names
    if redo and redo not in wanted:
        raise InputError(f"--redo {redo} comes after --until {until}, so it would not run")
    if jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    check_output(output, data, work)
    with _locked(work):
        run = _Run(recipe, data, work, jobs)
        run.check_corpora(wanted, redo)
        if redo:
            discard(run.contexts[redo].folder)
        ran = [name for stage in _stages(recipe, wanted) for name in run.complete(stage)]
        if wanted == names:
            write_output(recipe, run.contexts, output)
            log.info("wrote %s", output)
    return ran


@contextmanager
def _locked(work: Path) -> Iterator[None]:
    work.mkdir(parents=True, exist_ok=True)
    with (work / "lock").open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PlosiveError(f"another recipe is running in {work}; wait for it") from None
        yield


def _stages(recipe: Recipe, names: list[str]) -> list[list[str]]:
    """Group the steps that can run side by side. Most stages are of one step."""
    stages: list[list[str]] = []
    for name in names:
        step = recipe.steps[name]
        if stages and step.side_by_side and type(step) is type(recipe.steps[stages[-1][0]]):
            stages[-1].append(name)
        else:
            stages.append([name])
    return stages


class _Run:
    """One run of a recipe, which goes through its stages in order."""

    def __init__(self, recipe: Recipe, data: Path, work: Path, jobs: int) -> None:
        self._recipe, self._data, self._jobs = recipe, data, jobs
        self._tokens: list[str] = []
        self.contexts: dict[str, Context] = {}
        history: list[tuple[Product, Path]] = []
        for name, step in recipe.steps.items():
            folder = work / "steps" / name
            history = history + [(product, folder) for product in step.makes]
            self.contexts[name] = Context(recipe.sources, data, folder, history, jobs)

    def check_corpora(self, names: list[str], redo: str | None) -> None:
        """Refuse now, and not hours from now, if a step that will run lacks a corpus."""
        tokens: list[str] = []
        needed: list[str] = []
        for stage in _stages(self._recipe, names):
            keys = {name: self._key(name, tokens) for name in stage}
            for name in stage:
                attempt = attempt_in(self.contexts[name].folder, keys[name])
                if attempt and attempt.done and name != redo:
                    tokens.append(attempt.token)
                    continue
                tokens.append("to be run")
                needed += self._recipe.steps[name].published()
        self._recipe.sources.catalogue.check(needed, self._data)

    def complete(self, stage: list[str]) -> list[str]:
        """Finish a stage's steps, and return the names of those that had work left."""
        attempts = {name: self._attempt(name) for name in stage}
        pending = [name for name in stage if not attempts[name].done]
        tasks = {}
        for name in pending:
            step, context = self._recipe.steps[name], self.contexts[name]
            for part in step.parts(context):
                if part not in attempts[name].parts_done:
                    tasks[name, part] = partial(step.run, context, part)
        for name, part in completed(tasks, self._jobs):
            attempts[name].parts_done.append(part)
            self._record(name, attempts[name], is_done=False)
        for name in pending:
            self._record(name, attempts[name], is_done=True)
            log.info("%s: finished", name)
        self._tokens += [attempt.token for attempt in attempts.values()]
        return pending

    def _key(self, name: str, tokens: list[str]) -> str:
        step = self._recipe.steps[name]
        facts = type(step).__name__, asdict(step), step.inputs(self._recipe.sources), tokens
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def _attempt(self, name: str) -> Attempt:
        """Return the attempt that the step's folder holds if it is of use, or begin a new one."""
        step, context = self._recipe.steps[name], self.contexts[name]
        key = self._key(name, self._tokens)
        attempt = attempt_in(context.folder, key)
        if attempt and attempt.done:
            log.info("%s: done already", name)
            return attempt
        if attempt and (step.resumes or attempt.parts_done):
            log.info("%s: resuming", name)
            for draft in context.folder.rglob(".*.part"):
                draft.unlink()
            return attempt
        log.info("%s: starting", name)
        discard(context.folder)
        _lay_out(step, context)
        attempt = Attempt(key)
        self._record(name, attempt, is_done=False)
        return attempt

    def _record(self, name: str, attempt: Attempt, is_done: bool) -> None:
        """Save progress, after the files that it vouches for are safe from a power cut."""
        folder = self.contexts[name].folder
        flush(folder)
        attempt.done = is_done
        attempt.save(folder)


def _lay_out(step: Step, context: Context) -> None:
    """Make a step's folder, with its own copy of whatever it is going to change."""
    context.folder.mkdir(parents=True)
    corpora, model = context.previous(Product.CORPORA), context.previous(Product.MODEL)
    if Product.CORPORA in step.makes and corpora:
        link_corpora(corpora, context.folder)
    if Product.MODEL in step.makes:
        context.model_folder.mkdir()
        if model:
            shutil.copytree(model / "model", context.model_folder, dirs_exist_ok=True)
