"""The daemon under load, faults, time and nonsense, all on loopback."""

import base64
import json
import random
import re
import selectors
import socket
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import soundfile

from benchmarks.inputs import Inputs
from benchmarks.streams import read_speech
from benchmarks.tables import Table
from plosive import InputError
from plosive.service.config.file import ConfigSource
from plosive.service.websocket.commands import COMMANDS
from plosive.units import RATE
from tests.rig import Daemon, Subscriber, VirtualMicrophone, json_lines, plosive

KEYWORDS = "-k", "something", "-k", "little", "-k", "before"
COMMON = (*KEYWORDS, *(f"-k{word}" for word in ("again", "through", "every", "thought", "into")))
"""For the trials that compare alerts, which need many."""
HELD = "file descriptors", "threads", "child processes"


def room(samples: int) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 30, samples).astype(np.int16)


def paced(audio: np.ndarray, size: int):
    began = time.monotonic()
    for start in range(0, len(audio) - size + 1, size):
        time.sleep(max(0, began + (start + size) / RATE - time.monotonic()))
        yield audio[start : start + size]


def _bare_client(port: int, receive_buffer: int = 0) -> socket.socket:
    """A WebSocket with no library behind it, so that the readers are not what is measured."""
    client = socket.socket()
    if receive_buffer:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    client.connect(("127.0.0.1", port))
    key = base64.b64encode(random.randbytes(16)).decode()
    headers = (
        "Host: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: "
        f"13\r\nSec-WebSocket-Key: {key}"
    )
    client.sendall(f"GET / HTTP/1.1\r\n{headers}\r\n\r\n".encode())
    assert b" 101 " in client.recv(16)
    return client


def fan_out(inputs: Inputs) -> Iterator[Table]:
    """Delay is from an event's first arrival anywhere to its arrival at each reader."""
    daemon, speech = (
        Daemon(*KEYWORDS, "--model", inputs.model_name),
        read_speech(inputs, inputs.size(60, 5)),
    )
    stalled = [_bare_client(daemon.port, 2048) for _ in range(50)]
    selector, logs = selectors.DefaultSelector(), [[] for _ in range(500)]
    for log in logs:
        selector.register(_bare_client(daemon.port), selectors.EVENT_READ, log)
    talker = threading.Thread(target=daemon.say, args=[speech])
    talker.start()
    while ready := selector.select(3 if talker.is_alive() else 1):
        for key, _ in ready:
            key.data.append((key.fileobj.recv(1 << 16), time.monotonic()))
    dropped, last = (
        daemon.metric("plosive_dropped_events_total"),
        daemon.subscribe().hello["last_seq"],
    )
    daemon.kill()
    arrivals = []
    for log in logs:
        ends, stream = np.cumsum([len(data) for data, _ in log]), b"".join(data for data, _ in log)
        arrivals.append(
            {
                int(m[1]): log[ends.searchsorted(m.end())][1]
                for m in re.finditer(rb'"seq":(\d+),', stream)
            }
        )
    shared = range(max(min(seen) for seen in arrivals), last + 1)
    times = np.array([[seen.get(seq, np.nan) for seq in shared] for seen in arrivals])
    added = 1000 * (times - np.nanmin(times, axis=0))
    measures = {
        "Subscribers that read": len(logs),
        "Subscribers that stall": len(stalled),
        "Events sent to each": len(shared),
        "Events lost by those that read": int(np.isnan(times).sum()),
        "Events dropped for those that stall": int(dropped),
        "Median added delay (ms)": round(np.nanpercentile(added, 50)),
        "99th percentile (ms)": round(np.nanpercentile(added, 99)),
    }
    yield Table.of_measures("fan-out", measures)


def replug(inputs: Inputs) -> Iterator[Table]:
    with VirtualMicrophone() as microphone:
        daemon = Daemon(*KEYWORDS, "--model", inputs.model_name, microphone=microphone)
        subscriber, process = (
            daemon.subscribe("?since=0&events=status"),
            psutil.Process(daemon.process.pid),
        )
        subscriber.next("status", state="listening")
        held, waits = [], []
        for cycle in range(inputs.size(100, 2)):
            microphone.unplug()
            subscriber.next("status", state="no_device")
            time.sleep(
                3 + cycle / 100 if cycle % 10 == 0 else 0
            )  # Some stay out until retries are slowest.
            microphone.plug()
            began = time.monotonic()
            subscriber.next("status", state="listening")
            waits.append(time.monotonic() - began)
            held.append(
                (process.num_fds(), process.num_threads(), len(process.children(recursive=True)))
            )
        daemon.kill()
    measures = {"Replugs recovered from": len(waits), "Slowest recovery (s)": max(waits)}
    for name, first, last in zip(HELD, held[0], held[-1], strict=True):
        measures[f"Growth in {name}"] = last - first
    yield Table.of_measures("replug", measures)


def _alerts(subscriber: Subscriber, offset: float = 0) -> list[tuple[object, ...]]:
    return [
        (e["keyword"], round(e["start"] - offset, 2), round(e["end"] - offset, 2), e["confidence"])
        for e in subscriber.of("keyword")
    ]


def soak(inputs: Inputs) -> Iterator[Table]:
    """Each hour has the same ten minutes of speech, 40 in a new order, and then a quiet room."""
    speech, hours = read_speech(inputs, 3000, "int16"), inputs.size(24, 1)
    daemon = Daemon("--no-microphone", *COMMON, "--model", inputs.model_name, verify=True)
    sender, process = (
        daemon.subscribe("audio?rate=16000&events=keyword,arcs", ping_interval=None),
        psutil.Process(daemon.process.pid),
    )
    quiet, memory, alerts, pieces = room(30 * RATE), [], [], np.split(speech, 100)
    for hour in range(hours):
        others = random.Random(hour).sample(pieces[20:], 80)
        for block in [quiet, *pieces[:20], *others, *[quiet] * 19]:
            sender.socket.send(block.tobytes())
        sender.send("list_keywords")
        while sender.next_any()["type"] != "keywords":
            pass
        alerts.append([alert for alert in _alerts(sender, hour * 3600) if alert[2] < 628])
        sender.seen.clear()
        memory.append(process.memory_info().rss / 1e6)
    daemon.kill()
    assert alerts[0], "the speech has none of the keywords, so there is nothing to compare"
    measures = {
        "Hours of audio": hours,
        "Growth in memory after the first hour (MB)": round(memory[-1] - memory[0]),
        "Alerts for the repeated speech in the first hour": len(alerts[0]),
        "The last hour gave the same alerts": alerts[0] == alerts[-1],
    }
    yield Table.of_measures("soak", measures)


def clients(inputs: Inputs) -> Iterator[Table]:
    """Each client sends its own speech at real-time pace."""
    count, seconds = inputs.size((20, 60), (6, 30))
    clips = np.split(read_speech(inputs, count * seconds, "int16"), count)
    daemon = Daemon("--no-microphone", *COMMON, "--model", inputs.model_name, verify=True)
    process = psutil.Process(daemon.process.pid)

    def stream(clip: np.ndarray) -> tuple[list[tuple[object, ...]], float]:
        sender = Subscriber(f"{daemon.url}audio?rate=16000&events=keyword,status")
        for block in paced(clip, 1280):
            sender.socket.send(block.tobytes())
        began = time.monotonic()
        sender.send("finish")
        sender.next("status", state="stopped")
        return _alerts(sender), time.monotonic() - began

    before = sum(process.cpu_times()[:2])
    with ThreadPoolExecutor(len(clips)) as pool:
        heard, lags = zip(*pool.map(stream, clips), strict=True)
    cores, memory = (
        (sum(process.cpu_times()[:2]) - before) / seconds,
        process.memory_info().rss / 1e6,
    )
    daemon.kill()
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{number}.wav" for number in range(len(clips))]
        for path, clip in zip(paths, clips, strict=True):
            soundfile.write(path, clip, RATE)
        spotted = json_lines(
            plosive("spot", *paths, *COMMON, "--model", inputs.model_name, "--json")
        )
    assert spotted, "the speech has none of the keywords, so there is nothing to compare"
    expected = [
        [
            (e["keyword"], e["start"], e["end"], e["confidence"])
            for e in spotted
            if e["file"] == path
        ]
        for path in paths
    ]
    measures = {
        "Clients": len(clips),
        "Alerts": len(spotted),
        "All are identical to `plosive spot`'s": list(heard) == expected,
        "Worst lag at the end (s)": max(lags),
        "Cores used": cores,
        "Memory (MB)": round(memory),
    }
    yield Table.of_measures("clients", measures)


def bad_input(inputs: Inputs) -> Iterator[Table]:
    """Each case is a valid command or file with one thing made wrong, or cut off part-way."""
    draw, outcomes, model = random.Random(0), Counter[str](), inputs.model
    count = inputs.size(5000, 50)
    wrong = [[[]], {"a": {}}, [1], [None], [{"text": 3}], "\0"]
    daemon = Daemon("--no-microphone", "--config", _file("limits.commands_per_second = 1000000"))
    subscriber = daemon.subscribe("?events=error")
    for _ in range(count):
        kind = draw.choice(list(COMMANDS))
        key = draw.choice([*COMMANDS[kind].__dataclass_fields__, "type", draw.randbytes(4).hex()])
        good = {"type": kind} | (
            {"keyword": "lamp"} if "keyword" in COMMANDS[kind].__dataclass_fields__ else {}
        )
        text = json.dumps(good | {key: draw.choice([*wrong, -1, 1e999, 10**30])})
        subscriber.socket.send(
            draw.choice([text, text, text[: draw.randrange(len(text))], draw.randbytes(9)])
        )
        outcomes["Bad messages refused with an `error` event"] += (
            subscriber.next_any(5)["type"] == "error"
        )
    keys = (
        "threshold cooldown keywords ignore keywords_file verify audio.channel audio.gain_db "
        "graph.detect graph.thresholds server.port server.host server.origins "
        "limits.clients clips.megabytes mqtt.url mqtt.room wyoming.address "
        "index.retention_days format audio"
    ).split()
    values = [
        "nan",
        "-1e9",
        "1e999",
        "[[]]",
        "{a = {}}",
        "[1]",
        '[""]',
        '"\\u0000"',
        "1979-05-27",
        '"',
        "[{text = 3}]",
        "9" * 5000,
    ]
    for _ in range(count):
        key, value = draw.choice(keys), draw.choice(values)
        key = draw.choice(
            [key + "x"] if (key, value) == ("server.origins", '[""]') else [key, key, key + "x"]
        )
        try:
            ConfigSource(_file(f'model = "en"\n{key} = {value}\n')).load(model)
            outcomes[f"Wrongly accepted: {key} = {value}"] += 1
        except InputError as error:
            outcomes["Bad configurations refused, naming the file"] += "bench.toml" in str(error)
    alive = daemon.get("/healthz")[0] == 200 and "Traceback" not in daemon.log
    daemon.kill()
    measures = {"Cases of each kind": count, **outcomes, "The daemon is well afterwards": alive}
    yield Table.of_measures("bad-input", measures)


_SCRATCH = tempfile.TemporaryDirectory()


def _file(text: str) -> Path:
    (path := Path(_SCRATCH.name, "bench.toml")).write_text(text)
    return path
