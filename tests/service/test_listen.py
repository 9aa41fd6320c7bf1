"""The main job, through the daemon as users run it."""

import json
import os
import pty
import re
import signal
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile
import soxr

from tests.rig import COMMAND, json_lines, plosive, wait_for

KEYWORD = "rather selfish"


def test_speech_in_a_microphone_reaches_a_subscriber_in_another_process(
    start, microphone, speech_file, tmp_path
):
    daemon = start("-k", KEYWORD, microphone=microphone)
    with (tmp_path / "events").open("w") as file:
        watcher = subprocess.Popen([*COMMAND, "watch", daemon.url, "--json", "--once"], stdout=file)
    wait_for(lambda: daemon.metric("plosive_clients") and daemon.get("/healthz")[0] == 200)
    microphone.play(speech_file)
    wait_for(lambda: KEYWORD in daemon.output)
    assert (daemon.stop(signal.SIGINT), watcher.wait(10)) == (0, 0)
    events = [json.loads(line) for line in (tmp_path / "events").read_text().splitlines()]
    [alert] = (event for event in events if event["type"] == "keyword")
    during = [
        e for e in events if e["type"] == "arcs" and alert["start"] <= e["start"] < alert["end"]
    ]
    assert {"r", "s", "f", "sh"} <= {span["arcs"][0]["phone"] for span in during}
    assert abs((datetime.now(UTC) - datetime.fromisoformat(alert["time"])).total_seconds()) < 30


def test_a_subscriber_gets_exactly_the_graph_and_alerts_of_the_file(start, word_file):
    daemon = start("-k", KEYWORD)
    subscriber = daemon.subscribe()
    daemon.process.stdin.write(word_file.read_bytes())  # With its header, as from arecord.
    assert daemon.stop() == 0
    assert [e["seq"] for e in subscriber.rest()[1:]] == list(
        range(subscriber.hello["last_seq"] + 1, subscriber.seen[-1]["seq"] + 1)
    )

    def bare(events):
        return [{k: v for k, v in e.items() if k not in ("seq", "time", "file")} for e in events]

    assert bare(subscriber.of("arcs")) == bare(json_lines(plosive("graph", word_file)))
    spotted = json_lines(plosive("spot", word_file, "-k", KEYWORD, "--json", "--no-verify"))
    assert bare(subscriber.of("keyword")) == bare(spotted) != []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_flushes_and_exits_0(start, number):
    daemon = start()
    subscriber = daemon.subscribe()
    daemon.say(np.zeros(640 * 10 + 2))
    wait_for(lambda: daemon.metric("plosive_frames_total") == 40)
    assert daemon.stop(number) == 0
    assert subscriber.rest()[-1]["state"] == "stopped"
    assert subscriber.of("arcs")[-1]["end"] == 0.4


def test_a_channel_and_gain_of_a_raw_pipe(start, word):
    daemon = start("-k", KEYWORD, "--rate", 48000, "--channels", 2, "--channel", 2, "--gain", 12)
    faint = soxr.resample(word, 16000, 48000) / 30
    daemon.say(np.stack([np.random.default_rng(0).normal(0, 0.2, len(faint)), faint], axis=1))
    assert (daemon.stop(), KEYWORD in daemon.output) == (0, True)


def test_a_terminal_shows_a_meter_phones_and_the_alert(word_file):
    ours, theirs = pty.openpty()
    command = [
        *COMMAND,
        "listen",
        "--port",
        "0",
        "--no-verify",
        "-k",
        KEYWORD,
        "--input",
        word_file,
    ]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs):
        os.close(theirs)
        shown = b""
        while b"stopped" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert re.search("█+░* +-\\d+ dB .* s eh l", shown.decode())
    assert re.search(f"{KEYWORD}  [01].\\d\\d", shown.decode())


def test_without_portaudio_it_says_what_to_install(tmp_path):
    # This is what importing sounddevice does on such a machine.
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    for command in ["listen", "--port", 0, "--no-verify"], ["devices"]:
        done = plosive(*command, env={"PYTHONPATH": str(tmp_path)})
        assert (done.returncode, "apt install libportaudio2" in done.stderr) == (1, True)


def test_a_taken_port_is_explained(start):
    done = plosive("listen", "--port", start().port, "--no-microphone", "--no-verify")
    assert (done.returncode, "is in use" in done.stderr) == (1, True)


def test_metrics_count_what_happened(start, word):
    daemon = start("-k", KEYWORD, "-k", 'say "when" \\ now')
    daemon.subscribe()
    daemon.say(word)
    wait_for(lambda: daemon.metric(f'plosive_alerts_total{{keyword="{KEYWORD}"}}') == 1)
    assert daemon.metric(r'plosive_alerts_total{keyword="say \"when\" \\ now"}') == 0
    assert daemon.metric("plosive_frames_total") > 150
    assert (daemon.metric("plosive_clients"), daemon.metric("plosive_dropped_events_total")) == (
        1,
        0,
    )


def test_an_alert_saves_its_clip_and_runs_its_command(start, word, tmp_path):
    text = "$(touch pwned); ../x"
    daemon = start(
        env={"PLOSIVE_TOKEN": "hush"},
        config=f"""
            clips.folder = "clips"
            [[keywords]]
            text = "{text}"
            pronunciations = ["r ae dh er s eh l f ih sh"]
            save_clip = true
            command = ["sh", "-c", "env > {tmp_path}/env; sleep 60"]
            timeout = 0.5
        """,
    )
    daemon.say(word)
    wait_for(lambda: "stopped at its limit" in daemon.log)
    env = dict(line.partition("=")[::2] for line in (tmp_path / "env").read_text().splitlines())
    assert env["PLOSIVE_KEYWORD"] == json.loads(env["PLOSIVE_EVENT"])["keyword"] == text
    assert "PLOSIVE_TOKEN" not in env
    [clip] = (tmp_path / "clips").iterdir()
    assert (str(clip), clip.stat().st_mode & 0o777) == (env["PLOSIVE_CLIP"], 0o600)
    assert np.abs(soundfile.read(clip)[0]).max() == pytest.approx(np.abs(word).max(), abs=1e-3)


def test_no_audio_is_stored_unless_asked(start, word, tmp_path):
    daemon = start("-k", KEYWORD, env={"HOME": str(tmp_path), "XDG_STATE_HOME": str(tmp_path)})
    daemon.say(word)
    assert (daemon.stop(), KEYWORD in daemon.output) == (0, True)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
