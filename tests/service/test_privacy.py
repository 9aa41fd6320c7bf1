"""Tokens, and the speech after a keyword."""

import base64
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from websockets.exceptions import InvalidStatus

from tests.rig import ROOT, pcm, plosive, wait_for

KEYWORD = "rather selfish"


def done(subscriber, command, **fields):
    subscriber.send(command, **fields)
    subscriber.send("list_keywords")
    subscriber.next("keywords")


def test_a_listen_only_token_can_only_listen(start, word):
    daemon = start("-k", KEYWORD, env={"PLOSIVE_TOKEN": "full", "PLOSIVE_LISTEN_TOKEN": "ears"})
    listener = daemon.subscribe("?token=ears")
    for command, fields in {
        "mute": {},
        "unmute": {},
        "teach": {"keyword": KEYWORD, "right": True},
    }.items():
        listener.send(command, **fields)
        assert "only listen" in listener.next("error")["detail"]
    with pytest.raises(InvalidStatus, match="403"):
        daemon.subscribe("audio?rate=16000&token=ears")
    daemon.say(word)
    listener.next("keyword")


def test_a_replaced_token_ends_its_connections_and_no_others(start, tmp_path):
    daemon = start(config='server = {token = "old", listen_token = "ears"}')
    old, listener = daemon.subscribe("?token=old"), daemon.subscribe("?token=ears")
    (tmp_path / "config.toml").write_text('server = {token = "new", listen_token = "ears"}')
    daemon.reload()
    with pytest.raises(Exception, match="the token was replaced"):
        old.next("never")
    done(listener, "list_keywords")


@pytest.fixture(scope="module")
def command(word, sentences):
    """The keyword, at once a sentence of 3 s, and then two seconds of room."""
    sentence = soundfile.read(sentences[1][0], dtype="float32")[0]
    room = np.random.default_rng(0).normal(0, 1e-3, 32000)
    return np.frombuffer(pcm(np.concatenate([word[:-6400], sentence, room])), "<i2") / 32767


def test_speech_is_not_shared_unless_the_daemon_is_told_to(start, command):
    daemon = start("--no-microphone", "-k", KEYWORD)
    sender = daemon.subscribe("audio?rate=16000&events=keyword,speech")
    assert "--share-speech" in sender.next("error")["detail"]
    sender.socket.send(pcm(command))
    sender.send("finish")
    assert [event["type"] for event in sender.rest()] == ["hello", "error", "keyword"]


@pytest.mark.parametrize(("limit", "own"), [(15, False), (1, False), (15, True)])
def test_speech_runs_from_the_keywords_end_until_the_speaker_stops(start, command, limit, own):
    listed = [] if own else [KEYWORD]
    config = f"speech_seconds = {limit}\nkeywords = {listed}\n"
    config += 'rooms = [{name = "hall", satellite = true}]'
    daemon = start("--no-microphone", "--share-speech", config=config)
    asking = daemon.subscribe("?events=keyword,speech" + "&keyword=rather+selfish" * own)
    bystander, sender = daemon.subscribe(), daemon.subscribe("audio?rate=16000&room=hall")
    sender.socket.send(pcm(command))
    last = asking.next("speech", last=True)
    [alert], parts = asking.of("keyword"), asking.of("speech")
    assert [part["start"] for part in parts] == [
        alert["end"],
        *(part["end"] for part in parts[:-1]),
    ]
    audio = b"".join(base64.b64decode(part["pcm"]) for part in parts)
    assert audio == pcm(command[round(alert["end"] * 16000) : round(last["end"] * 16000)])
    spoken = len(command) / 16000 - 2
    assert last["end"] == pytest.approx(spoken + 0.5 if limit > 1 else alert["end"] + 1, abs=0.4)
    daemon.stop(15)
    assert "speech" not in {event["type"] for event in bystander.rest()}


def test_a_command_gets_the_speech_as_a_private_file_that_then_goes(start, command, tmp_path):
    script = f"cp -p $PLOSIVE_SPEECH {tmp_path}/kept.wav; echo $PLOSIVE_SPEECH > {tmp_path}/name"
    daemon = start(
        "--no-microphone",
        config=f"""
            rooms = [{{name = "hall", satellite = true}}]
            [[keywords]]
            text = "{KEYWORD}"
            with_speech = true
            command = ["sh", "-c", "{script}"]
        """,
    )
    daemon.subscribe("audio?rate=16000&room=hall").socket.send(pcm(command))
    name = wait_for(
        lambda: (tmp_path / "name").exists() and (tmp_path / "name").read_text().strip()
    )
    assert soundfile.info(tmp_path / "kept.wav").duration == pytest.approx(3.5, abs=0.5)
    assert (tmp_path / "kept.wav").stat().st_mode & 0o777 == 0o600
    wait_for(lambda: not Path(name).exists())


def test_both_clients_give_whole_utterances(start, command, tmp_path):
    daemon = start(
        "--no-microphone",
        "--share-speech",
        "-k",
        KEYWORD,
        config='rooms = [{name = "hall", satellite = true}]',
    )
    (tmp_path / "speech.mjs").write_text(f"""
        import {{ Plosive }} from "{ROOT}/clients/web/plosive.js";
        const client = new Plosive("{daemon.url}", {{ room: "*" }});
        client.onUtterance(({{ room, start, end, samples }}) =>
          console.log(room, samples.length === Math.round((end - start) * 16000),
            samples.length > 48000));
        client.on("hello", () => client.listKeywords());
        client.on("keywords", () => console.log("ready"));
    """)
    commands = (
        [sys.executable, ROOT / "clients/examples/dictate.py", daemon.url],
        ["node", "--experimental-websocket", tmp_path / "speech.mjs"],
    )
    python, node = (subprocess.Popen(each, stdout=subprocess.PIPE, text=True) for each in commands)
    try:
        assert node.stdout.readline() == "ready\n"
        wait_for(lambda: daemon.metric('plosive_clients{room="hall"}') == 2)
        daemon.subscribe("audio?rate=16000&room=hall").socket.send(pcm(command))
        assert "young man" in python.stdout.readline()
        assert node.stdout.readline() == "hall true true\n"
    finally:
        python.kill()
        node.kill()


@pytest.mark.parametrize("start_of_it", [" rtsp://", "rtsp:/", "RTSP:", ""])
def test_a_mistyped_address_is_refused_and_never_shown(tmp_path, start_of_it):
    config = tmp_path / "config.toml"
    config.write_text(f'[[rooms]]\nname = "porch"\ninput = "{start_of_it}me:hush@127.0.0.1:9/s"')
    done = plosive("listen", "--config", config)
    assert done.returncode == 2 and "begin an address with its scheme" in done.stderr
    assert "hush" not in done.stdout + done.stderr
