"""Turns in a running daemon. Each ends in exactly one event, whatever happens."""

import json
import signal
import sys
from importlib.resources import files

import jsonschema
import numpy as np
import pytest

from plosive import InputError
from plosive.service.config.file import ConfigSource
from tests.rig import pcm, plosive, wait_for

RATE = 16000
ROBOT = "go (forward|back) {number} meters"
WAKE = "rather selfish"
QUIET = np.random.default_rng(0).normal(0, 1e-3, 2 * RATE).astype(np.float32)
SCHEMA = json.loads((files("plosive_client") / "protocol.schema.json").read_text())
PROTOCOL = jsonschema.Draft202012Validator(SCHEMA)


def say(subscriber, *clips):
    subscriber.socket.send(pcm(np.concatenate(clips)))


def finished(subscriber):
    """Return all its turns, once all its audio has been heard."""
    subscriber.send("finish")
    for event in subscriber.rest():
        PROTOCOL.validate(event)
    return subscriber.of("turn")


def test_a_clients_questions(start, order, word):
    daemon = start("--no-microphone", "--share-speech", verify=True)
    client = daemon.subscribe("audio?rate=16000&events=phrase,voice")
    for id, options, clips in [
        ("right", {"grammar": ROBOT}, [order, QUIET]),
        ("other", {"grammar": ROBOT}, [word, QUIET]),
        ("silent", {"grammar": ROBOT, "timeout": 1}, [QUIET]),
        ("open", {"grammar": ROBOT, "open": True}, [word, QUIET]),
        ("cut", {"grammar": ROBOT}, [order[:40_000]]),
    ]:
        client.send("listen", id=id, **options)
        say(client, *clips)
    turns = {turn["id"]: turn for turn in finished(client)}
    assert len(client.of("turn")) == 5
    assert {id: turn["outcome"] for id, turn in turns.items()} == {
        "right": "phrase",
        "other": "no_match",
        "silent": "timeout",
        "open": "text",
        "cut": "phrase",
    }
    assert (turns["other"]["text"], "selfish" in turns["open"]["text"].lower()) == ("", True)
    assert [phrase["slots"] for phrase in client.of("phrase")] == [{"number": 10}] * 2
    assert [event["speaking"] for event in client.of("voice")] == [True, False] * 4
    assert client.of("voice")[0]["at"] == pytest.approx(turns["right"]["start"], abs=0.2)


def test_push_to_talk_outlasts_pauses_and_needs_no_audio_after_it(start, order):
    client = start("--no-microphone").subscribe("audio?rate=16000&events=turn")
    client.send("listen", grammar=ROBOT, hold=True, timeout=0.5)
    say(client, QUIET, order[:19_200], QUIET[:24_000], order[19_200:36_000])
    client.send("stop_listening")
    assert client.next("turn")["slots"] == {"number": 10}
    client.send("listen", grammar=ROBOT, timeout=0.2)
    assert client.next("turn")["outcome"] == "timeout"  # By the clock, since no audio came.
    client.send("stop_listening")
    assert len(finished(client)) == 2


def test_speech_that_had_begun_is_taken_whole_and_the_questions_own_end_is_not(start, order, word):
    client = start("--no-microphone").subscribe("audio?rate=16000&events=turn")
    say(client, order[:10_500])
    client.send("listen", grammar="forward ten meters")
    say(client, order[10_500:], QUIET)
    say(client, word[:-8000])
    client.send("listen", grammar=ROBOT)
    say(client, word[-8000:], order, QUIET)
    assert sorted(turn["outcome"] for turn in finished(client)) == ["no_match", "phrase"]


def test_what_cancels_a_turn_and_what_does_not(start, order):
    daemon = start(config="")
    client, other = daemon.subscribe("?events=status"), daemon.subscribe()

    def opened(id, seconds=1.0):
        client.send("listen", id=id, grammar=ROBOT, timeout=60)
        client.next("done", id=id)
        daemon.say(order[: round(seconds * RATE)])

    opened("reload")
    daemon.reload()
    daemon.say(np.concatenate([order[RATE:], QUIET]))
    assert client.next("turn")["slots"] == {"number": 10}
    opened("replaced", 0)
    opened("stopped", 0)
    client.send("stop_listening")
    opened("muted", 0)
    other.send("mute")
    client.next("turn", id="muted")
    opened("while muted", 0)
    other.send("unmute", id="1")
    other.next("done")
    opened("shut down", 0)
    daemon.stop(signal.SIGTERM)
    client.rest()
    outcomes = [(turn["id"], turn["outcome"]) for turn in client.of("turn")[1:]]
    ids = "replaced", "stopped", "muted", "while muted", "shut down"
    assert outcomes == [(id, "cancelled") for id in ids]
    assert not [event for event in other.rest() if event["type"] in ("turn", "phrase")]


def test_a_keyword_opens_the_rooms_turn(start, order, word, speech, tmp_path):
    (tmp_path / "robot.txt").write_text(ROBOT)
    daemon = start("-k", WAKE, "--after", WAKE, "--grammar", tmp_path / "robot.txt", verify=True)
    client = daemon.subscribe("audio?rate=16000")
    say(client, word, order, QUIET, QUIET)
    say(client, word, speech[: 2 * RATE], QUIET, QUIET)
    say(client, word, QUIET, QUIET, QUIET, order, QUIET)
    turns = sorted(finished(client), key=lambda turn: turn["start"])
    assert [turn["outcome"] for turn in turns] == ["phrase", "no_match", "timeout"]
    assert ({turn["keyword"] for turn in turns}, len(client.of("phrase"))) == ({WAKE}, 1)


def test_the_rooms_turn_is_judged_whole_and_acts_once(start, order, word, tmp_path):
    (tmp_path / "robot.txt").write_text("go forward\nten meters")
    daemon = start("-k", WAKE, "--after", WAKE, "--grammar", tmp_path / "robot.txt", verify=True)
    client = daemon.subscribe("audio?rate=16000")
    first, second = order[:19_200], order[19_200:]
    say(client, word, first, QUIET[:7000], second, QUIET, QUIET)  # Each half is a sentence.
    say(client, word, first, QUIET[:20_000], first, QUIET, QUIET)
    say(client, word, QUIET, word, first, QUIET)
    turns = sorted(finished(client), key=lambda turn: turn["start"])
    assert [turn["outcome"] for turn in turns] == ["no_match", "phrase", "cancelled", "phrase"]
    assert [phrase["text"] for phrase in client.of("phrase")] == ["go forward"] * 2


@pytest.mark.parametrize("events", ["turn", "turn,arcs"], ids=["scout", "no scout"])
def test_fainter_talk_does_not_keep_a_turn_open(start, order, word, talk, tmp_path, events):
    (tmp_path / "robot.txt").write_text(ROBOT)
    daemon = start("-k", WAKE, "--after", WAKE, "--grammar", tmp_path / "robot.txt", verify=True)
    client = daemon.subscribe(f"audio?rate=16000&events={events}")
    voice = np.concatenate([each / np.abs(each).max() for each in (word, order)])
    voice = np.pad(voice, 4 * RATE)
    say(client, 0.5 * voice + 0.15 * talk[: len(voice)] / np.abs(talk).max())
    assert client.next("turn")["slots"] == {"number": 10}


def test_a_clients_grammar_is_its_own(start, order, word):
    daemon = start()
    always, woken, bystander = (daemon.subscribe("?events=phrase,turn") for _ in range(3))
    always.send("set_grammar", grammar=ROBOT, id="1")
    woken.send("set_grammar", grammar=ROBOT, after=[WAKE], id="1")
    woken.send("set_grammar", grammar="stop\n\ngo (back", id="2")
    assert "line 3" in woken.next("error", id="2")["detail"]
    always.next("done")
    daemon.say(np.concatenate([order, QUIET, word, order, QUIET]))
    assert woken.next("turn")["keyword"] == WAKE
    daemon.stop()
    counts = [[e["type"] for e in c.rest()].count("phrase") for c in (always, woken, bystander)]
    assert (counts, always.of("turn"), bystander.of("turn")) == ([2, 1, 0], [], [])


def test_an_answer_to_a_client_is_not_the_rooms_command_too(start, order, tmp_path):
    (tmp_path / "robot.txt").write_text(ROBOT)
    daemon = start("--grammar", tmp_path / "robot.txt")
    client, bystander = daemon.subscribe(), daemon.subscribe()
    client.send("listen", id="1")
    client.next("done")
    daemon.say(np.concatenate([order, QUIET]))
    assert client.next("turn")["outcome"] == "phrase"
    daemon.say(np.concatenate([order, QUIET]))
    assert bystander.next("phrase")["start"] > 4
    daemon.stop()
    assert len([event for event in client.rest() if event["type"] == "phrase"]) == 2


def test_refusals(start):
    tokens = {"PLOSIVE_TOKEN": "full", "PLOSIVE_LISTEN_TOKEN": "ears"}
    daemon = start(env=tokens)
    full, listener = daemon.subscribe("?token=full"), daemon.subscribe("?token=ears")
    for client, kind, fields, reason in [
        (listener, "listen", {"grammar": "yes"}, "may only listen"),
        (full, "listen", {}, "nothing to listen for"),
        (full, "listen", {"open": True}, "--share-speech"),
        (full, "listen", {"grammar": "note {text}"}, "--share-speech"),
        (listener, "set_grammar", {"grammar": "note {text}", "after": [WAKE]}, "--share-speech"),
        (full, "listen", {"grammar": "yes", "pause": 0}, "pause: must be from"),
        (full, "listen", {"grammar": "yes\n" * 20_000}, "65536 with a grammar"),
    ]:
        client.send(kind, id="1", **fields)
        assert reason in client.next("error", id="1")["detail"]
    assert not full.of("turn")


def test_commands_run_programs_and_switch_modes(start, order, word, tmp_path):
    record = "import os, sys; print('ran', sys.argv[1:], os.environ['PLOSIVE_SLOTS'])"
    program = json.dumps([sys.executable, "-c", record])[:-1]
    config = f"""
        share_speech = true
        phrases.every_utterance = true
        [[commands]]
        say = "go forward {{1..20:n}} meters [to {{letters}}]"
        command = {program}, "--far={{n}}", "{{letters}}", "{{{{n}}}}"]
        modes = ["driving"]
        [[commands]]
        say = "{WAKE}"
        switch_to = "writing"
        [[commands]]
        say = "go {{text}}"
        command = {program}, "{{text}}"]
        modes = ["writing"]
    """
    daemon = start(config=config, verify=True)
    client = daemon.subscribe()
    daemon.say(np.concatenate([order, QUIET, word, QUIET]))
    assert client.next("mode")["mode"] == "writing"
    daemon.reload()
    daemon.say(np.concatenate([order, QUIET]))
    wait_for(lambda: daemon.log.count("ran [") == 2)
    assert """ran ['--far=10', '', '{n}'] {"n": 10}""" in daemon.log
    assert "ran ['forward " in daemon.log.lower()


@pytest.mark.parametrize(
    ("say", "command", "reason"),
    [
        ("open {text}", ["{text}"], "can't name the program"),
        ("open {text}", ["echo", "--name={text}"], "whole argument"),
        ("page {1..9:n}", ["sh", "-c", "echo {n}"], "PLOSIVE_SLOT_N"),
        ("say {text}", ["bash", "-c", "--", "{text}"], "into a script"),
        ("say {text}", ["sh", "-o", "pipefail", "-c", "{text}"], "into a script"),
        ("say {text}", ["fish", "--command", "{text}"], "into a script"),
        ("say {text}", ["env", "/usr/bin/python3.11", "-c", "{text}"], "into a script"),
        ("say {text}", ["env", "A=1", "{text}"], "env would run"),
        ("say {text}", ["timeout", "5s", "{text}"], "timeout would run"),
        ("say {text}", ["ssh", "kitchen", "echo", "{text}"], "ssh would run"),
        ("page {1..9:n}", ["echo", "{m}"], "'m' is not known"),
        ("page (up", ["echo"], r"commands\[1\]: .*never closed"),
        ("page up", [], "needs a `command`"),
    ],
)
def test_commands_that_are_refused(tmp_path, say, command, reason):
    path = tmp_path / "config.toml"
    path.write_text(f"share_speech = true\n[[commands]]\nsay = {say!r}\ncommand = {command!r}")
    with pytest.raises(InputError, match=reason):
        ConfigSource(path).load()


@pytest.mark.parametrize(
    "command",
    [
        ["sh", "-c", 'echo "$1"', "sh", "{text}"],
        ["python3", "notes.py", "{text}"],
        ["timeout", "{n}", "notify-send", "{text}"],
    ],
)
def test_a_script_may_be_given_free_text_as_an_argument(tmp_path, command):
    path, say = tmp_path / "config.toml", "note {1..9:n} {text}"
    path.write_text(f"share_speech = true\n[[commands]]\nsay = {say!r}\ncommand = {command!r}")
    assert ConfigSource(path).load().settings.commands[0].command == tuple(command)


def test_a_switch_to_a_mode_with_no_commands_names_its_line(tmp_path):
    path = tmp_path / "config.toml"
    path.write_text('[[commands]]\nsay = "game mode"\nmodes = ["desk"]\nswitch_to = "gmae"')
    with pytest.raises(InputError, match=r"line 4.*switch_to: no command is in the mode 'gmae'"):
        ConfigSource(path).load()


def test_ask_prints_the_answer_or_fails(start, order):
    daemon = start()
    done = plosive("ask", daemon.url, "--grammar", "yes|no", "--timeout", "0.1")
    assert (done.returncode, done.stdout, "nobody spoke" in done.stderr) == (1, "", True)
    assert plosive("ask", daemon.url, "--grammar", "(yes").returncode == 2


@pytest.mark.parametrize(
    ("grammar", "outcomes"),
    [(ROBOT, ["cancelled", "timeout"]), (f"{ROBOT} [{WAKE}]", ["phrase"])],
    ids=["it is not", "it may be"],
)
def test_a_keyword_begins_afresh_unless_it_may_be_part_of_the_answer(
    start, order, word, grammar, outcomes
):
    client = start("--no-microphone", "-k", WAKE).subscribe("audio?rate=16000")
    client.send("set_grammar", grammar=grammar, after=[WAKE], timeout=1, pause=1.5, id="1")
    client.next("done")
    say(client, word, order[:40_000], word[6000:], QUIET, QUIET)
    assert [turn["outcome"] for turn in finished(client)] == outcomes
