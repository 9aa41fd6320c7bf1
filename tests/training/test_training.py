import shutil
import subprocess
import sys
import zlib

import numpy as np
import pytest

from plosive import Model
from plosive.acoustic.features import LEVEL_BANDS
from plosive.acoustic.weights import read_weights
from plosive.lexicon.dictionary import Dictionary
from plosive.scoring.matcher import PhoneMatcher
from plosive_training.corpora.store import TUNING_PERCENT
from plosive_training.language.lexicon import held_out_accuracy


def test_letter_to_sound_on_words_it_has_not_seen(model):
    accuracy, words = held_out_accuracy(Dictionary(model.lexicon.dictionary.lines), one_in=200)
    assert words > 500
    assert accuracy >= 0.65


@pytest.fixture(scope="module")
def trained(verifier, sentences, tmp_path_factory):
    """A tiny run through the documented steps. `verifier` ensures that whisper-tiny is at hand."""
    for module in "torch", "pocketsphinx", "scipy":
        pytest.importorskip(module, reason="needs the `train` extra")
    folder = tmp_path_factory.mktemp("training")
    held_out = next(
        name for name in map(str, range(999)) if zlib.crc32(name.encode()) % 100 < TUNING_PERCENT
    )
    rows = [
        f"{path}\t{text}\t{held_out if n == 1 else 'reader'}"
        for n, (path, text) in enumerate(sentences)
    ]
    (folder / "books.tsv").write_text(
        "\n".join(["path\ttext\tspeaker", *rows, "missing.wav\tlost"])
    )
    (folder / "int8").mkdir()
    for name in "dictionary.gz", "guesser.npz":
        shutil.copy(Model().folder / name, folder / "int8")
    steps = [
        "prepare work books.tsv --layout manifest",
        "bootstrap work books",
        "train work run.pt --hours 0.05",
        "train work run.pt --hours 0.1 --decay 0.05",
        "export work run.pt int8",
        "align work int8",
        "align work en",
        "export work run.pt float --float",
    ]
    for step in steps:
        subprocess.run(
            [sys.executable, "-m", "plosive_training", *step.split()], cwd=folder, check=True
        )
    return folder


def streamed(folder, samples):
    estimator = Model(folder).estimator(sleep=False)
    return np.concatenate([step.phones for step in estimator.push(samples) + estimator.finish()])


def test_the_matcher_runs_in_numpy_as_it_was_trained():
    torch = pytest.importorskip("torch", reason="needs the `train` extra")
    from plosive_training.scoring.matcher import Matcher

    torch.manual_seed(0)
    network, kinds, measures = (
        Matcher(44, 20).eval(),
        torch.randint(44, (1, 9)),
        torch.randn(1, 9, 20),
    )
    in_numpy = PhoneMatcher({name: value.numpy() for name, value in network.state_dict().items()})
    expected = network(kinds, measures)[0].tolist()
    assert in_numpy.logits(kinds[0].numpy(), measures[0].numpy()) == pytest.approx(
        expected, abs=1e-4
    )


def test_phrases_are_calibrated_when_only_some_had_rivals():
    pytest.importorskip("scipy", reason="needs the `train` extra")
    from plosive_training.scoring.calibrate_phrases import _fit

    trials = [({"bias": 1, "spelled": -n}, n < 5) for n in range(10)]
    trials[0][0].update(checked=1, beaten=3)
    weights = _fit(trials, ["bias", "spelled"], hours=0).detection
    assert weights.keys() == {"bias", "spelled"}
    assert weights["spelled"] > 0


def test_a_resumed_matcher_begins_from_the_models_own(model, tmp_path):
    pytest.importorskip("torch", reason="needs the `train` extra")
    from plosive_training.scoring.matcher import train_matcher

    copy = Model(shutil.copytree(model.folder, tmp_path / "copy"))
    kinds, measures = np.array([40, 41, 1, 2, 42, 43]), np.zeros((6, 53))
    rows = {"kinds": kinds, "measures": measures, "masking": np.zeros((6, 2 * (LEVEL_BANDS + 1)))}
    np.savez(tmp_path / "one.npz", **rows, lengths=[6], labels=[0])
    train_matcher([tmp_path / "one.npz"], copy, epochs=2, resume=True)
    before, after = (read_weights(m.folder / "matcher.npz")["last.weight"] for m in (model, copy))
    assert 0 < np.abs(after[: len(before)] - before).max() < 0.01
    assert np.abs(after[-1] - before[-1]).max() < 0.01  # A new output begins as the last one.


@pytest.mark.timeout(400)
def test_a_resumed_run_keeps_its_running_average(trained, tmp_path):
    import torch

    from plosive_training.acoustic.train import Run, Schedule

    saved = torch.load(trained / "run.pt")
    saved["average"]["head.bias"] = saved["network"]["head.bias"] + 1
    torch.save(saved, tmp_path / "run.pt")
    run = Run.resume(tmp_path / "run.pt", Schedule(hours=100, decay_hours=0))
    for weights in run.network.parameters():
        weights.grad = torch.zeros_like(weights)
    run.advance()
    assert (run.best.head.bias - run.network.head.bias).min() > 0.9


@pytest.mark.timeout(400)
def test_a_run_resumes_and_streams_as_it_was_trained(trained, word):
    import torch

    from plosive_training.acoustic.train import load_network

    assert torch.load(trained / "run.pt")["step"] == 2
    front_end, lead = Model().manifest.front_end, 300
    features = front_end.features(np.pad(word, lead * 160 + front_end.margin))
    with torch.no_grad():
        logits, _ = load_network(trained / "run.pt")(
            torch.from_numpy(features[None, : len(features) // 2 * 2])
        )
    expected = logits[0, lead:].softmax(-1).reshape(-1, 40, 3).sum(-1).numpy()[: len(word) // 160]
    assert np.abs(streamed(trained / "float", word) - expected).max() < 1e-4
    assert np.abs(streamed(trained / "int8", word) - expected).sum(axis=1).mean() / 2 < 0.05


def test_a_matchers_held_outputs_stay_while_the_other_learns():
    pytest.importorskip("torch", reason="needs the `train` extra")
    import torch

    from plosive_training.scoring.matcher import _loss

    logits, labels = torch.zeros((4, 3), requires_grad=True), torch.tensor([0, 1, 2, 3])
    earlier = torch.tensor([0.0, 1.0, 0.0]).expand(4, 3)
    _loss(logits, labels, earlier, torch.tensor([True, True, False])).backward()
    assert logits.grad.sign().T.tolist() == [[0, 0, 0, 0], [-1, -1, -1, -1], [-1, 0, 0, 1]]
