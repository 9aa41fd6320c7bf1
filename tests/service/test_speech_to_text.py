"""Wyoming's `transcribe`, with a stand-in for the few calls that are made to Home Assistant."""

import json
from contextlib import suppress

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve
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
                "light.a": {"aliases": [None, "night light"]},
                "lock.b": None,
            },
            "get_states": [
                {"entity_id": e, "attributes": {"friendly_name": n}} for e, n in names.items()
            ],
            "config/area_registry/list": [{"name": "Garage", "aliases": []}],
            "config/floor_registry/list": [],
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
    assert Info.from_event(satellite.next()).asr[0].models[0].languages == ["en"]
    wait_for(lambda: "hearing 3 names" in daemon.log)
    assert "can't be heard" in daemon.log
    assert satellite.transcribe(command) == ""
    home.change(
        name="Kitchen Lights", triggers=["he was not an ill disposed young man", "play {song}"]
    )
    wait_for(lambda: "2 triggers" in daemon.log)
    said = "turn on the kitchen lights", "turn on kitchen lights"
    assert satellite.transcribe(command) in said
    heard = [satellite.transcribe(read_audio(path)) for path, _ in sentences]
    assert heard == ["", "he was not an ill disposed young man", "", "", ""]
    home.server.shutdown()
    home.links[-1].close()
    wait_for(lambda: "keeping the last names" in daemon.log)
    assert satellite.transcribe(command) in said
    assert satellite.transcribe(np.zeros(0)) == ""
    assert TOKEN not in daemon.log


def test_a_wrong_token_is_told_and_not_shown(start, home):
    daemon = serving(start, home, "a-wrong-one")
    wait_for(lambda: "it refused the token" in daemon.log)
    assert "a-wrong-one" not in daemon.log


@pytest.mark.parametrize("overlap", [0, 3200])
def test_a_command_with_no_pause_after_the_wake_word_keeps_its_start(
    start, sample, tmp_path, overlap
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
    waker, transcriber = Satellite(daemon), Satellite(daemon)
    assert transcriber.transcribe(hurried[handed_over:]) == ""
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
