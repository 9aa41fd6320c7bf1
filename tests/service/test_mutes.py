"""Mutes: who holds one, what it outlasts, and what it hides."""

import json
import signal
import time

import numpy as np
import pytest

from tests.rig import free_port, wait_for

HALL = '[[rooms]]\nname = "hall"\nsatellite = true\n'
DEN = HALL.replace("hall", "den")


def state(daemon, room=""):
    return daemon.subscribe(f"?room={room}" * bool(room)).hello["state"]


def done(subscriber, command, **fields):
    subscriber.send(command, **fields)
    subscriber.send("list_keywords")
    subscriber.next("keywords")


def test_a_mute_lasts_until_every_holders_has_ended(start):
    daemon = start("--no-microphone")
    long, brief, other = (daemon.subscribe() for _ in range(3))
    done(long, "mute", seconds=3600)
    done(brief, "mute", seconds=0)
    done(other, "mute")
    done(other, "unmute")
    assert state(daemon) == "muted"
    done(long, "unmute")
    assert state(daemon) == "idle"
    done(long, "mute", seconds=3600)
    long.socket.close()
    done(other, "unmute")
    assert state(daemon) == "muted"


def stored(tmp_path):
    return [json.loads(path.read_text()) for path in tmp_path.glob("plosive/mutes/*.json")]


def store(tmp_path, text):
    """Write a file of mutes, and return the arguments of the daemon that it is for."""
    (tmp_path / "plosive/mutes").mkdir(parents=True)
    port = free_port()
    (tmp_path / f"plosive/mutes/{port}.json").write_text(text)
    return "--port", port


def test_a_timed_mute_on_every_room_covers_a_room_that_a_reload_adds(start, tmp_path):
    daemon = start(config=HALL)
    holder = daemon.subscribe("?room=*")
    done(holder, "mute", seconds=3600)
    (tmp_path / "config.toml").write_text(HALL + DEN)
    daemon.reload()
    assert state(daemon, "den") == "muted"
    done(holder, "unmute")
    assert {state(daemon, "hall"), state(daemon, "den")} == {"idle"}
    wait_for(lambda: not stored(tmp_path))


def test_a_timed_mute_outlasts_a_restart_and_no_other_mute_does(start):
    port = free_port()
    daemon = start("--port", port, config=HALL + DEN)
    done(daemon.subscribe("?room=hall"), "mute", seconds=3600)
    done(daemon.subscribe("?room=den"), "mute")
    daemon.stop(signal.SIGTERM)
    again, another = start("--port", port, config=HALL + DEN), start(config=HALL)
    assert (state(again, "hall"), state(again, "den"), state(another)) == ("muted", "idle", "idle")


def test_the_brokers_mute_outlasts_a_kill_and_can_still_be_lifted(start, broker, word, tmp_path):
    arguments = "-k", "rather selfish", "--mqtt", broker.url, "--room", "hall"
    daemon = start(*arguments)
    wait_for(lambda: broker.last("plosive/hall/mute") == "OFF")
    while not stored(tmp_path):  # The daemon subscribes just after it has published.
        broker.client.publish("plosive/hall/mute/set", "ON")
        time.sleep(0.1)
    daemon.kill()
    wait_for(lambda: broker.last("plosive/hall/availability") == "offline")
    broker.messages.clear()

    daemon = start(*arguments)
    subscriber = daemon.subscribe("?events=keyword,status,level")
    daemon.say(word)
    wait_for(lambda: subscriber.next("level")["end"] > len(word) / 16000 - 0.3)
    wait_for(lambda: broker.last("plosive/hall/mute") == "ON")
    assert not subscriber.of("keyword")
    assert ("plosive/hall/mute", "OFF") not in broker.messages

    broker.client.publish("plosive/hall/mute/set", "OFF")
    wait_for(lambda: broker.last("plosive/hall/mute") == "OFF")
    daemon.say(word)
    subscriber.next("keyword")


def test_daemons_that_take_any_free_port_share_no_mutes(start):
    daemon = start("--no-microphone")
    done(daemon.subscribe(), "mute", seconds=3600)
    daemon.stop(signal.SIGTERM)
    assert state(start("--no-microphone")) == "idle"


def test_a_stored_mute_ends_when_it_would_have(start, tmp_path):
    mutes = [{"room": "hall", "until": round(time.time()) - 1}, {"room": "den", "by_broker": True}]
    port = store(tmp_path, json.dumps({"format": 1, "mutes": mutes}))
    daemon = start(*port, config=HALL + DEN)  # It has no broker, which alone lifts the second.
    assert {state(daemon, "hall"), state(daemon, "den")} == {"idle"}


@pytest.mark.parametrize("text", ["", '{"format": 2}', "[" * 100_000], ids=["empty", "new", "deep"])
def test_a_damaged_file_of_mutes_is_named_and_the_daemon_starts(start, tmp_path, text):
    daemon = start("--no-microphone", *store(tmp_path, text))
    assert "can't read the mutes in" in daemon.log


def test_a_muted_room_tells_nothing_of_its_sound(start):
    daemon = start()
    subscriber = daemon.subscribe("?events=status,level")
    done(subscriber, "mute")
    daemon.say(np.concatenate([np.zeros(4 * 16000), np.tile([1, -1], 8000), np.full(16000, 0.01)]))
    wait_for(lambda: subscriber.next("level")["end"] > 5.3)
    assert {event["dbfs"] for event in subscriber.of("level")} == {-100}
    done(subscriber, "unmute")
    daemon.stop()
    subscriber.rest()
    assert {"clipping", "silent"}.isdisjoint(event["state"] for event in subscriber.of("status"))
