"""Wake words over Home Assistant's protocol, with its own library."""

import asyncio
import errno
import json
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.info import Describe, Info
from wyoming.wake import Detect, Detection

from plosive.service.integrations.discovery import Advert, announcing
from tests.peers import Satellite
from tests.rig import ROOT, free_port, pcm, wait_for

KEYWORD = "rather selfish"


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
        (chunk % (b"16000", b"2")).replace(b'"width":2', b'"width":{}'),
        b"[]\n",
        b"{}\n",
        detect + chunk % (b"16000", b"2"),
    ):
        with socket.create_connection(("127.0.0.1", wyoming_port), 10) as raw:
            raw.sendall(message)
            assert json.loads(raw.makefile("rb").readline())["type"] == "error"


@pytest.mark.parametrize("name", ["rather_selfish_v0.1", "Rather Selfish", "ratherselfish.tflite"])
def test_a_name_made_for_another_service_finds_the_configured_keyword(start, word, name):
    settings = f'keywords = [{{text = "{KEYWORD}", cooldown = 60}}]'
    daemon = start("--no-microphone", "--uri", "tcp://127.0.0.1:0", config=settings)
    satellite = Satellite(daemon)
    assert satellite.detect(np.tile(word, 2), [name, "门", "porcupine"]).data["name"] == name
    assert satellite.detect(word[::-1]).type == "not-detected"  # The cool-down held the second.
    assert all(f"a satellite asks for '{other}'" in daemon.log for other in ("门", "porcupine"))


def test_a_reload_reaches_a_connected_satellite(start, word, tmp_path):
    daemon = start(
        "--no-microphone", "--uri", "tcp://127.0.0.1:0", config='keywords = ["porcupine"]'
    )
    satellite = Satellite(daemon)
    satellite.begin()
    satellite.say(np.zeros(1600))
    wait_for(lambda: daemon.metric("plosive_audio_streams"))
    (tmp_path / "config.toml").write_text(f'keywords = ["{KEYWORD}"]')
    daemon.reload()
    satellite.say(word)
    assert satellite.next().data["name"] == KEYWORD


def test_a_peer_that_vanished_gives_up_its_place(start, word):
    flags = "--no-microphone", "-k", KEYWORD, "--uri", "tcp://127.0.0.1:0"
    daemon = start(*flags, config="limits.audio_streams = 1")
    silent, refused = Satellite(daemon), Satellite(daemon)
    silent.say(np.zeros(640))
    wait_for(lambda: daemon.metric("plosive_audio_streams"))
    refused.say(np.zeros(640))
    assert refused.next().type == "error"
    if sys.platform == "linux":  # Timer 2 is keep-alive's.
        port = f":{silent.socket.getsockname()[1]:04X}"
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
        established = [row for row in rows if row[3] == "01"]
        assert [row[5][:2] for row in established if row[2].endswith(port)] == ["02"]
    time.sleep(3.1)
    assert Satellite(daemon).detect(word).type == "detection"
    assert all(text in daemon.log for text in ("Wyoming: refused", "gives way"))


def test_it_is_announced_once_the_network_is_up(tmp_path):
    """In a network of its own, so that the announcement reaches nothing else."""
    (tmp_path / "find.py").write_text(
        "import queue, socket\n"
        "from zeroconf import ServiceBrowser, Zeroconf\n"
        "for kind in '_wyoming._tcp.local.', '_esphomelib._tcp.local.':\n"
        "    found, zeroconf = queue.Queue(), Zeroconf()\n"
        "    ServiceBrowser(zeroconf, kind, [lambda name, found=found, **_: found.put(name)])\n"
        "    info = zeroconf.get_service_info(kind, found.get(timeout=30))\n"
        "    socket.create_connection((*info.parsed_addresses(), info.port)).close()\n"
        "    print(info.parsed_addresses(), info.port, b'mac' in info.properties)\n"
    )
    network = (
        "ip link set lo up && ip link add v0 type veth peer name v1 && ip link set v0 up && "
        "ip link set v1 up && ip address add 192.0.2.1/24 dev v0"
    )
    if subprocess.run(["unshare", "-rn", "sh", "-c", network], check=False).returncode:
        pytest.skip("needs network namespaces, and iproute2")
    anywhere, log = "[::]" if socket.has_dualstack_ipv6() else "0.0.0.0", tmp_path / "log"
    daemon = (
        f"PLOSIVE_ESPHOME_KEY={'B' * 43}= {sys.executable} -m plosive listen --no-microphone "
        f"--no-verify --host 0.0.0.0 --uri 'tcp://{anywhere}:10400' --esphome 0.0.0.0:6053 2>{log}"
    )
    script = (
        f"PLOSIVE_TOKEN=t {daemon} & until grep -qs 'no address on a network' {log}; do sleep 0.1; "
        f"done; {network}; {sys.executable} {tmp_path}/find.py; kill $!"
    )
    done = subprocess.run(
        ["unshare", "-rn", "sh", "-c", script], capture_output=True, text=True, check=False
    )
    assert done.stdout == "['192.0.2.1'] 10400 False\n['192.0.2.1'] 6053 True\n", done.stderr


def test_a_satellite_that_rests_after_its_wake_word_is_not_stalled(start, word):
    rooms = f'keywords = ["{KEYWORD}"]\n[[rooms]]\nname = "hall"\nsatellite = "127.0.0.1"'
    daemon = start("--uri", "tcp://127.0.0.1:0", config=rooms)
    satellite, subscriber = Satellite(daemon), daemon.subscribe()
    satellite.say(np.pad(word, (0, 8000)))
    assert satellite.next().type == "detection"
    subscriber.next("status", state="listening")
    assert subscriber.next("status")["state"] == "idle"
    assert daemon.get("/healthz")[0] == 200
    satellite.say(word[::-1])
    subscriber.next("status", state="stalled")


def test_satellites_with_one_address_are_told_apart_by_their_wake_words_names(start, word):
    hosts = {"hall": '"127.0.0.1"', "den": '"127.0.0.1"', "shed": '"192.0.2.9"', "app": "true"}
    rooms = "".join(f'[[rooms]]\nname = "{n}"\nsatellite = {host}\n' for n, host in hosts.items())
    daemon = start("-k", KEYWORD, "--uri", "tcp://127.0.0.1:0", config=rooms)
    satellite, den = Satellite(daemon), daemon.subscribe("?room=den")
    satellite.send(Describe())
    names = [each.name for each in Info.from_event(satellite.next()).wake[0].models]
    assert names == [KEYWORD, *(f"{KEYWORD} @ {room}" for room in [*hosts][:3])]
    others = Satellite(daemon), Satellite(daemon)
    for other in others:  # They are of that host too, and take both rooms first.
        other.say(word[:640])
        other.send(Describe())
        other.next()
    assert satellite.detect(word, [names[2]]).data["name"] == names[2]
    assert den.next("keyword")["room"] == "den"
    den.send("mute")
    den.next("status", state="muted")
    assert Satellite(daemon).detect(word, [names[2]]).type == "not-detected"
    assert Satellite(daemon).detect(word, [names[1]]).type == "detection"
    assert Satellite(daemon).detect(word, [KEYWORD]).type == "detection"
    for room in "shed", "app":
        (stranger := Satellite(daemon)).begin([f"{KEYWORD} @ {room}"])
        stranger.say(word[:640])
        assert "only from its own satellite" in stranger.next().data["text"]


@pytest.mark.parametrize("gap_s", [0, 0.7])
def test_a_mute_holds_for_a_satellite_that_is_back_before_its_old_link_has_gone(start, word, gap_s):
    rooms = f'keywords = ["{KEYWORD}"]\n[[rooms]]\nname = "hall"\nsatellite = "127.0.0.1"'
    daemon = start("--uri", "tcp://127.0.0.1:0", config=rooms)
    (subscriber := daemon.subscribe()).send("mute")
    subscriber.next("status", state="muted")
    (old := Satellite(daemon)).say(word[:640])
    old.send(Describe())
    old.next()
    time.sleep(gap_s)
    assert Satellite(daemon).detect(word).type == "not-detected"


def test_small_live_chunks_give_the_same_detection(start, word):
    daemon = start("--no-microphone", "-k", KEYWORD, "--uri", "tcp://127.0.0.1:0")
    whole, live = Satellite(daemon).detect(word), Satellite(daemon)
    for chunk in np.array_split(word, len(word) // 160):
        live.send(AudioChunk(16000, 2, 1, pcm(chunk)))
        time.sleep(0.008)
    live.send(AudioStop())
    assert live.next().data == whole.data


def test_the_manuals_satellite(start, sample):
    daemon = start("--no-microphone", "--uri", f"tcp://127.0.0.1:{(port := free_port())}")
    wait_for(lambda: str(port) in daemon.log)
    program = ROOT / "clients/examples/satellite.py"
    command = [sys.executable, program, f"tcp://127.0.0.1:{port}", "hey_computer"]
    done = subprocess.run(command, input=pcm(sample), capture_output=True, check=True)
    assert done.stdout == b"heard hey_computer\n"


def test_it_serves_on_where_a_sandbox_hides_the_addresses(monkeypatch, caplog):
    def refuse():
        raise OSError(errno.EAFNOSUPPORT, "Address family not supported by protocol")

    async def serve():
        async with announcing(Advert("_wyoming._tcp.local.", "plosive", 10400), "0.0.0.0"):
            await asyncio.sleep(0)
            return "served"

    monkeypatch.setattr("ifaddr.get_adapters", refuse)
    assert asyncio.run(serve()) == "served"
    assert "add it by its address" in caplog.text
