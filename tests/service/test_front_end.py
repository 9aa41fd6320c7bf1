"""The array and the reference, in the daemon and in `doctor`."""

import os
import subprocess

import numpy as np
import pytest
import soundfile

from plosive.frontend.wiring import Wiring
from plosive.service.system.input_check import findings_for
from tests.rig import ROOT, json_lines, pcm, plosive
from tests.rooms import RATE, echo_of, heard_from, placed, with_hiss

SAMPLE = ROOT / "daemon/plosive/sample.flac"


def test_a_client_names_its_reference_and_is_told_how_much_is_cancelled(start, talk, sample):
    played = talk[: 12 * RATE]
    heard = with_hiss(echo_of(played, db=15) + placed(heard_from(2, sample, 1), 8, len(played)))
    daemon = start("--no-microphone", "-k", "hey computer")
    client = daemon.subscribe(
        "audio?rate=16000&channels=2&reference_channel=2&events=keyword,level"
    )
    for block in np.array_split(np.column_stack([heard, played]), 24):
        client.socket.send(pcm(block))
    assert round(client.next("keyword")["end"]) == 10
    assert max(level.get("echo_reduction_db", 0) for level in client.of("level")) > 15


def test_a_room_uses_its_array_and_shows_it_in_the_metrics(start, talk, sample, tmp_path):
    scene = heard_from(1, talk[: 9 * RATE], db=6) + placed(heard_from(2, sample), 4, 9 * RATE)
    daemon = start("-k", "hey computer", "--channels", 2)
    subscriber = daemon.subscribe()
    daemon.say(with_hiss(scene))
    assert round(subscriber.next("keyword")["end"]) == 6
    assert daemon.metric("plosive_background_reduction_db") > 4
    assert daemon.metric("plosive_echo_reduction_db") == 0


def test_the_default_output_is_cancelled_and_never_fires(start, microphone, talk, sample, tmp_path):
    microphone.control("load-module", "module-null-sink", "sink_name=speaker", "norewinds=1")
    microphone.control("set-default-sink", "speaker")
    leak = "source=speaker.monitor", "sink=air", "latency_msec=100", "adjust_time=0"
    microphone.control("load-module", "module-loopback", *leak)
    soundfile.write(tmp_path / "talk.wav", talk * 0.06 / talk.std(), RATE)
    soundfile.write(
        tmp_path / "voice.wav", placed(sample * 0.015 / sample.std(), 4, 7 * RATE), RATE
    )
    daemon = start("-k", "hey computer", "--reference", "auto", microphone=microphone)
    subscriber = daemon.subscribe("?events=keyword,level")
    subscriber.next("level")
    microphone.play(SAMPLE)
    env = os.environ | microphone.env
    with subprocess.Popen(["paplay", tmp_path / "talk.wav"], env=env) as loudspeaker:
        microphone.play(tmp_path / "voice.wav", "--device=air")
        alert = subscriber.next("keyword")
        loudspeaker.kill()
    assert alert["start"] > len(sample) / RATE + 4


def test_the_reference_follows_the_default_output_and_comes_back(start, microphone):
    def add_output(name):
        return microphone.control("load-module", "module-null-sink", f"sink_name={name}").strip()

    def wait_to_cancel(name):
        while f"{name}.monitor" not in subscriber.next("status", state="listening")["detail"]:
            pass

    add_output("speaker")
    headset = add_output("headset")
    microphone.control("set-default-sink", "speaker")
    daemon = start("--reference", "auto", microphone=microphone)
    subscriber = daemon.subscribe("?events=status&since=0")
    wait_to_cancel("speaker")
    microphone.control("set-default-sink", "headset")
    wait_to_cancel("headset")
    microphone.control("unload-module", headset)
    microphone.control("set-default-sink", "speaker")
    wait_to_cancel("speaker")


def test_a_microphone_that_is_its_own_reference_is_refused(microphone):
    done = plosive("doctor", "--reference", "auto", "--port", 0, "--json", env=microphone.env)
    assert done.returncode == 1
    assert "is both the microphone and the reference" in done.stdout


def test_a_reference_device_goes_only_with_a_microphone():
    done = plosive("listen", "--input", SAMPLE, "--reference", "auto")
    assert done.returncode == 2 and "use reference_channel" in done.stderr


def test_a_reference_channel_that_the_default_microphone_lacks_is_refused(microphone):
    done = plosive("doctor", "--reference-channel", 3, "--port", 0, "--json", env=microphone.env)
    assert done.returncode == 1 and "so no channel 3" in done.stdout


def test_a_reference_with_no_source_is_refused():
    done = plosive("listen", "--no-microphone", "--reference-channel", 2)
    assert done.returncode == 2 and "give it to a satellite's room" in done.stderr


def told(samples, **wiring):
    findings = findings_for(np.float32(samples), RATE, Wiring(**wiring), 0)
    return "\n".join(f"{each.result}: {each.detail}" for each in findings)


@pytest.fixture(scope="module")
def played(talk):
    return talk[: 6 * RATE]


def test_doctor_says_what_the_channels_are(played):
    array = with_hiss(heard_from(1, played, 3))
    assert "ok: one microphone" in told(array[:, :1])
    assert "one microphone" in told(array[:, [0, 0]]) and "Copies of another: 2" in told(
        array[:, [0, 0]]
    )
    assert "an array of 3 microphones, on channels 1, 2, 3, which brings" in told(array)
    assert "on channels 1, 3" in told(array * [1, 0, 1])
    hiss = np.random.default_rng(0).normal(size=len(array)) * array.std() / 10
    assert "warning: channel 1 is dead" in told(np.column_stack([hiss, array]))
    assert "warning: channel 2 is dead" in told(array * [1, 0, 1])
    looped = np.column_stack([with_hiss(echo_of(played, 0.02, microphones=2)), played])
    assert "warning: channel 3 is what the loudspeaker plays" in told(looped)


def test_doctor_measures_the_echo(played, talk):
    heard = with_hiss(echo_of(played, 0.2))
    assert "ok: it comes 201 ms late" in told(np.column_stack([heard, played]), reference=2)
    assert "nothing is playing" in told(np.column_stack([heard, 0 * played]), reference=2)
    other = talk[-len(played) :]
    assert "does not hear the reference" in told(np.column_stack([heard, other]), reference=2)


def test_doctor_examines_a_file_with_its_channels(played, tmp_path):
    soundfile.write(tmp_path / "a.wav", with_hiss(heard_from(1, played[: 2 * RATE])), RATE)
    done = plosive("doctor", "--input", tmp_path / "a.wav", "--port", 0, "--json")
    [finding] = [each for each in json_lines(done) if each["check"] == "channels"]
    assert "an array of 2 microphones" in finding["detail"]
