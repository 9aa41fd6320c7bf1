"""The daemon under load, faults, time and nonsense, all on loopback. SPEECH is a 16 kHz WAV."""

import base64
import json
import random
import re
import selectors
import socket
import tempfile
import threading
import time
from argparse import ArgumentParser
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import soundfile

from benchmarks.tables import print_table
from plosive import InputError, Model
from plosive.service.config.file import ConfigSource
from plosive.service.websocket.commands import COMMANDS
from plosive.units import RATE
from tests.rig import Daemon, Subscriber, VirtualMicrophone, json_lines, plosive

KEYWORDS = "-k", "something", "-k", "little", "-k", "before"
COMMON = (*KEYWORDS, *(f"-k{word}" for word in ("again", "through", "every", "thought", "into")))
"""For the trials that compare alerts, which need many."""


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


def fan_out(speech: np.ndarray) -> dict[str, object]:
    """Delay is from an event's first arrival anywhere to its arrival at each reader."""
    daemon = Daemon(*KEYWORDS)
    stalled = [_bare_client(daemon.port, 2048) for _ in range(50)]
    selector, logs = selectors.DefaultSelector(), [[] for _ in range(500)]
    for log in logs:
        selector.register(_bare_client(daemon.port), selectors.EVENT_READ, log)
    talker = threading.Thread(target=daemon.say, args=[speech[: 60 * RATE] / 32768])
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
    return {
        "readers, and stalled": f"{len(logs)}, {len(stalled)}",
        "events to each reader": len(shared),
        "events lost by readers": int(np.isnan(times).sum()),
        "events dropped for the stalled": int(dropped),
        "added delay, median and 99% (ms)": "{:.1f}, {:.1f}".format(
            *np.nanpercentile(added, [50, 99])
        ),
    }


def replug(_: np.ndarray) -> dict[str, object]:
    with VirtualMicrophone() as microphone:
        daemon = Daemon(*KEYWORDS, microphone=microphone)
        subscriber, process = (
            daemon.subscribe("?since=0&events=status"),
            psutil.Process(daemon.process.pid),
        )
        subscriber.next("status", state="listening")
        held, waits = [], []
        for cycle in range(100):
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
    return {
        "replugs recovered": len(waits),
        "slowest recovery (s)": max(waits),
        "descriptors, threads, children: first, last": f"{held[0]}, {held[-1]}",
    }


def _alerts(subscriber: Subscriber, offset: float = 0) -> list[tuple[object, ...]]:
    return [
        (e["keyword"], round(e["start"] - offset, 2), round(e["end"] - offset, 2), e["confidence"])
        for e in subscriber.of("keyword")
    ]


def soak(speech: np.ndarray, hours: int) -> dict[str, object]:
    """Each hour has the same ten minutes of speech, 40 in a new order, and then a quiet room."""
    daemon = Daemon("--no-microphone", *COMMON, verify=True)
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
    return {
        f"growth from hour 1 to hour {hours} (MB)": memory[-1] - memory[0],
        "alerts for the clip in hour 1": len(alerts[0]),
        "the same in the last": alerts[0] == alerts[-1],
    }


def streams(speech: np.ndarray) -> dict[str, object]:
    daemon, length = Daemon("--no-microphone", *COMMON, verify=True), 60 * RATE
    clips, process = np.split(speech[: 20 * length], 20), psutil.Process(daemon.process.pid)

    def stream(clip: np.ndarray) -> tuple[list[tuple[object, ...]], float]:
        sender = Subscriber(f"{daemon.url}audio?rate=16000")
        for block in paced(clip, 1280):
            sender.socket.send(block.tobytes())
        began = time.monotonic()
        sender.send("finish")
        sender.next("status", state="stopped")
        return _alerts(sender), time.monotonic() - began

    before = sum(process.cpu_times()[:2])
    with ThreadPoolExecutor(len(clips)) as pool:
        heard, lags = zip(*pool.map(stream, clips), strict=True)
    share, memory = (sum(process.cpu_times()[:2]) - before) / 0.6, process.memory_info().rss / 1e6
    daemon.kill()
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{number}.wav" for number in range(len(clips))]
        for path, clip in zip(paths, clips, strict=True):
            soundfile.write(path, clip, RATE)
        spotted = json_lines(plosive("spot", *paths, *COMMON, "--json"))
    assert spotted, "the speech has none of the keywords, so there is nothing to compare"
    expected = [
        [
            (e["keyword"], e["start"], e["end"], e["confidence"])
            for e in spotted
            if e["file"] == path
        ]
        for path in paths
    ]
    return {
        "real-time streams": len(clips),
        "alerts": len(spotted),
        "identical to `spot`": list(heard) == expected,
        "worst lag at the end (s)": max(lags),
        "CPU (% of one core)": round(share),
        "MB": round(memory),
    }


def nonsense(_: np.ndarray) -> dict[str, object]:
    """Each case is a valid command or file with one thing made wrong, or cut off part-way."""
    draw, outcomes, model = random.Random(0), Counter[str](), Model()
    wrong = [[[]], {"a": {}}, [1], [None], [{"text": 3}], "\0"]
    daemon = Daemon("--no-microphone", "--config", _file("limits.commands_per_second = 1000000"))
    subscriber = daemon.subscribe("?events=error")
    for _ in range(5000):
        kind = draw.choice(list(COMMANDS))
        key = draw.choice([*COMMANDS[kind].__dataclass_fields__, "type", draw.randbytes(4).hex()])
        good = {"type": kind} | (
            {"keyword": "lamp"} if "keyword" in COMMANDS[kind].__dataclass_fields__ else {}
        )
        text = json.dumps(good | {key: draw.choice([*wrong, -1, 1e999, 10**30])})
        subscriber.socket.send(
            draw.choice([text, text, text[: draw.randrange(len(text))], draw.randbytes(9)])
        )
        outcomes["bad messages refused with an `error`"] += (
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
    for _ in range(5000):
        key, value = draw.choice(keys), draw.choice(values)
        key = draw.choice(
            [key + "x"] if (key, value) == ("server.origins", '[""]') else [key, key, key + "x"]
        )
        try:
            ConfigSource(_file(f'model = "en"\n{key} = {value}\n')).load(model)
            outcomes[f"accepted: {key} = {value}"] += 1
        except InputError as error:
            outcomes["bad configurations refused by file name"] += "bench.toml" in str(error)
    alive = daemon.get("/healthz")[0] == 200 and "Traceback" not in daemon.log
    daemon.kill()
    return {**outcomes, "the daemon is well afterwards": alive}


_SCRATCH = tempfile.TemporaryDirectory()


def _file(text: str) -> Path:
    (path := Path(_SCRATCH.name, "bench.toml")).write_text(text)
    return path


def main() -> None:
    trials = {trial.__name__: trial for trial in (fan_out, replug, soak, streams, nonsense)}
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="at least 50 minutes")
    parser.add_argument("--only", nargs="+", choices=trials, default=list(trials))
    parser.add_argument("--hours", type=int, default=24, help="of the soak")
    args = parser.parse_args()
    trials["soak"] = partial(soak, hours=args.hours)
    speech = soundfile.read(args.speech, 3000 * RATE, dtype="int16")[0]
    for name in args.only:
        print_table([name, ""], trials[name](speech).items())


if __name__ == "__main__":
    main()
