"""Wyoming's `transcribe`, with a stand-in for the few calls that are made to Home Assistant."""

import json
import time
from contextlib import suppress

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve
from wyoming.asr import Transcribe
from wyoming.info import Describe, Info

from plosive import read_audio
from tests.peers import Satellite, in_thread
from tests.rig import wait_for

TOKEN = "long-lived-secret"


@pytest.fixture(scope="module")
def command(sample):
    return sample[int(2.5 * 16000) :]


class HomeAssistant:
    def __init__(self):
        self.name, self.triggers, self.links = "Bedroom lamp", [], []
        self.server = serve(self._converse, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self.server.socket.getsockname()[1]}"
        in_thread(self.server.serve_forever)

    def change(self, **facts):
        vars(self).update(facts)
        self.links[-1].send(json.dumps({"id": 1, "type": "event", "event": {}}))

    def _converse(self, link):
        self.links.append(link)
        with suppress(ConnectionClosed):
            link.send('{"type":"auth_required"}')
            is_known = json.loads(link.recv())["access_token"] == TOKEN
            link.send(json.dumps({"type": "auth_ok" if is_known else "auth_invalid"}))
            for message in map(json.loads, link):
                result = self._results().get(message["type"])
                link.send(
                    json.dumps(
                        {"id": message["id"], "type": "result", "success": True, "result": result}
                    )
                )

    def _results(self):
        names = {"light.a": self.name, "light.hidden": "Kitchen lights", "lock.b": "门 (旧)"}
        exposed = {entity: {"conversation": entity != "light.hidden"} for entity in names}
        return {
            "homeassistant/expose_entity/list": {"exposed_entities": exposed},
            "config/entity_registry/get_entries": {
                "light.a": {
                    "aliases": [None, "night light"],
                    "name": self.name,
                    "device_id": "d",
                    "next_name_part": "area",
                },
                "lock.b": None,
            },
            "get_states": [
                {"entity_id": e, "attributes": {"friendly_name": f"Relay {n}"}}
                for e, n in names.items()
            ],
            "config/area_registry/list": [{"name": "Garage", "aliases": []}],
            "config/floor_registry/list": [],
            "config/device_registry/list": [{"id": "d", "name": "Relay"}],
            "conversation/sentences/list": {"trigger_sentences": self.triggers},
        }


@pytest.fixture
def home():
    home = HomeAssistant()
    yield home
    home.server.shutdown()


def serving(start, home, token=TOKEN):
    flags = "--no-microphone", "-k", "hey computer", "--uri", "tcp://127.0.0.1:0"
    return start(*flags, "--home-assistant", home.url, env={"PLOSIVE_HOME_ASSISTANT_TOKEN": token})


def test_it_follows_the_homes_names_and_keeps_them_while_the_home_is_away(
    start, home, command, sentences
):
    daemon = serving(start, home)
    satellite = Satellite(daemon)
    satellite.send(Describe())
    [offered] = Info.from_event(satellite.next()).asr[0].models
    assert offered.languages == ["en", "ca", "de", "es", "fr", "it", "nl", "pl", "pt"]
    assert "experimental" in offered.description
    wait_for(lambda: "hearing 3 names" in daemon.log)
    assert "can't be heard" in daemon.log
    assert satellite.transcribe(command) == ""
    home.change(
        name="💡 Kitchen (lights)", triggers=["he was not an ill disposed young man", "play {song}"]
    )
    wait_for(lambda: "2 triggers" in daemon.log)
    said = "turn on the 💡 Kitchen (lights)", "turn on 💡 Kitchen (lights)"
    assert satellite.transcribe(command) in said
    heard = [satellite.transcribe(read_audio(path)) for path, _ in sentences]
    assert heard == ["", "he was not an ill disposed young man", "", "", ""]
    home.server.shutdown()
    home.links[-1].close()
    wait_for(lambda: "keeping the last names" in daemon.log)
    assert satellite.transcribe(command) in said
    assert satellite.transcribe(np.zeros(0)) == ""
    assert TOKEN not in daemon.log


def test_a_wrong_token_is_not_shown_and_is_tried_again_only_on_a_reload(start, home):
    daemon = serving(start, home, "a-wrong-one")
    wait_for(lambda: "it refused the token" in daemon.log)
    time.sleep(1.5)
    assert len(home.links) == 1
    daemon.reload()
    wait_for(lambda: len(home.links) == 2)
    assert "a-wrong-one" not in daemon.log


@pytest.mark.parametrize(
    ("overlap", "wakers"),
    [(0, ["127.0.0.1"]), (3200, ["127.0.0.1"]), (0, ["127.0.0.1"] * 2), (0, ["127.0.0.2"])],
)
def test_a_command_with_no_pause_after_the_wake_word_keeps_its_start(
    start, sample, tmp_path, overlap, wakers
):
    (tmp_path / "grammar.txt").write_text("turn (on|off) the kitchen lights")
    flags = (
        "-k",
        "hey computer",
        "--grammar",
        tmp_path / "grammar.txt",
        "--uri",
        "tcp://127.0.0.1:0",
    )
    daemon = start("--no-microphone", *flags)
    hurried = np.delete(sample, np.s_[int(2.38 * 16000) : int(2.8 * 16000)])
    handed_over = int(2.96 * 16000)  # After "turn on".
    transcriber = Satellite(daemon)
    assert transcriber.transcribe(hurried[handed_over:]) == ""
    for waker in [Satellite(daemon, address) for address in wakers]:
        waker.begin(["hey computer"])
        waker.say(hurried[: handed_over + overlap])
        assert waker.next().type == "detection"
        waker.send(Describe())
        waker.next()
    assert transcriber.transcribe(hurried[handed_over:]) == "turn on the kitchen lights"


def test_a_command_in_the_middle_of_other_talk_is_not_one(start, command, speech, tmp_path):
    (tmp_path / "grammar.txt").write_text("turn on the kitchen lights")
    daemon = start(
        "--no-microphone", "--grammar", tmp_path / "grammar.txt", "--uri", "tcp://127.0.0.1:0"
    )
    assert Satellite(daemon).transcribe(command)
    assert Satellite(daemon).transcribe(np.concatenate([speech, command])) == ""


def test_open_speech_and_a_pipelines_own_language(start, home, verifier, speech, command):
    flags = "--no-microphone", "--uri", "tcp://127.0.0.1:0", "--home-assistant", home.url
    env = {"PLOSIVE_HOME_ASSISTANT_TOKEN": TOKEN}
    home.name = "Kitchen Lights"
    daemon = start(*flags, "--open-speech", env=env, verify=True)
    wait_for(lambda: "hearing 3 names" in daemon.log)
    satellite = Satellite(daemon)
    assert satellite.transcribe(command, "en-GB").endswith("Kitchen Lights")
    assert "rather selfish" in satellite.transcribe(speech, "xx")
    assert "turn on" not in satellite.transcribe(command, "es-MX")


def test_an_idle_transcription_gives_way(start, command, tmp_path):
    (tmp_path / "grammar.txt").write_text("turn on the kitchen lights")
    flags = "--no-microphone", "--grammar", tmp_path / "grammar.txt", "--uri", "tcp://127.0.0.1:0"
    daemon = start(*flags, config="limits.audio_streams = 1")
    idle, refused = Satellite(daemon), Satellite(daemon)
    for satellite in idle, refused:
        satellite.send(Transcribe())
        satellite.say(np.zeros(640))
        satellite.send(Describe())
        assert satellite.next().type == ("info" if satellite is idle else "error")
    time.sleep(3.1)
    assert Satellite(daemon).transcribe(command) == "turn on the kitchen lights"
