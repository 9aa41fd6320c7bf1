"""Nothing fails in silence, and no subscriber holds a room up."""

import asyncio
import json
import subprocess
import sys

import numpy as np
import pytest

from plosive import Pipeline
from plosive.service.config.file import ConfigSource
from plosive.service.rooms.sources import AudioBlock
from plosive.service.rooms.stream import Stream
from plosive.watchlist import Watchlist
from tests.rig import pcm, wait_for

KEYWORD = "rather selfish"


@pytest.fixture
def broken(start, tmp_path):
    """Starts a daemon in which one function raises while the file `broken` exists."""

    def broken(module, owner, function):
        (tmp_path / "sitecustomize.py").write_text(f"""
import os
from plosive.{module} import {owner} as owner
whole = owner.{function}
def faulty(*arguments, **options):
    if os.path.exists("{tmp_path}/broken"):
        raise ZeroDivisionError("planted")
    return whole(*arguments, **options)
owner.{function} = faulty
""")
        daemon = start("-k", KEYWORD, config="", env={"PYTHONPATH": str(tmp_path)})
        (tmp_path / "broken").touch()
        return daemon

    return broken


@pytest.mark.parametrize(
    "place",
    [
        ("service.config.file", "ConfigSource", "load"),
        ("service.websocket.keywords", "SessionKeywords", "tell"),
        ("service.integrations.metrics", "Metrics", "render"),
        ("service.integrations.actions", "Actions", "observe"),
        ("listener", "Listener", "push"),
    ],
    ids=lambda place: place[1],
)
def test_an_unexpected_exception_is_logged_and_the_daemon_carries_on(broken, word, tmp_path, place):
    daemon = broken(*place)
    daemon.reload()
    daemon.get("/metrics")
    daemon.subscribe().send("list_keywords")
    daemon.say(np.full(8000, 1e-3))
    wait_for(lambda: "ZeroDivisionError('planted')" in daemon.log)
    (tmp_path / "broken").unlink()
    before = daemon.log.count("reloaded")
    daemon.reload()
    subscriber = daemon.subscribe()
    daemon.say(word)
    subscriber.next("keyword")
    assert daemon.log.count("reloaded") == before + 1


def test_the_keyword_parameter_and_finish_do_what_the_manual_says(start, word):
    daemon = start()
    subscriber = daemon.subscribe("?keyword=rather+selfish&keyword=porcupine&events=keyword")
    assert [entry["own"] for entry in subscriber.next("keywords")["keywords"]] == [True, True]
    daemon.say(word)
    assert subscriber.next("keyword")["keyword"] == KEYWORD
    sender = daemon.subscribe("audio?rate=16000")
    sender.send("finish")
    assert sender.rest()[-1]["state"] == "stopped"
    assert sender.socket.close_code == 1000


def test_adding_a_keyword_keeps_the_others_cool_downs_and_their_place_in_a_word(start, word):
    daemon = start("--no-microphone")
    sender = daemon.subscribe("audio?rate=16000&events=keyword")
    sender.send("add_keyword", keyword=KEYWORD, cooldown=60)
    for number, piece in enumerate(np.array_split(np.tile(word, 2), 8)):
        sender.socket.send(pcm(piece))
        sender.send("add_keyword", keyword=f"zorblax {'abcdefgh'[number]}uvian")
    sender.send("finish")
    assert [event["keyword"] for event in sender.rest() if event["type"] == "keyword"] == [KEYWORD]


def test_subscribers_keywords_are_skipped_while_the_room_is_behind(model, word):
    class Listener:
        types, told = frozenset({"keyword"}), []

        is_behind = False

        def tell(self, event):
            self.told.append(event.type)

        def send(self, messages):
            return 0

    async def run():
        watchlist, heard = Watchlist.of([KEYWORD], model), []
        stream = Stream(ConfigSource().load(model), watchlist)
        stream.hub.observers.append(lambda event: heard.append(event.type))
        stream.hub.join(subscriber := Listener(), since=None)
        stream.stages.set_own_keywords(subscriber, watchlist)
        for stream.lag_s in 1.5, 0:
            await stream.feed(AudioBlock(word, 16000, "a test"))
        return heard

    assert asyncio.run(run()).count("keyword") == 2
    assert Listener.told == ["gap", "keyword"]


def test_a_backlog_is_heard_in_long_pieces_and_to_its_end(model):
    async def run():
        stream, heard = Stream(ConfigSource().load(model), Watchlist.of([], model)), []
        for blocks_behind in range(11, -1, -1):
            stream.lag_s = blocks_behind * 0.4
            await stream.feed(AudioBlock(np.zeros(6400, np.float32), 16000, "a test"))
            heard.append(stream.pipeline.frames)
        return heard

    assert sorted(set(asyncio.run(run()))) == list(range(0, 481, 80))


def test_no_graph_is_built_until_someone_wants_it_and_alerts_are_the_same(start, word):
    daemon = start("-k", KEYWORD)
    alerts = daemon.subscribe("?events=keyword")
    daemon.say(word)
    first = alerts.next("keyword")
    late = daemon.subscribe("?since=0")
    daemon.say(word)
    late.next("keyword", seq=first["seq"])
    late.next("keyword")
    assert late.of("arcs")[0]["start"] >= first["end"]
    [spotted] = Pipeline([KEYWORD], graph=None, verify=False).run([np.frombuffer(pcm(word), "<i2")])
    assert (first["start"], first["end"], first["confidence"]) == (
        spotted.start,
        spotted.end,
        spotted.confidence,
    )


def test_a_slow_reader_of_standard_output_is_told_what_it_lost():
    script = """
from plosive.cli.display import Printer
import sys
printer = Printer(as_json=True)
for number in range(20000):
    is_alert = number % 1000 == 999
    printer.write('{"type":"%s"}\\n' % ("keyword" if is_alert else "arcs"), expendable=not is_alert)
print("written", file=sys.stderr, flush=True)
printer.close()
"""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script], stdout=pipe, stderr=pipe) as process:
        process.stderr.readline()
        events = [json.loads(line) for line in process.stdout]
    dropped = sum(event.get("dropped", 0) for event in events)
    assert 0 < dropped == 20000 - sum(event["type"] != "gap" for event in events)
    assert sum(event["type"] == "keyword" for event in events) == 20
