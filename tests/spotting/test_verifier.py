import shutil
from pathlib import Path

import pytest
from huggingface_hub import try_to_load_from_cache

from plosive.scoring.verifier import second_opinion, spellings
from plosive.scoring.whisper import cache
from plosive.scoring.whisper.cache import cached_verifier
from tests.rig import json_lines, plosive, wait_for


def test_spellings():
    assert {"hey nabu", "Hey Nabu", "Hey, Nabu", "Heynabu"} <= set(spellings("hey_nabu!"))


def test_it_prefers_what_was_said(verifier, word):
    right, near, wrong = (
        second_opinion(cached_verifier(), word, text, "en")["spelled"]
        for text in ("rather selfish", "rather foolish", "kitchen lights")
    )
    assert right - 3 > near > wrong


def test_spellings_in_one_pass_score_as_they_do_alone(verifier, word):
    whisper = cached_verifier()
    spelled = [whisper.tokenise(text) for text in ("Rather selfish", "Rather Selfish", "rather")]
    assert whisper.tokenise("Hello world") == (2425, 1002)
    for tokens, fit in zip(spelled, whisper.fit(word, spelled, "en"), strict=True):
        assert fit.chances == pytest.approx(whisper.fit(word, [tokens], "en")[0].chances, abs=0.7)


def test_it_hears_that_a_sentence_goes_on(verifier, sample):
    whisper, command = cached_verifier(), sample[int(2.7 * 16000) :]
    texts = "Turn on the kitchen lights", "Turn on the kitchen"
    whole, part = whisper.fit(command, [*map(whisper.tokenise, texts)], "en")
    assert whole.sentence_ends - 2 > part.sentence_ends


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
