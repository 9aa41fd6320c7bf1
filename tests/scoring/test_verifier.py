import json
import shutil
import zlib
from pathlib import Path

import onnx
import pytest
from huggingface_hub import try_to_load_from_cache
from onnx import numpy_helper

from plosive.scoring.verifier import text_features, text_prior
from plosive.scoring.whisper import cache
from plosive.scoring.whisper.cache import cached_verifier
from plosive.scoring.whisper.releases import RELEASES
from tests.rig import json_lines, plosive, wait_for

TINY = RELEASES["tiny"]


def test_it_prefers_what_was_said(verifier, word):
    right, near, wrong = (
        text_features(cached_verifier(), word, [text, text.capitalize()], "en")["text_logp"]
        for text in ("rather selfish", "rather foolish", "kitchen lights")
    )
    assert right - 3 > near > wrong
    assert text_prior(cached_verifier(), ("rather selfish", "Rather selfish"), "en") < right - 5


def test_spellings_in_one_pass_score_as_they_do_alone(verifier, word):
    whisper, texts = cached_verifier(), ["Rather selfish", "Rather Selfish", "rather"]
    assert whisper.tokenise("Hello world") == (2425, 1002)
    for text, fit in zip(texts, whisper.score(word, texts, "en"), strict=True):
        [alone] = whisper.score(word, [text], "en")
        assert fit.token_logps == pytest.approx(alone.token_logps, abs=0.7)


def test_it_hears_that_a_sentence_goes_on(verifier, sample):
    texts = "Turn on the kitchen lights", "Turn on the kitchen"
    whole, part = cached_verifier().score(sample[int(2.7 * 16000) :], texts, "en")
    assert whole.sentence_end_logp - 2 > part.sentence_end_logp


@pytest.mark.parametrize("damaged", [False, True])
def test_with_no_network_it_says_so_once_and_carries_on(verifier, word_file, tmp_path, damaged):
    if damaged:
        copy = shutil.copytree(cache.cache_folder(), tmp_path / cache.cache_folder().name)
        with (copy / "decoder.onnx").open("r+b") as file:
            file.seek(1 << 20)
            file.write(b"bit rot")
    offline = {"PLOSIVE_CACHE": str(tmp_path), "HF_HUB_CACHE": str(tmp_path / "hub")}
    arguments = "spot", word_file, word_file, "-k", "rather selfish", "--json"
    done = plosive(*arguments, env=offline)
    assert json_lines(done) == json_lines(plosive(*arguments, "--no-verify")) != []
    assert done.stderr.count("\n") == done.stderr.count("without the verifier") == 1
    assert ("damaged" in done.stderr) == damaged


def test_a_local_folder_must_hold_the_pinned_weights(tmp_path):
    for name in TINY.sha256:
        (tmp_path / name).write_text("something else")
    done = plosive("download", "--from", tmp_path, env={"PLOSIVE_CACHE": str(tmp_path)})
    assert (done.returncode, "SHA-256" in done.stderr) == (2, True)


@pytest.fixture
def original():
    path = try_to_load_from_cache(TINY.repository, "model.safetensors", revision=TINY.revision)
    if not isinstance(path, str):
        pytest.skip("needs whisper-tiny in Hugging Face's cache: run `python -m tests.fetch`")
    return Path(path).parent


def test_a_local_folder_converts(original, tmp_path):
    assert cache.cache_problem(cache.install(original, tmp_path)) is None


def test_the_daemon_listens_at_once_and_takes_the_verifier_when_it_comes(
    original, start, word, tmp_path
):
    daemon = start("-k", "rather selfish", verify=True, env={"PLOSIVE_CACHE": str(tmp_path)})
    assert daemon.metric("plosive_verifier") == 0
    wait_for(lambda: daemon.metric("plosive_verifier"), 90)
    daemon.say(word)
    assert daemon.subscribe("?since=0").next("keyword")
    assert daemon.log.count("without the verifier") == 1


def test_it_writes_what_was_said_and_knows_silence(verifier, word):
    clip, silence = (cached_verifier().encode(each, "en", 3000) for each in (word, 0 * word))
    assert "rather selfish" in clip.transcribe(20).lower()
    assert clip.no_speech() < 0.5 < silence.no_speech()


@pytest.mark.parametrize("is_writable", [True, False])
def test_a_cache_of_format_1_opens_with_no_download(
    verifier, word, tmp_path, monkeypatch, is_writable
):
    write_format_1(tmp_path / "verifier-1")
    expected = cached_verifier().score(word, ["Rather selfish"], "en")[0].token_logps
    monkeypatch.setenv("PLOSIVE_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_download", None)
    if not is_writable:
        cache.cache_folder().touch()
    upgraded = cached_verifier()
    assert upgraded.score(word, ["Rather selfish"], "en")[0].token_logps == pytest.approx(expected)
    assert "rather selfish" in upgraded.encode(word, "en", 3000).transcribe(20).lower()
    assert (cache.cache_problem(cache.cache_folder()) is None) == is_writable


def write_format_1(folder):
    """Write the files of the release, but for the operators, which the upgrade does not read."""
    shutil.copytree(cache.cache_folder(), folder)
    graphs = [onnx.load(folder / f"{name}.onnx").graph for name in ("encoder", "decoder")]
    tensors = [tensor for graph in graphs for tensor in graph.initializer]
    for tensor in (each for each in tensors if len(each.dims) == 3):
        tensor.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(tensor)[:, :700], "places"))
    onnx.save(onnx.ModelProto(graph=onnx.GraphProto(initializer=tensors)), folder / "whisper.onnx")
    for name in "encoder.onnx", "decoder.onnx", "contents.json":
        (folder / name).unlink()
    checksums = {path.name: zlib.crc32(path.read_bytes()) for path in folder.iterdir()}
    (folder / "contents.json").write_text(json.dumps({"format": 1, "crc32": checksums}))
