"""Reading recipes, and skipping, resuming and redoing their steps."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import plosive_models
import plosive_training.recipes
from plosive import Model
from plosive.errors import InputError
from plosive_training.corpora.store import Corpus, is_held_out
from plosive_training.recipes.provenance import Provenance
from plosive_training.recipes.recipe import Recipe
from plosive_training.recipes.runner import run_recipe
from plosive_training.settings import SettingsError

SHIPPED_RECIPES = Path(plosive_training.recipes.__file__).parent
SHIPPED_MODELS = Path(plosive_models.__file__).parent

RECIPE = """
format = 1
catalogue = "corpora.toml"
card = "card.md"
notice = "notice.txt"

[[steps]]
run = "prepare"
speech = [{ corpus = "books" }, { corpus = "more", held_out = true }]

[[steps]]
run = "align"
model = "start"

[[steps]]
run = "copy"
model = "start"

[[steps]]
run = "templates"
"""
STEPS = ["prepare", "align", "copy", "templates"]
CANDIDATES = '\n[[steps]]\nrun = "candidates"\nname = "seed-{0}"\nseed = {0}\nhours = 0.002\n'
MATCHER = '\n[[steps]]\nrun = "matcher"\nresume = true\nepochs = 3\n'


class Kitchen:
    """A folder with a recipe, its corpora, and a copy of the English model to start from."""

    def __init__(self, folder, sentences):
        self.folder, self.recipe = folder, folder / "recipe.toml"
        self.data, self.work, self.output = folder / "data", folder / "work", folder / "output"
        self.data.mkdir()
        catalogue = ["format = 1"]
        for name, (path, text) in zip(("books", "more"), sentences[1:3], strict=True):
            shutil.copy(path, self.data / f"{name}.wav")
            (self.data / name).write_text(f"path\ttext\tspeaker\n{name}.wav\t{text}\treader")
            catalogue.append(
                f'[corpora.{name}]\ntitle = "{name}"\nauthors = "a reader"\nhome = "a library"\n'
                f'licence = "CC0"\npart = "all"\nlayout = "manifest"\nfolder = "{name}"'
            )
        (folder / "corpora.toml").write_text("\n".join(catalogue))
        (folder / "card.md").write_text("# A model\n\n{corpora}\n")
        (folder / "notice.txt").write_text("For testing.\n")
        shutil.copytree(Model().folder, folder / "start")
        self.recipe.write_text(RECIPE)

    def edit(self, old, new):
        assert old in self.recipe.read_text()
        self.recipe.write_text(self.recipe.read_text().replace(old, new, 1))

    def run(self, **options):
        return run_recipe(Recipe.read(self.recipe), self.data, self.work, self.output, **options)

    def command(self, *options):
        folders = "--data", self.data, "--work", self.work, "--output", self.output
        return [sys.executable, "-m", "plosive_training", "recipe", self.recipe, *folders, *options]

    def files(self):
        return Provenance.read(self.output).files


@pytest.fixture
def kitchen(tmp_path, sentences):
    return Kitchen(tmp_path, sentences)


@pytest.mark.parametrize("name", ["english", "english-refit", "pooled", "pooled-refit", "spanish"])
def test_the_shipped_recipes_are_valid(name):
    recipe = Recipe.read(SHIPPED_RECIPES / f"{name}.toml")
    corpora = {corpus for step in recipe.steps.values() for corpus in step.published()}
    assert corpora
    assert all(recipe.sources.catalogue.entry(c).home.startswith("http") for c in corpora)


def test_a_shipped_model_is_as_its_recipe_wrote_it():
    folders = [path.parent for path in SHIPPED_MODELS.glob("*/provenance.json")]
    changed = {folder.name: Provenance.read(folder).differences(folder) for folder in folders}
    assert changed == {folder.name: [] for folder in folders}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format = 1", "format = 2", "upgrade Plosive"),
        ("notice =", "notes =", "unknown key 'notes'"),
        ('"card.md"', '"notice.txt"', "its card has no {corpora}"),
        ('"templates"', '"template"', "step 4: run must be one of prepare, "),
        ('"templates"', '"align"', r"step 4 \(align\): an earlier step has that name"),
        ('"templates"', '"templates"\nname = "../up"', "name must be small letters"),
        ('"templates"', '"gate"\nhour = 1', "unknown key 'hour'; the keys are hours"),
        ('"templates"', '"gate"\nhours = "two"', "hours must be a number, not 'two'"),
        ('"templates"', '"gate"\nhours = nan', "hours must be a number, not nan"),
        ('"templates"', '"gate"\nhours = 0', r"\(gate\): hours must be over 0"),
        ('"templates"', '"calibrate"', "needs a tuning set from an earlier step"),
        ('"templates"', '"train"\nhours = 1', "start is missing"),
        ('"templates"', '"train"\nhours = 1\nstart = "checkpoint"', "needs a training run"),
        ('"templates"', '"lexicon"\ndictionary = "lost.txt"', "lost.txt: No such file"),
        ('"align"', '"align"\ncorpora = ["book"]', "no speech is prepared as 'book'"),
        ('"start"', '"xx"', 'no model "xx"'),
        ('"books"', '"films"', "no corpus 'films'"),
        ('"books"', '"more"', "'more' is listed twice"),
        ("held_out = true", "tempo = 3", "speech, item 2: tempo must be from 0.5 to 2"),
    ],
)
def test_a_bad_recipe_is_refused_with_the_reason(kitchen, old, new, complaint):
    kitchen.edit(old, new)
    with pytest.raises(SettingsError, match=complaint):
        Recipe.read(kitchen.recipe)


def test_a_missing_corpus_is_reported_before_any_work(kitchen):
    (kitchen.data / "more").unlink()
    ended = subprocess.run(kitchen.command(), capture_output=True, text=True)
    assert ended.returncode == 2
    assert f"from a library and put it at {kitchen.data / 'more'}" in ended.stderr
    assert not (kitchen.work / "steps").exists()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"until": "end"}, "no step 'end'; it has prepare, align"),
        ({"until": "align", "redo": "copy"}, "would not run"),
        ({"jobs": 0}, "1 or more"),
    ],
)
def test_bad_options_are_refused(kitchen, options, complaint):
    with pytest.raises(InputError, match=complaint):
        kitchen.run(**options)


def test_a_folder_that_is_no_model_is_not_replaced(kitchen):
    kitchen.output.mkdir()
    (kitchen.output / "letter.txt").write_text("Keep this.")
    with pytest.raises(InputError, match="is not a model folder"):
        kitchen.run()
    assert (kitchen.output / "letter.txt").exists()


def test_the_output_has_its_card_and_a_provenance_that_notices_changes(kitchen, model):
    kitchen.run()
    card = (kitchen.output / "README.md").read_text()
    assert "| [books](a library) (a reader) | all | speech | 0.00 |  | CC0 |" in card
    assert "| [more](a library) (a reader) | all | speech | 0.00 | 0.00 | CC0 |" in card
    assert (kitchen.output / "NOTICE").read_text() == "For testing.\n"
    provenance = Provenance.read(kitchen.output)
    assert provenance.started_from == {"start": model.fingerprint}
    assert provenance.differences(kitchen.output) == []
    (kitchen.output / "common.txt").write_text("the\n")
    (kitchen.output / "NOTICE").rename(kitchen.output / "NOTES")
    assert provenance.differences(kitchen.output) == ["NOTES", "NOTICE", "common.txt"]


def test_what_is_done_is_skipped_even_without_the_corpora(kitchen):
    assert kitchen.run(until="align") == STEPS[:2]
    assert not kitchen.output.exists()
    shutil.rmtree(kitchen.data)
    assert kitchen.run() == STEPS[2:]
    assert kitchen.run() == []


def test_a_changed_setting_redoes_its_step_and_the_later_ones(kitchen):
    kitchen.run()
    kitchen.edit('"align"', '"align"\ndrop = 0.5')
    assert kitchen.run() == STEPS[1:]
    assert not list((kitchen.work / "steps/prepare").rglob("labels.npy"))


def test_a_redo_that_stops_early_leaves_the_later_steps_to_do(kitchen):
    kitchen.run()
    assert kitchen.run(redo="align", until="align") == ["align"]
    assert kitchen.run() == STEPS[2:]


def test_a_recipe_can_replace_the_model_that_it_starts_from(kitchen):
    kitchen.output = kitchen.folder / "start"
    kitchen.run()
    first = kitchen.files()
    assert kitchen.run() == []
    assert kitchen.files() == first
    shutil.rmtree(kitchen.work)
    assert kitchen.run() == STEPS
    assert kitchen.files() == first


def test_a_run_that_was_killed_while_replacing_its_output_recovers(kitchen):
    kitchen.output = kitchen.folder / "start"
    kitchen.run()
    first = kitchen.files()
    kitchen.output.rename(kitchen.folder / ".start.old")
    (kitchen.folder / ".start.part").mkdir()
    subprocess.run(kitchen.command(), check=True)
    assert kitchen.files() == first
    assert not list(kitchen.folder.glob(".start*"))


def test_a_redone_step_begins_from_the_model_that_it_had_before(kitchen):
    pytest.importorskip("torch", reason="needs the `train` extra")
    kitchen.recipe.write_text(RECIPE + CANDIDATES.format(1) + CANDIDATES.format(2) + MATCHER)
    kitchen.run(jobs=2)
    first = kitchen.files()["matcher.npz"]
    matchers = [folder / "matcher.npz" for folder in (kitchen.output, kitchen.folder / "start")]
    assert matchers[0].read_bytes() != matchers[1].read_bytes()
    assert kitchen.run(redo="seed-1") == ["seed-1", "matcher"]
    assert kitchen.files()["matcher.npz"] == first


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_killed_run_resumes_where_it_was(kitchen, jobs):
    """The second corpus's table is a pipe, so the run waits there until it is killed."""
    table, record = kitchen.data / "more", kitchen.work / "steps/prepare/step.json"
    text = table.read_text()
    table.unlink()
    os.mkfifo(table)
    with psutil.Popen(kitchen.command("--jobs", jobs)) as run:
        try:
            with table.open("w"):
                while not json.loads(record.read_text())["parts_done"]:
                    with pytest.raises(psutil.TimeoutExpired):
                        run.wait(0.05)
                second = subprocess.run(kitchen.command(), capture_output=True, text=True)
                assert "another recipe is running" in second.stderr
                workers = run.children()
                run.kill()
                while any(map(is_alive, workers)):
                    psutil.wait_procs(workers, 0.05)
        finally:
            run.kill()
    assert not kitchen.output.exists()
    table.unlink()
    table.write_text(text)
    (kitchen.data / "books.wav").unlink()  # Preparing it again would now fail.
    assert kitchen.run() == STEPS
    resumed = kitchen.files()
    assert kitchen.run(redo="align") == STEPS[1:]
    assert kitchen.files() == resumed


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_failure_beside_other_work_keeps_that_work(kitchen):
    sound = (kitchen.data / "more.wav").rename(kitchen.folder / "more.wav")
    with pytest.raises(InputError, match="found no recordings for more"):
        kitchen.run(jobs=2)
    sound.rename(kitchen.data / "more.wav")
    (kitchen.data / "books.wav").unlink()
    assert kitchen.run() == STEPS


def test_a_limit_on_hours_keeps_every_held_out_speaker(kitchen):
    speakers = [str(number) for number in range(60)]
    rows = [f"books.wav\twords\t{speaker}" for speaker in speakers]
    (kitchen.data / "books").write_text("\n".join(["path\ttext\tspeaker", *rows]))
    kitchen.edit('"books"', '"books", hours = 0.002')
    kitchen.run(until="prepare")
    kept = Corpus(kitchen.work / "steps/prepare/speech/books").utterances
    assert {u.speaker for u in kept if u.held_out} == set(filter(is_held_out, speakers)) != set()
    seconds = [(u.end - u.start) / 100 for u in kept if not u.held_out]
    assert sum(seconds[:-1]) < 7.2 <= sum(seconds)
