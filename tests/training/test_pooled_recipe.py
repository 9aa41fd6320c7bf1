"""A tiny recipe that trains the shipped pooled model further, on a minute of German."""

import numpy as np
import pytest
import soundfile

from plosive import Model, Pipeline
from plosive_training.acoustic.branch import start_branch
from plosive_training.recipes.provenance import Provenance
from plosive_training.recipes.recipe import Recipe
from plosive_training.recipes.runner import run_recipe
from tests.rig import ROOT
from tests.training.test_recipe_steps import FOR_POOLED, speak
from tests.voices import GERMAN, said_in

pytestmark = pytest.mark.timeout(600)

TINY = """
format = 1
catalogue = "corpora.toml"
card = "card.md"
notice = "card.md"
steps = [
    { run = "prepare", speech = [
        { corpus = "rhymes" }, { corpus = "rhymes", name = "kept", held_out = true },
    ], noise = [{ corpus = "hiss" }], rooms = [{ corpus = "room" }] },
    { run = "copy", model = "pooled" },
    { run = "align" },
    { run = "train", start = "model", hours = 0.05, rate = 1e-5 },
    { run = "export" },
    { run = "pooled-counts" },
    { run = "pooled-tuning", minutes = 0.8 },
    { run = "candidates", hours = 0.005 },
    { run = "matcher", epochs = 1, resume = true },
    { run = "pooled-calibrate" },
    { run = "scout-threshold" },
]
"""
RHYMES = "fliegen liegen siegen wiegen kriegen stunden runden kunden".split()


@pytest.fixture(scope="module")
def made(verifier, tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("pooled"), np.random.default_rng(0)
    for name in "hiss", "room":
        (folder / name).mkdir()
    voices = ["de", "de+f3", "de+m3"] * 7
    speak(folder / "rhymes", [(v, " ".join(random.permutation(RHYMES)[:3])) for v in voices])
    hiss = random.uniform(-0.5, 0.5, 20 * 16000)
    soundfile.write(folder / "hiss/hiss.wav", hiss, 16000)
    soundfile.write(folder / "room/room.wav", hiss[:8000] * np.geomspace(1, 1e-3, 8000), 16000)
    corpora = [
        f'[corpora.{name}]\ntitle = "{name}"\nauthors = "a test"\nhome = "nowhere"\n'
        f'licence = "none"\npart = "all"\nlayout = "{layout}"\nfolder = "{name}"\nlanguage = "de"'
        for name, layout in {"rhymes": "manifest", "hiss": "sounds", "room": "sounds"}.items()
    ]
    (folder / "corpora.toml").write_text("\n".join(["format = 1", *corpora]))
    (folder / "card.md").write_text("{corpora}")
    (folder / "tiny.toml").write_text(TINY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("plosive_training.acoustic.train.TUNING_EXAMPLES", 10)
        patch.setattr("plosive_training.acoustic.train.BATCHES_PER_STEP", 2)
        run_recipe(Recipe.read(folder / "tiny.toml"), folder, folder / "work", folder / "model")
    return folder / "model"


def test_its_steps_made_new_files_and_kept_the_languages(made):
    provenance, shipped = Provenance.read(made), Model("pooled").folder
    assert {step["run"] for step in provenance.steps} >= FOR_POOLED - {"branch"}
    assert provenance.differences(made) == [] and "de/dictionary.gz" in provenance.files
    for name in "model.onnx", "matcher.npz", "calibration.json", "decoder.json", "scout.json":
        assert (made / name).read_bytes() != (shipped / name).read_bytes()


def test_a_language_inside_it_uses_its_network(made):
    model = Model(made / "de")
    assert model.fingerprint == Model(made).fingerprint != Model("de").fingerprint
    keywords = [GERMAN, "fenster schließen"]
    pipeline = Pipeline(keywords, model=model, threshold=0.01, graph=None, verify=False)
    assert [alert.keyword for alert in pipeline.run([said_in("de", GERMAN)])] == [GERMAN]


def test_a_new_branch_hears_what_its_trunk_does(model, speech, tmp_path):
    """With each phone as itself, it is the trunk's own top layers."""
    (tmp_path / "phones.txt").write_text("\n".join(f"{p}: {p}" for p in model.phones[1:]))
    start_branch(model, tmp_path / "phones.txt", tmp_path, layers=2)
    ours, theirs = (
        np.concatenate([step.phones for step in each.posteriors([speech[:32000]])])
        for each in (Model(tmp_path), model)
    )
    assert np.mean(ours.argmax(1) == theirs.argmax(1)) > 0.97


def test_the_shipped_table_has_the_pooled_phones():
    table = (ROOT / "models/plosive_training/recipes/pooled.txt").read_text().splitlines()[1:]
    assert [line.split()[0].rstrip("*") for line in table] == Model("pooled").phones[1:]
