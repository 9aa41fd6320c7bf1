import json
import shutil

import numpy as np
import pytest

from plosive import Alert, InputError, Model, Pipeline


def posteriors(model, samples, sleep=True):
    estimator = model.estimator(sleep)
    return estimator.push(samples) + estimator.finish()


@pytest.mark.parametrize("samples", [0, 159, 160, 1280, 5000])
def test_one_vector_per_10_ms(model, speech, samples):
    rows = [row for step in posteriors(model, speech[:samples]) for row in step.phones]
    assert [row.sum() for row in rows] == pytest.approx([1] * (samples // 160), abs=1e-4)


def test_the_network_sleeps_in_a_still_room_and_wakes_for_the_first_sound(model, word):
    room = np.random.default_rng(0).normal(0, 1e-3, 16000 * 10 + len(word)).astype(np.float32)
    room[-len(word) :] += word
    dozing, awake = posteriors(model, room), posteriors(model, room, sleep=False)
    assert np.mean([step.asleep for step in dozing[: 10 * 12]]) > 0.7
    best = [
        np.concatenate([step.phones for step in steps]).argmax(axis=1) for steps in (dozing, awake)
    ]
    assert abs(np.flatnonzero(best[0])[0] - np.flatnonzero(best[1])[0]) <= 1
    assert np.mean(best[0][1000:] == best[1][1000:]) > 0.95


@pytest.fixture
def folder(model, tmp_path):
    """A user's own model, with only the two files that it must have."""
    for name in "manifest.json", "model.onnx":
        shutil.copy(model.folder / name, tmp_path)
    return tmp_path


def test_a_folder_with_a_plain_dictionary(folder, word):
    (folder / "dictionary.txt").write_text(
        ";;; mine\nZED  Z EH1 D\nGREEDY  S EH1 L F IH0 SH\n", "utf-16"
    )
    events = Pipeline(["greedy"], model=folder, verify=False, threshold=0.2).run([word])
    assert [event.keyword for event in events if isinstance(event, Alert)] == ["greedy"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 99}, "newer"),
        ({"step_frames": 0}, "step_frames"),
        ({"plosives": ["q"]}, "'q'"),
        ({"phones": ["sil", "p", "t", "k", "ch"]}, "its manifest says"),
        ({"front_end": {"bands": 40}}, "does not fit"),
        ({"front_end": 3}, "manifest.json"),
    ],
)
def test_a_wrong_manifest_is_explained(folder, change, complaint):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=complaint):
        Model(folder).estimator()


def test_a_damaged_network_is_explained(folder):
    (folder / "model.onnx").write_bytes(b"version https://git-lfs")
    with pytest.raises(InputError, match="not a usable ONNX model"):
        Model(folder).estimator()


def test_the_network_sleeps_through_a_ticking_clock_and_wakes_for_speech(model, sample):
    random = np.random.default_rng(0)
    room = random.normal(0, 3e-4, 20 * 16000)
    for tick in range(8000, len(room), 16000):
        room[tick : tick + 200] += random.normal(0, 0.05, 200) * np.exp(-np.arange(200) / 40)
    steps = list(model.posteriors([room, sample]))
    assert np.mean([step.asleep for step in steps if step.end < 2000]) > 0.8
    assert not any(step.asleep for step in steps if 2170 < step.end < 2400)
