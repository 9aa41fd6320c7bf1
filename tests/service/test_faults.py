import asyncio
import signal
import time

import numpy as np
import psutil
import pytest

from plosive.audio import microphone as capture_protocol
from plosive.service.config.file import ConfigSource
from plosive.service.rooms.capture import Capture
from plosive.service.rooms.device import read_messages
from plosive.service.rooms.sources import AudioBlock
from plosive.service.rooms.stream import Stream
from plosive.watchlist import Watchlist
from tests.rig import json_lines, plosive, wait_for

KEYWORD = "rather selfish"


def assert_unbroken(subscriber):
    spans = subscriber.of("arcs")
    assert [(s["start"], s["from"]) for s in spans[1:]] == [(s["end"], s["to"]) for s in spans[:-1]]


def test_no_device_at_start_then_unplug_and_replug(start, microphone, word_file):
    microphone.unplug()
    daemon = start("-k", KEYWORD, microphone=microphone)
    subscriber = daemon.subscribe("?since=0")
    assert "--input" in subscriber.next("status", state="no_device")["detail"]
    for _ in range(2):
        assert daemon.get("/healthz")[0] == 503
        microphone.plug()
        subscriber.next("status", state="listening")
        assert daemon.get("/healthz")[0] == 200
        microphone.play(word_file)
        subscriber.next("keyword")
        microphone.unplug()
        subscriber.next("status", state="no_device")
    assert_unbroken(subscriber)
    wait_for(lambda: daemon.log.count("no_device") == 3)


@pytest.mark.parametrize(
    ("frozen", "state"), [("server", "stalled"), ("driver", "stalled"), ("machine", "suspended")]
)
def test_a_freeze_is_noticed_and_survived(start, microphone, word_file, frozen, state):
    daemon = start("-k", KEYWORD, microphone=microphone)
    subscriber = daemon.subscribe("?since=0")
    subscriber.next("status", state="listening")
    ours = psutil.Process(daemon.process.pid)
    victims = {
        "server": [psutil.Process(microphone.server.pid)],
        "driver": ours.children(),
        "machine": [ours, *ours.children()],
    }[frozen]
    for victim in victims:
        victim.suspend()
    time.sleep(2.4)
    for victim in victims[:: -1 if frozen == "machine" else 1] if frozen != "driver" else ():
        victim.resume()
    subscriber.next("status", state=state)
    subscriber.next("status", state="listening")
    microphone.play(word_file)
    subscriber.next("keyword")
    assert_unbroken(subscriber)
    assert (daemon.log.count(state), len(ours.children())) == (1, 1)


def test_the_capture_process_dies_with_the_daemon(start, microphone):
    daemon = start(microphone=microphone)
    daemon.subscribe("?since=0").next("status", state="listening")
    [child] = psutil.Process(daemon.process.pid).children()
    daemon.stop(signal.SIGKILL)
    wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)


def test_a_wrong_device_name_lists_the_choices(start, microphone):
    daemon = start("--device", "usb", microphone=microphone)
    detail = daemon.subscribe("?since=0").next("status", state="no_device")["detail"]
    assert 'matches "usb". Available: ' in detail
    assert all(
        device["name"] in detail
        for device in json_lines(plosive("devices", "--json", env=microphone.env))
    )


def fed(blocks, delay=0):
    """Run a capture loop over blocks of 0.1 s, and return the states and the loop."""

    async def source():
        for block in blocks:
            yield AudioBlock(np.asarray(block, np.float32), 16000, "a test")
            await asyncio.sleep(0)

    async def run():
        config = ConfigSource().load()
        stream, states = Stream(config, Watchlist.of([], config.model)), []
        stream.hub.observers.append(lambda e: e.type == "status" and states.append(e.state))
        if not delay:
            async for item in source():
                await stream.feed(item)
            return states, None
        stream.worker.thread.submit(time.sleep, delay)
        capture = Capture(stream)
        await capture.run(source(), asyncio.Event())
        return states, capture

    return asyncio.run(run())


ROOM = np.random.default_rng(0).normal(0, 0.01, 1600)


@pytest.mark.parametrize(
    ("bad", "state"),
    [(ROOM * 0, "silent"), (np.sign(ROOM), "clipping"), (ROOM * np.nan, "bad_samples")],
)
def test_a_bad_signal_is_told_once_and_so_is_its_end(bad, state):
    states, _ = fed([ROOM] + [bad] * 50 + [ROOM] * 35)
    assert states == ["listening", state, "listening"]


def test_a_slow_cpu_drops_old_audio_and_says_so():
    states, capture = fed([ROOM] * 100, delay=0.5)
    assert "overloaded" in states
    assert 7 < capture.dropped_s < 10


def test_an_overflow_is_a_break():
    async def states():
        pipe = asyncio.StreamReader()
        for kind in capture_protocol.AUDIO, capture_protocol.AFTER_OVERFLOW:
            pipe.feed_data(capture_protocol.HEADER.pack(kind, 8) + bytes(8))
        pipe.feed_eof()
        return [getattr(item, "state", "audio") async for item in read_messages(pipe)]

    assert asyncio.run(states()) == ["audio", "overflow", "audio", "no_device"]


def test_doctor_finds_each_fault_and_gives_its_fix(start, microphone, tmp_path):
    (tmp_path / "bad.toml").write_text("treshold = 0.4")

    def findings(*arguments):
        done = plosive("doctor", *arguments, env=microphone.env)
        assert done.returncode == 1
        return done.stdout

    found = findings("--port", start().port)
    assert all(text in found for text in ("ok      device", "ok      model", "Unmute", "is in use"))
    microphone.unplug()
    found = findings("--config", tmp_path / "bad.toml")
    assert all(text in found for text in ("did you mean 'threshold'", "no microphone found"))
