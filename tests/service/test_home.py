"""Home Assistant's protocol with its own library, and MQTT with a real broker."""

import asyncio
import json
import os
import re
import shutil
import socket
import subprocess

import numpy as np
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.info import Describe, Info
from wyoming.wake import Detect, Detection

from tests.rig import free_port, pcm, wait_for

KEYWORD = "rather selfish"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")


@pytest.fixture
def wyoming_port(start):
    daemon = start("--no-microphone", "-k", KEYWORD, "--wyoming", "tcp://127.0.0.1:0")
    return int(re.search(r"tcp://127.0.0.1:(\d+)", daemon.log)[1])


def test_wyoming_describes_and_detects_any_phrase(wyoming_port, word):
    async def run(client, names, samples):
        await client.write_event(Detect(names).event())
        await client.write_event(AudioStart(16000, 2, 1, timestamp=5000).event())
        for block in np.array_split(samples, 30):
            await client.write_event(AudioChunk(16000, 2, 1, pcm(block)).event())
        await client.write_event(AudioStop().event())
        return await client.read_event()

    async def converse():
        async with AsyncTcpClient("127.0.0.1", wyoming_port) as client:
            await client.write_event(Describe().event())
            [model] = Info.from_event(await client.read_event()).wake[0].models
            assert (model.name, model.phrase, model.installed) == (KEYWORD, KEYWORD, True)
            found = Detection.from_event(await run(client, None, word))
            assert (found.name, found.timestamp) == (KEYWORD, pytest.approx(6650, abs=150))
            assert (await run(client, [KEYWORD], word[::-1])).type == "not-detected"
            assert (await run(client, ["porcupine"], word)).type == "not-detected"
            assert (
                Detection.from_event(await run(client, ["Rather_Selfish"], word)).name
                == "Rather_Selfish"
            )

    asyncio.run(converse())


def test_wyoming_refuses_bad_events_and_lives(wyoming_port):
    chunk = (
        b'{"type":"audio-chunk","data":{"rate":%s,"width":2,"channels":1},"payload_length":%s}\nab'
    )
    detect = b'{"type":"detect","data":{"names":[3]}}\n'
    for message in (
        chunk % (b"16000", b"9999999999"),
        chunk % (b"1", b"2"),
        chunk % (b'"x"', b"2"),
        b"[]\n",
        b"{}\n",
        detect + chunk % (b"16000", b"2"),
    ):
        with socket.create_connection(("127.0.0.1", wyoming_port), 10) as raw:
            raw.sendall(message)
            assert json.loads(raw.makefile("rb").readline())["type"] == "error"


@pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")
def test_mqtt_alerts_and_availability_survive_the_brokers_restart(start, word):
    port, brokers, messages = free_port(), [], []
    reader = Client(CallbackAPIVersion.VERSION2)
    reader.on_connect = lambda *_: reader.subscribe("plosive/#", 1)
    reader.on_message = lambda _, __, message: messages.append((message.topic, message.payload))
    reader.reconnect_delay_set(1, 1)
    reader.connect_async("127.0.0.1", port)
    reader.loop_start()
    daemon = start("-k", KEYWORD, "--mqtt", f"mqtt://me:hush@127.0.0.1:{port}", "--room", "hall")
    try:
        for _ in range(2):
            brokers.append(
                subprocess.Popen([MOSQUITTO, "-p", str(port)], stderr=subprocess.DEVNULL)
            )
            wait_for(lambda: messages)
            daemon.say(word)
            alert = json.loads(wait_for(lambda: dict(messages).get("plosive/hall/keyword")))
            assert (alert["keyword"], alert["room"]) == (KEYWORD, "hall")
            assert dict(messages)["plosive/hall/availability"] == b"online"
            if len(brokers) == 1:
                brokers[0].kill()
                wait_for(lambda: not reader.is_connected())
                messages.clear()
        daemon.kill()
        wait_for(lambda: dict(messages)["plosive/hall/availability"] == b"offline")
        assert "hush" not in daemon.log
    finally:
        reader.loop_stop()
        for broker in brokers:
            broker.kill()
            broker.wait()
