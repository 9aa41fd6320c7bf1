"""The history of alerts and near misses."""

import json
import multiprocessing
import os
import signal
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from plosive import InputError, PlosiveError, read_audio
from plosive.service.history.store import Clip, Filter, Record, history_path, open_history
from tests.rig import json_lines, pcm, plosive

KEYWORD = "rather selfish"


@pytest.fixture(autouse=True)
def _own_state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))


def record(ended, text="lamp", room="hall"):
    return Record(ended, room, "keyword", text, "fired", 0.9, 0.5, "l", "", None, text, text, room)


def test_it_is_off_by_default(start, word):
    daemon = start("-k", KEYWORD)
    client = daemon.subscribe()
    daemon.say(word)
    client.next("keyword")
    client.send("list_history")
    assert client.next("history") == {"type": "history", "entries": [], "days": 0}
    assert (daemon.stop(), history_path().exists()) == (0, False)


def test_it_says_what_came_of_each_reading_and_plays_it(start, word, tmp_path):
    config = f"""
        keywords = [{{text = "{KEYWORD}", cooldown = 60}}, "selfish"]
        history = {{days = 1, audio_seconds = 1}}
        rooms = [
            {{name = "hall", satellite = true}},
            {{name = "den", satellite = true, threshold = 1}},
        ]
    """
    daemon, said, alerts = start(config=config), np.pad(word, 16000), []
    for room, samples in ("hall", np.tile(said, 2)), ("den", said):
        sender = daemon.subscribe(f"audio?rate=16000&room={room}&events=keyword")
        sender.socket.send(pcm(samples))
        sender.send("finish")
        alerts += [event for event in sender.rest() if event["type"] == "keyword"]
    client = daemon.subscribe()
    client.send("get_history_audio", entry=1)
    assert "token, or --share-speech" in client.next("error")["detail"]
    daemon.stop(signal.SIGTERM)
    entries = sorted(json_lines(plosive("history", "--json")), key=lambda entry: entry["entry"])
    outcomes = [("hall", "fired"), ("hall", "cooling_down"), ("den", "under_threshold")]
    assert [(entry["room"], entry["outcome"]) for entry in entries] == outcomes
    first, [alert] = entries[0], alerts
    assert [first[key] for key in ("time", "confidence")] == [alert["time"], alert["confidence"]]
    assert (first["rivals"], first["phones"][:2]) == (["selfish"], ["r", "ae"])
    assert history_path().stat().st_mode & 0o777 == 0o600
    assert plosive("history", "play", 1, "-o", tmp_path / "heard.wav").returncode == 0
    span = slice(round((alert["start"] - 1) * 16000), round((alert["end"] + 1) * 16000))
    np.testing.assert_allclose(read_audio(tmp_path / "heard.wav"), said[span], atol=1e-4)
    assert "ways of saying it: 1" in plosive("history", "right", 3).stdout


def test_the_command_filters_and_deletes_and_keeps_text_as_text():
    with open_history(create=True) as store:
        for age, text, room in (9000, "lamp", "hall"), (60, "lamp", "den"), (30, "\x1b[2J", "den"):
            store.add(record(time.time() - age, text, room))

    def listed(*options):
        return [entry["entry"] for entry in json_lines(plosive("history", "--json", *options))]

    assert listed("--since", "2h", "-k", "LAMP", "--room", "Den") == [2]
    assert plosive("history", "delete").returncode == 2
    assert "no such entry" in plosive("history", "delete", "999").stderr
    assert plosive("history", "delete", "--until", "1h").stdout == "deleted: 1\n"
    lines = plosive("history").stdout
    assert (lines.count("\n"), "\x1b" in lines) == (2, False)


def test_the_oldest_go_at_the_limits_and_leave_no_trace():
    with open_history(create=True) as store:
        for second in range(40):
            store.add_audio(store.add(record(second)), Clip(0, 1, f"<{second:06}>".encode() * 2000))
        store.prune(before=5, most_bytes=1e6)
        assert len(store.entries(Filter())) == 35
        store.prune(before=5, most_bytes=200_000)
        kept = [entry.entry for entry in store.entries(Filter())]
        assert [entry.entry for entry in store.entries(Filter(before=39), limit=2)] == [38, 37]
    assert kept == list(range(40, 40 - len(kept), -1))
    assert 170_000 < history_path().stat().st_size <= 200_000
    assert f"<{39 - len(kept):06}>".encode() not in history_path().read_bytes()


def write_for_ever(stored):
    while True:
        with open_history(create=True) as store:
            number = store.add(record(time.time()))
            store.add_audio(number, Clip(0, 1, bytes([number % 256]) * 60_000))
            store.prune(0, most_bytes=500_000)
        os.write(stored, b"%d\n" % number)


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_it_is_whole_after_fifty_kills():
    for delay in np.random.default_rng(0).uniform(0, 0.02, 50):
        reading, writing = os.pipe()
        writer = multiprocessing.get_context("fork").Process(target=write_for_ever, args=[writing])
        writer.start()
        os.close(writing)
        with open(reading) as told:
            numbers = [int(told.readline())]
            time.sleep(delay)
            writer.kill()
            writer.join()
            numbers += map(int, told)
        with open_history() as store:
            entries = store.entries(Filter())
            assert numbers[-1] in [entry.entry for entry in entries]
            for entry in filter(lambda entry: entry.has_audio, entries):
                assert store.clip(entry.entry).pcm == bytes([entry.entry % 256]) * 60_000
    with closing(sqlite3.connect(history_path())) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_file_that_is_damaged_or_newer_is_named_and_left_alone():
    history_path().parent.mkdir()
    with closing(sqlite3.connect(history_path())) as db:
        db.execute("PRAGMA user_version = 2")
    for contents, reason in (history_path().read_bytes(), "upgrade"), (b"notes" * 99, "database"):
        history_path().write_bytes(contents)
        with pytest.raises(PlosiveError, match=f"history.sqlite.*{reason}"), open_history(True):
            pass
        assert history_path().read_bytes() == contents


def test_the_daemon_listens_on_with_a_damaged_history(start):
    history_path().parent.mkdir()
    history_path().write_bytes(b"notes" * 99)
    daemon = start("--no-microphone", "--history", 1)
    assert "history.sqlite" in daemon.log and daemon.subscribe()


def test_a_search_that_is_no_text_is_refused():
    with pytest.raises(InputError, match="not valid text"), open_history(True) as store:
        store.entries(Filter(key="\ud800"))


def test_a_listen_only_token_gets_none_of_it_and_tunes_nothing(start):
    tokens = {"PLOSIVE_TOKEN": "full", "PLOSIVE_LISTEN_TOKEN": "ears"}
    client = start("--history", 1, env=tokens).subscribe("?token=ears")
    commands = """
        {"type": "list_history"}
        {"type": "get_history_audio", "entry": 1}
        {"type": "delete_history", "entries": [1]}
        {"type": "teach_from_history", "entry": 1, "right": true}
        {"type": "keep_keyword", "keyword": "lamp"}
        {"type": "forget_keyword", "keyword": "lamp"}
        {"type": "undo_lesson", "keyword": "lamp", "lesson": "earlier"}
    """
    for command in map(json.loads, commands.strip().splitlines()):
        client.socket.send(json.dumps(command | {"id": command["type"]}))
        assert client.next("error", id=command["type"])["detail"] == "this token may only listen"
    assert client.hello["may_only_listen"]
