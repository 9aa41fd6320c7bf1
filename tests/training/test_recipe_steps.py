"""A tiny recipe, from under two minutes of speech to a model folder that works."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from plosive import Model, Pipeline, read_audio
from plosive_training.recipes.provenance import Provenance
from plosive_training.recipes.recipe import KINDS, Recipe
from plosive_training.recipes.runner import run_recipe

pytestmark = pytest.mark.timeout(900)

TINY = """
format = 1
catalogue = "corpora.toml"
card = "card.md"
notice = "notice.txt"

[[steps]]
run = "prepare"
speech = [
    { corpus = "books" },
    { corpus = "books", name = "kept", held_out = true, tempo = 1.2 },
    { corpus = "rhymes", held_out = true },
]
noise = [{ corpus = "hiss" }]
rooms = [{ corpus = "room" }]

[[steps]]
run = "copy"
model = "en"
without = ["templates.npz", "gate.npz", "search.json", "decoder.json", "phones.arpa.gz"]

[[steps]]
run = "lexicon"
dictionary = "dictionary.txt"

[[steps]]
run = "adapt"
language = "en"
phones = "phones.txt"

[[steps]]
run = "bootstrap"
corpora = ["books", "kept"]

[[steps]]
run = "train"
start = "model"
hours = 0.05
rate = 1e-5

[[steps]]
run = "train"
name = "train-on"
start = "checkpoint"
hours = 0.05

[[steps]]
run = "export"

[[steps]]
run = "align"

[[steps]]
run = "counts"
text = "proverbs"

[[steps]]
run = "templates"

[[steps]]
run = "gate"
hours = 0.05

[[steps]]
run = "foreign"
model = "es"
speech = [{ corpus = "spanish" }]

[[steps]]
run = "tuning"
foreign = "es"

[[steps]]
run = "room-tuning"

[[steps]]
run = "candidates"
hours = 0.01

[[steps]]
run = "room-candidates"
hours = 0.005

[[steps]]
run = "matcher"
epochs = 3
resume = true

[[steps]]
run = "calibrate"

[[steps]]
run = "search"

[[steps]]
run = "forecast"

[[steps]]
run = "turns"
share = 0.05

[[steps]]
run = "cleaned-network"
hours = 0.01

[[steps]]
run = "assessor"
speech = "learners"
scores = "marks"

[[steps]]
run = "scout-examples"
hours = 0.005

[[steps]]
run = "scout"
hours = 0.1

[[steps]]
run = "scout-threshold"
lost_share = 0
"""
LAYOUTS = {
    "books": "manifest",
    "rhymes": "manifest",
    "spanish": "manifest",
    "hiss": "sounds",
    "room": "sounds",
    "proverbs": "text",
    "marks": "expert-scores",
}
SPANISH = [("es", "la ventana"), ("es", "abre mi ventana"), ("es+f3", "una ventana grande")]
RHYMES = "nation station mention tension candle handle sandal window winter printer".split()
"""Calibration needs words that are said often, and that are sometimes taken for each other."""
NEED_DOWNLOADS = {"transcribe", "synthesise", "speak", "languages"}
"""These steps need the `corpora` extra, and a recogniser, a voice or word lists."""
FOR_POOLED = {"branch", "pooled-counts", "pooled-tuning", "pooled-calibrate"}
"""These have a tiny recipe of their own."""


def write_table(path, rows):
    lines = ["\t".join(map(str, row)) for row in [("path", "text", "speaker"), *rows]]
    path.write_text("\n".join(lines))


def speak(table, lines):
    """Write a corpus in which espeak-ng says each (voice, text), with a pause on either side."""
    rows = []
    for number, (voice, text) in enumerate(lines):
        path = table.with_name(f"{table.name}-{number}.wav")
        subprocess.run(["espeak-ng", f"-v{voice}", "-s150", "-w", path, text], check=True)
        soundfile.write(path, np.pad(read_audio(path), 4000), 16000)
        rows.append((path, text, voice))
    write_table(table, rows)


def write_marks(data, path, text, model):
    """Write one sentence as speechocean762 has it, with each word's first phone marked as wrong."""
    for name in "learners/train", "marks/dev":
        (data / name).mkdir(parents=True)
    (data / "learners/train/wav.scp").write_text(f"{path.stem} {path}")
    (data / "learners/train/text").write_text(f"{path.stem} {text}")
    said = {word: model.lexicon.known(word)[0] for word in text.split()}
    marks = {word: f"({first}) {' '.join(rest)}".upper() for word, (first, *rest) in said.items()}
    words = [{"text": word, "phones": [marks[word]]} for word in text.split()]
    (data / "marks/dev/utt2score").write_text(f"{path.stem}\t{json.dumps({'words': words})}")


def lay_out_data(data, sentences):
    """Write the corpora, and return all that is said in English."""
    for name in "hiss", "room", "proverbs":
        (data / name).mkdir(parents=True)
    write_table(data / "books", [(path, text, "reader") for path, text in sentences])
    random = np.random.default_rng(0)
    voices = ["en-us", "en-us+f3", "en-us+m3"] * 10
    rhymes = [(voice, " ".join(random.permutation(RHYMES)[:3])) for voice in voices]
    speak(data / "rhymes", rhymes)
    speak(data / "spanish", SPANISH)
    hiss = random.uniform(-0.5, 0.5, 20 * 16000)
    soundfile.write(data / "hiss/hiss.wav", hiss, 16000)
    soundfile.write(data / "room/room.wav", hiss[:8000] * np.geomspace(1, 1e-3, 8000), 16000)
    (data / "proverbs/short").write_text("Look before you leap.\n%\n")
    return " ".join([text for _, text in sentences] + RHYMES)


def write_recipe(folder, model, said):
    words = set(said.split())
    entries = [
        f"{word} {' '.join(phones).upper()}"
        for number, (word, phones) in enumerate(model.lexicon.dictionary)
        if word in words or word[1:] == "." or number % 100 == 0  # "b." names a letter.
    ]
    (folder / "dictionary.txt").write_text("\n".join(entries))
    marks = dict.fromkeys(model.manifest.plosives, "*")
    phones = [f"{phone}{marks.get(phone, '')} {phone}" for phone in model.phones[1:]]
    (folder / "phones.txt").write_text("\n".join(phones))
    corpora = [
        f'[corpora.{name}]\ntitle = "{name}"\nauthors = "a test"\nhome = "nowhere"\n'
        f'licence = "none"\npart = "all"\nlayout = "{layout}"\nfolder = "{name}"'
        for name, layout in (LAYOUTS | {"learners": "kaldi"}).items()
    ]
    (folder / "corpora.toml").write_text("\n".join(["format = 1", *corpora]))
    (folder / "card.md").write_text("# A tiny model\n\n{corpora}\n")
    (folder / "notice.txt").write_text("For testing.\n")
    (folder / "tiny.toml").write_text(TINY)


@pytest.fixture(scope="module")
def made(verifier, sentences, model, tmp_path_factory):
    """The folder in which the tiny recipe has been run."""
    for module in "torch", "pocketsphinx", "scipy":
        pytest.importorskip(module, reason="needs the `train` extra")
    if not shutil.which("espeak-ng"):
        pytest.skip("needs espeak-ng, to speak Spanish")
    folder = tmp_path_factory.mktemp("tiny")
    write_recipe(folder, model, lay_out_data(folder / "data", sentences))
    write_marks(folder / "data", *sentences[2], model)
    with pytest.MonkeyPatch.context() as patch:
        # These suit hours of speech, and a recipe has no setting for them.
        patch.setattr("plosive_training.scoring.tuning.ISOLATED_SCENES", 16)
        patch.setattr("plosive_training.scoring.search.PLACES_PER_TERM", 1)
        patch.setattr("plosive_training.acoustic.train.TUNING_EXAMPLES", 10)
        patch.setattr("plosive_training.acoustic.train.BATCHES_PER_STEP", 2)
        recipe = Recipe.read(folder / "tiny.toml")
        run_recipe(recipe, folder / "data", folder / "work", folder / "model")
    return folder


def test_every_step_ran_and_every_file_is_new(made, model):
    provenance = Provenance.read(made / "model")
    assert {step["run"] for step in provenance.steps} == KINDS.keys() - NEED_DOWNLOADS - FOR_POOLED
    assert provenance.differences(made / "model") == []
    assert provenance.started_from == {"en": model.fingerprint}
    for shipped in model.folder.iterdir():
        if shipped.name != "manifest.json":
            assert (made / "model" / shipped.name).read_bytes() != shipped.read_bytes(), shipped


def test_training_carries_on_from_the_checkpoint(made):
    """The second step asks for no more hours than the first, so it has nothing to add."""
    first, second = (made / f"work/steps/{name}/run.pt" for name in ("train", "train-on"))
    assert first.samefile(second)


def test_the_other_language_and_the_text_were_used(made):
    truth = json.loads((made / "work/steps/tuning/set/truth.json").read_text())
    assert {word[0] for word in truth["said"]["foreign"]} == {"ventana"}
    assert "leap" in (made / "model/common.txt").read_text().split("\n")
    card = (made / "model/README.md").read_text()
    assert all(f"| [{name}](nowhere) (a test) | all |" in card for name in LAYOUTS)


def test_the_model_hears_a_keyword(made, word):
    """So little speech calibrates only roughly, so the threshold is low."""
    keywords = ["rather selfish", "winter station"]
    pipeline = Pipeline(keywords, model=Model(made / "model"), threshold=0.05, verify=False)
    heard = [event.keyword for event in pipeline.run([word]) if hasattr(event, "keyword")]
    assert heard == ["rather selfish"]
