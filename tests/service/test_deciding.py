"""One action for an utterance, through reloads and across rooms."""

import signal
import threading
import time
from importlib.resources import files

import numpy as np
import pytest

from tests.rig import pcm

ON, OFF = "turn on the kitchen lights", "turn off the kitchen lights"


def test_a_microphone_is_heard_while_the_daemon_is_reloaded_again_and_again(start, microphone):
    daemon = start(
        "-k", "hey-computer", "-k", "kitchen lights", "-k", "lights", microphone=microphone
    )
    subscriber = daemon.subscribe("?since=0&events=keyword,status")
    subscriber.next("status", state="listening")
    player = threading.Thread(target=microphone.play, args=[files("plosive") / "sample.flac"])
    player.start()
    while player.is_alive():
        daemon.reload()
        time.sleep(0.3)
    subscriber.next("keyword", keyword="kitchen lights")
    daemon.stop(signal.SIGTERM)
    subscriber.rest()
    heard = [alert["keyword"] for alert in subscriber.of("keyword")]
    assert heard == ["hey-computer", "kitchen lights"]


def test_a_reload_keeps_the_sentence_and_the_window_that_a_keyword_opened(start, sample, tmp_path):
    (tmp_path / "lights.txt").write_text(f"{ON}\n{OFF}")
    config = f"""
        keywords = ["hey computer"]
        phrases = {{grammar = "{tmp_path}/lights.txt", after = ["hey computer"]}}
    """
    daemon = start("--no-microphone", config=config)
    sender = daemon.subscribe("audio?rate=16000&events=keyword,phrase,level")
    for number, piece in enumerate(np.array_split(sample[:80000], 10), start=1):
        sender.socket.send(pcm(piece))
        while sender.next("level")["end"] < number / 2 - 0.2:
            pass
        daemon.reload()
    sender.send("finish")
    sender.rest()
    assert [phrase["text"] for phrase in sender.of("phrase")] == [ON]


def test_of_two_rooms_that_hear_opposites_the_surer_acts(start, sample):
    config = f"""
        rooms = [
            {{name = "hall", satellite = true, keywords = ["{OFF}"], threshold = 0.01}},
            {{name = "den", satellite = true, keywords = ["{ON}"]}},
        ]
    """
    daemon = start("--no-microphone", "--best-room-only", config=config)
    everyone = daemon.subscribe("?room=*&events=keyword,score")
    senders = [daemon.subscribe(f"audio?rate=16000&room={room}") for room in ("hall", "den")]
    for sender in senders:
        sender.socket.send(pcm(sample[42240:]))
    alert = everyone.next("keyword")
    demoted = (everyone.of("score") or [everyone.next("score")])[-1]
    assert (alert["keyword"], demoted["keyword"]) == (ON, OFF)
    assert demoted["confidence"] > 0.01


@pytest.mark.parametrize("verify", [False, True])
def test_an_alert_in_doubt_says_whether_it_went_unverified(start, verifier, sample, verify):
    daemon = start("-k", "hey computer", "-k", OFF, "--threshold", 0.01, verify=verify)
    subscriber = daemon.subscribe("?events=keyword")
    daemon.say(np.pad(sample, (0, 16000)))
    sure, doubtful = subscriber.next("keyword"), subscriber.next("keyword", keyword=OFF)
    assert ("unverified" in sure, doubtful.get("unverified", False)) == (False, not verify)


def test_a_channel_that_a_satellite_lacks_is_an_error(start, word):
    config = 'rooms = [{name = "hall", satellite = true, channel = 3}]'
    sender = start("--no-microphone", config=config).subscribe("audio?rate=16000&room=hall")
    sender.socket.send(pcm(word))
    assert "no channel 3" in sender.next("error")["detail"]
