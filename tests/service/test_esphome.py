"""The voice satellite, with the client library that Home Assistant itself uses."""

import asyncio
import base64
import io
import os
import re
import signal
import socket
import subprocess
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import aioesphomeapi as esphome
import numpy as np
import pytest
import soundfile
from aioesphomeapi import VoiceAssistantEventType as Stage

from plosive.errors import InputError
from plosive.service.integrations.esphome import media
from tests.peers import in_thread
from tests.rig import ROOT, free_port, pcm, plosive, wait_for

RATE = 16000
KEY = base64.b64encode(bytes(range(32))).decode()
ANY_PORT = "--esphome", "127.0.0.1:0"
FINISHED = esphome.VoiceAssistantTimerEventType.VOICE_ASSISTANT_TIMER_FINISHED


class Core:
    """Home Assistant's side. `runs` has each run's wake word, audio and how it ended."""

    def __init__(self, daemon, room=0, key=None):
        self.runs, self.states, self.finished, self.is_gone = [], {}, [], False
        self.port = int(re.findall(r"ESPHome.* at 127.0.0.1:(\d+)", daemon.log)[room])
        self._loop = asyncio.new_event_loop()
        in_thread(self._loop.run_forever)
        self.start(self._connect(key)).result(20)

    def start(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def do(self, name, *arguments, **options):
        async def call():
            result = getattr(self.client, name)(*arguments, **options)
            return await result if asyncio.iscoroutine(result) else result

        return self.start(call()).result(60)

    def reply(self, url, asks=False):
        said = {"conversation_id": "1", "continue_conversation": str(int(asks))}
        for stage, data in ("RUN_START", {}), ("INTENT_END", said), ("TTS_END", {"url": url}):
            self.do("send_voice_assistant_event", Stage[f"VOICE_ASSISTANT_{stage}"], data)
        self.do("send_voice_assistant_event", Stage.VOICE_ASSISTANT_RUN_END, {})

    @property
    def is_playing(self):
        return self.states[self.keys["Speaker"]].state == esphome.MediaPlayerState.PLAYING

    async def _connect(self, key):
        async def gone(_):
            self.is_gone = True

        async def begun(_, __, ___, word, *____):
            self.runs.append({"word": word, "audio": b"", "end": None})
            return 0

        async def heard(audio, *_):
            self.runs[-1]["audio"] += audio

        async def ended(is_aborted):
            self.runs[-1]["end"] = "aborted" if is_aborted else "whole"

        async def finished(outcome):
            self.finished.append(outcome.success)

        self.client = client = esphome.APIClient("127.0.0.1", self.port, None, noise_psk=key)
        await client.connect(gone, login=True)
        self.info = await client.device_info()
        self.keys = {each.name: each.key for each in (await client.list_entities_services())[0]}
        client.subscribe_states(lambda state: self.states.update({state.key: state}))
        client.subscribe_voice_assistant(
            handle_start=begun,
            handle_stop=ended,
            handle_audio=heard,
            handle_announcement_finished=finished,
        )
        self.configuration = await client.get_voice_assistant_configuration(10)


@pytest.fixture
def served():
    """Gives the address at which some audio, or some bytes, can be fetched."""
    bodies, sizes = {}, {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path in bodies else 302)
            self.send_header("Location", "/0?token=hush")
            self.send_header("Content-Length", sizes.get(self.path, 0))
            self.end_headers()
            self.wfile.write(bodies.get(self.path, b""))

        def log_message(self, *_):
            pass

    def serve(audio, kind="WAV", missing=0):
        if not isinstance(audio, bytes):
            soundfile.write(file := io.BytesIO(), audio, RATE, format=kind)
            audio = file.getvalue()
        bodies[path := f"/{len(bodies)}?token=hush"] = audio
        sizes[path] = len(audio) + missing
        return f"http://127.0.0.1:{server.server_port}{path}"

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None
        in_thread(server.serve_forever, 0.05)
        yield serve
        server.shutdown()


def quiet(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


def test_the_speech_after_a_wake_word_is_sent_with_no_gap_and_kept_from_subscribers(start, sample):
    keywords = "-k", "Hey Computer", "-k", "kitchen lights"
    daemon = start(*keywords, *ANY_PORT, "--room", "Sam's den", env={"PLOSIVE_ESPHOME_KEY": KEY})
    core, subscriber = Core(daemon, key=KEY), daemon.subscribe("?types=keyword,speech")
    assert (core.info.friendly_name, core.info.suggested_area) == ("Plosive Sam's den", "Sam's den")
    offered = [each.wake_word for each in core.configuration.available_wake_words]
    assert offered == ["Hey Computer", "kitchen lights"]
    daemon.say(np.concatenate([sample, quiet(2)]))
    wait_for(lambda: core.runs and core.runs[0]["end"])
    [run], ended = core.runs, subscriber.next("keyword")["end"]
    assert (run["word"], run["end"]) == ("Hey Computer", "whole")
    sent = np.frombuffer(run["audio"], "<i2")
    said = np.frombuffer(pcm(np.concatenate([sample, quiet(2)])), "<i2")[round(ended * RATE) :]
    assert len(sent) > 2 * RATE and np.abs(sent - said[: len(sent)]).max() <= 1
    daemon.stop()
    subscriber.rest()
    assert not subscriber.of("speech") and KEY not in daemon.log


def test_what_is_chosen_in_home_assistant_outlasts_a_restart(start, sample, word):
    flags = "-k", "hey computer", "-k", "rather selfish", *ANY_PORT
    core = Core(daemon := start(*flags))
    assert core.configuration.active_wake_words == ["hey computer"]
    core.do("set_voice_assistant_configuration", ["rather selfish", "unknown"])
    core.do("media_player_command", core.keys["Speaker"], volume=0.25)
    core.do("switch_command", core.keys["Mute"], True)
    wait_for(lambda: core.states[core.keys["Mute"]].state)
    daemon.stop(signal.SIGTERM)
    mac, core = core.info.mac_address, Core(daemon := start(*flags))
    assert (core.info.mac_address, core.configuration.active_wake_words) == (
        mac,
        ["rather selfish"],
    )
    assert core.states[core.keys["Mute"]].state and core.states[core.keys["Speaker"]].volume == 0.25
    core.do("switch_command", core.keys["Mute"], False)
    wait_for(lambda: not core.states[core.keys["Mute"]].state)
    daemon.say(np.concatenate([sample, word, quiet(1)]))
    assert wait_for(lambda: core.runs)[0]["word"] == "rather selfish"


@pytest.mark.parametrize("cause", ["a mute", "the audio's end"])
def test_half_of_a_command_is_withdrawn(start, sample, cause):
    core = Core(daemon := start("-k", "hey computer", *ANY_PORT))
    daemon.say(sample[: int(3.6 * RATE)])
    wait_for(lambda: core.runs and core.runs[0]["audio"])
    core.do("switch_command", core.keys["Mute"], True) if cause == "a mute" else daemon.stop()
    assert wait_for(lambda: core.runs[0]["end"]) == "aborted"


def test_new_keywords_wait_for_the_end_of_a_command(start, sample, tmp_path):
    core = Core(daemon := start(*ANY_PORT, config='keywords = ["hey computer"]'))
    daemon.say(sample[: int(3.6 * RATE)])
    wait_for(lambda: core.runs and core.runs[0]["audio"])
    (tmp_path / "config.toml").write_text('keywords = ["hey computer", "jarvis"]')
    daemon.reload()
    daemon.say(np.concatenate([sample[int(3.6 * RATE) :], quiet(1.5)]))
    assert wait_for(lambda: core.runs[0]["end"]) == "whole" and not core.is_gone
    core.reply("")
    wait_for(lambda: core.is_gone)


def test_a_question_that_nobody_could_hear_ends_with_no_answer(start, served):
    core = Core(daemon := start("-k", "hey computer", *ANY_PORT))
    ask = "send_voice_assistant_announcement_await_response", served(quiet(1)), 20
    assert not core.do(*ask, start_conversation=True).success
    assert wait_for(lambda: core.runs and core.runs[0]["end"]) == "whole"
    assert not core.runs[0]["audio"] and "can't play a sound" in daemon.log


def test_only_a_client_with_the_key_is_let_in(start):
    daemon = start("--no-microphone", *ANY_PORT, env={"PLOSIVE_ESPHOME_KEY": KEY})
    with pytest.raises(esphome.RequiresEncryptionAPIError):
        Core(daemon)
    with pytest.raises(esphome.InvalidEncryptionKeyAPIError):
        Core(daemon, key=KEY.replace("A", "B", 1))
    port, draw = Core(daemon, key=KEY).port, np.random.default_rng(0)
    idle = [socket.create_connection(("127.0.0.1", port)) for _ in range(40)]
    for number, link in enumerate(idle[::2]):
        link.sendall(b"\1\0\0\1\0%c" % (4 * number) + draw.bytes(4 * number))
    assert Core(daemon, key=KEY).keys
    for link in idle:
        link.close()


@pytest.mark.parametrize(
    "data",
    [b"GET / HTTP/1.1\r\n\r\n", b"\0\xff\xff\xff\x7f\1", b"\0" + b"\xff" * 9, b"\0\2\1\xff\xff"],
)
def test_a_malformed_frame_ends_only_its_own_connection(start, data):
    core = Core(daemon := start("--no-microphone", *ANY_PORT))
    with socket.create_connection(("127.0.0.1", core.port), 10) as link:
        link.sendall(data)
        assert len(link.makefile("rb").read()) <= 3
    wait_for(lambda: "ESPHome: refused" in daemon.log)
    assert core.do("get_voice_assistant_configuration", 10) and not core.is_gone


@pytest.mark.parametrize(
    ("flags", "key", "problem"),
    [
        (["--esphome", "0.0.0.0:6053"], "", "it needs a key"),
        (ANY_PORT, "hush", "32 bytes in base64"),
        (["--esphome", "a:b"], "", "expected an address"),
        (["--esphome", "6053"], "", "expected an address"),
        (["--speaker", "usb"], "", "give --esphome too"),
    ],
)
def test_settings_that_are_refused(flags, key, problem):
    done = plosive("listen", *flags, env={"PLOSIVE_ESPHOME_KEY": key})
    assert (done.returncode, problem in done.stderr, "hush" in done.stderr) == (2, True, False)


def test_each_room_is_a_satellite_as_rooms_come_and_go(start, tmp_path):
    def config(keyword, *rooms):
        tables = (f'[[rooms]]\nname = "{name}"\nmicrophone = false\n' for name in rooms)
        return f'keywords = ["{keyword}"]\n{"".join(tables)}esphome_port = {port}\n'

    port = free_port()
    daemon = start("--no-microphone", *ANY_PORT, config=config("jarvis", "hall", "den"))
    hall, den = Core(daemon), Core(daemon, 1)
    assert den.port == port and hall.info.mac_address != den.info.mac_address
    (tmp_path / "config.toml").write_text(config("biscuit", "hall", "attic"))
    daemon.reload()
    wait_for(lambda: hall.is_gone and den.is_gone and "attic at" in daemon.log)
    assert Core(daemon).configuration.active_wake_words == ["biscuit"]
    assert Core(daemon, 2).info.friendly_name == "Plosive attic"


def fetch(url):
    async def whole():
        return np.concatenate([block async for block in media.fetched(url)])

    return asyncio.run(whole())


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "MP3"])
def test_media_in_common_formats(served, word, kind):
    samples = fetch(served(np.column_stack([word, word]), kind))
    assert len(samples) == pytest.approx(3 * len(word), rel=0.05)
    assert samples.std() == pytest.approx(word.std(), rel=0.1)


def test_flac_that_was_streamed(served, word_file, word):
    command = ["ffmpeg", "-i", word_file, "-f", "flac", "-"]
    assert len(fetch(served(subprocess.run(command, capture_output=True).stdout))) == 3 * len(word)


def test_media_that_is_refused(served, monkeypatch):
    monkeypatch.setattr(media, "LONGEST_S", 1)
    monkeypatch.setattr(media, "MOST_BYTES", 1 << 20)
    problems = {
        served(quiet(2)): "limited to 1 s",
        served(quiet(0.5)).replace("token", "moved"): "answered 302",
        served(bytes(2 << 20)): "limited to 1 MB",
        served(b"<html>"): "not WAV",
        served(b"RIFF"): "header is damaged",
        served(quiet(0)): "cut short",
        served(quiet(0.5), missing=100): "cut short",
        "file:///etc/passwd": "only an http",
    }
    for url, problem in problems.items():
        with pytest.raises(InputError, match=problem) as refusal:
            fetch(url)
        assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("speaker", [[], ["--speaker", "air"]], ids=["default", "a sink"])
def test_it_hears_over_its_own_sounds_and_not_them(
    start, microphone, served, talk, sample, word_file, tmp_path, speaker
):
    """The virtual microphone hears all that is played, so the reply is its echo."""
    settings = 'keywords = ["hey computer"]\nesphome.stop_word = "rather selfish"'
    daemon = start(*ANY_PORT, *speaker, config=settings, microphone=microphone)
    core = Core(daemon)
    wait_for(lambda: "listening:" in daemon.log)
    reply = np.concatenate(
        [talk[: 4 * RATE], sample[: int(2.6 * RATE)], np.tile(talk[: 7 * RATE], 4)]
    )
    announce = core.client.send_voice_assistant_announcement_await_response
    core.start(announce(served(quiet(9)), 60))
    wait_for(lambda: core.is_playing)
    announced = core.start(announce(served(reply), 60, start_conversation=True))
    time.sleep(7.5)
    assert core.is_playing and not (core.runs or announced.done()), daemon.log
    soundfile.write(tmp_path / "call.wav", sample / 2, RATE)
    microphone.play(tmp_path / "call.wav")
    assert not announced.result(5).success
    assert wait_for(lambda: core.runs[0]["end"]) == "whole"
    assert [run["word"] for run in core.runs] == ["hey computer"]
    if not speaker:
        return
    core.reply(served(talk[:RATE]), asks=True)
    assert not wait_for(lambda: core.runs[1:])[0]["word"]
    core.reply("")
    core.do("send_voice_assistant_timer_event", FINISHED, "1", "tea", 5, 0, False)
    listening = ["timeout", "2", "parec", "--latency-msec=50", "--format=s16le"]
    bell = subprocess.run(listening, env=os.environ | microphone.env, capture_output=True).stdout
    assert core.is_playing and np.frombuffer(bell[: len(bell) // 2 * 2], "<i2").max() > 5000
    microphone.play(word_file)
    wait_for(lambda: not core.is_playing, 5)
    assert len(core.runs) == 2


def test_a_missing_loudspeaker_leaves_the_room_listening_and_is_found_later(
    start, microphone, served
):
    settings = 'keywords = ["hey computer"]\nesphome.chime = true'
    daemon = start(*ANY_PORT, "--speaker", "shelf", config=settings, microphone=microphone)
    wait_for(
        lambda: 'no output device matches "shelf"' in daemon.log and "listening:" in daemon.log
    )
    core = Core(daemon)
    microphone.play(ROOT / "daemon/plosive/sample.flac")
    assert wait_for(lambda: core.runs and core.runs[0]["end"]) == "whole"
    microphone.control("load-module", "module-null-sink", "sink_name=shelf")
    assert "shelf" in plosive("devices", "--speakers", env=microphone.env).stdout
    announce = "send_voice_assistant_announcement_await_response", served(quiet(0.2)), 20
    assert core.do(*announce).success
