import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from plosive.scoring.whisper import cache
from plosive.scoring.whisper.cache import cached_verifier
from plosive.scoring.whisper.pair import WhisperPair, cached_recogniser
from plosive.scoring.whisper.releases import RELEASES, SIZES, Roles
from tests.rig import json_lines, pcm, plosive, wait_for

TEXTS = ["Rather selfish", "Rather shellfish"]


@pytest.fixture
def without_transcriber(verifier, tmp_path):
    """The environment of a user who upgraded, and has no network."""
    shutil.copytree(cache.cache_folder(), tmp_path / "cache" / cache.cache_folder().name)
    return {"PLOSIVE_CACHE": str(tmp_path / "cache"), "HF_HUB_CACHE": str(tmp_path / "hub")}


def test_each_choice_names_known_releases_and_english_has_its_own():
    assert Roles.of(None, "en") == ("tiny", "base.en")
    assert Roles.of(None, "es") == ("tiny", "base")
    for size in SIZES:
        assert Roles.of(size, "en") == (f"{size}.en", f"{size}.en")
        assert {*Roles.of(size, "en"), *Roles.of(size, "es")} <= RELEASES.keys()


def test_the_verifier_scores_and_the_transcriber_hears(verifier, word):
    pair, transcriber = cached_recogniser("en"), cached_verifier("base.en")
    assert pair.score(word, TEXTS, "en") == cached_verifier().score(word, TEXTS, "en")
    right, wrong = fits = pair.encode(word, "en").score(TEXTS)
    assert fits == transcriber.score(word, TEXTS, "en") != pair.score(word, TEXTS, "en")
    assert right.logp > wrong.logp + 2


def test_an_english_release_writes_what_was_said_and_knows_silence(verifier, word):
    whisper = cached_verifier("base.en")
    clip, silence = (whisper.encode(each, "en", 501) for each in (word, 0 * word))
    assert "rather selfish" in clip.transcribe(20).lower()
    assert clip.no_speech() < 0.5 < silence.no_speech()
    assert whisper.knows("en") and not whisper.knows("es")


def test_another_language_is_never_put_to_an_english_release(verifier, word):
    pair = cached_recogniser("en")
    assert pair.knows("es") and not pair.knows("tlh")
    assert pair.encode(word, "es").score(["hola"]) != pair.encode(word, "en").score(["hola"])


def test_a_turn_does_without_a_missing_transcriber(without_transcriber, word_file):
    arguments = "phrase", word_file, word_file, "--turn", "--open", "--json"
    done = plosive(*arguments, env=without_transcriber)
    assert ["rather selfish" in turn["text"].lower() for turn in json_lines(done)] == [True] * 2
    assert done.stderr.count("\n") == done.stderr.count("without whisper-base.en") == 1


def test_download_succeeds_as_it_did_if_the_verifier_is_there(without_transcriber):
    done = plosive("download", env=without_transcriber)
    assert (done.returncode, "base.en" in done.stderr) == (0, True)
    assert [path.name for path in Path(without_transcriber["PLOSIVE_CACHE"]).iterdir()] == [
        cache.cache_folder().name
    ]
    assert plosive("download", "--verifier-only", env=without_transcriber).stderr == ""


def test_a_daemon_seeks_the_transcriber_only_once_a_turn_needs_it(without_transcriber, start, word):
    daemon = start("--no-microphone", "-k", "rather selfish", verify=True, env=without_transcriber)
    client, said = daemon.subscribe("audio?rate=16000"), pcm(np.pad(word, 32000))
    client.socket.send(said)
    assert client.next("keyword")
    assert "base.en" not in daemon.log
    client.send("listen", grammar="rather selfish\nno")
    client.socket.send(said)
    assert client.next("turn")["text"] == "rather selfish"
    wait_for(lambda: "fetching whisper-base.en" in daemon.log)


def test_a_grammar_that_a_reload_adds_brings_the_transcriber(without_transcriber, start, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('keywords = ["rather selfish"]')
    daemon = start("--no-microphone", "--config", config, verify=True, env=without_transcriber)
    assert "base.en" not in daemon.log
    config.write_text('[[commands]]\nsay = "game mode"\nswitch_to = "game"')
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "fetching whisper-base.en" in daemon.log)


def test_a_missing_verifier_of_another_language_is_asked_for_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PLOSIVE_CACHE", str(tmp_path))
    pair, asked = WhisperPair("tiny"), []
    pair.on_missing = lambda *each: asked.append(each)
    assert not pair.knows("es") and not pair.knows("es")
    assert asked == [("tiny", "es")]
