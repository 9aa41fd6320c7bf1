import shutil
from pathlib import Path

import pytest
from huggingface_hub import try_to_load_from_cache

from plosive.scoring.verifier import text_features, text_prior
from plosive.scoring.whisper import cache
from plosive.scoring.whisper.cache import cached_verifier
from tests.rig import json_lines, plosive, wait_for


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
        with (copy / "whisper.onnx").open("r+b") as file:
            file.seek(1 << 20)
            file.write(b"bit rot")
    offline = {"PLOSIVE_CACHE": str(tmp_path), "HF_HUB_CACHE": str(tmp_path / "hub")}
    arguments = "spot", word_file, word_file, "-k", "rather selfish", "--json"
    done = plosive(*arguments, env=offline)
    assert json_lines(done) == json_lines(plosive(*arguments, "--no-verify")) != []
    assert done.stderr.count("\n") == done.stderr.count("without the verifier") == 1
    assert ("damaged" in done.stderr) == damaged


def test_a_local_folder_must_hold_the_pinned_weights(tmp_path):
    for name in cache.SHA256:
        (tmp_path / name).write_text("something else")
    done = plosive("download", "--from", tmp_path, env={"PLOSIVE_CACHE": str(tmp_path)})
    assert (done.returncode, "SHA-256" in done.stderr) == (2, True)


@pytest.fixture
def original():
    path = try_to_load_from_cache(cache.REPOSITORY, "model.safetensors", revision=cache.REVISION)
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
