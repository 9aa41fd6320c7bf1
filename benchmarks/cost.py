"""The whole daemon's CPU, memory and delay, beside Porcupine on the same virtual microphone.

Run these with nothing else running.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import soundfile
from websockets.exceptions import ConnectionClosed

from benchmarks.false_alarms import unsaid_words
from benchmarks.inputs import Inputs
from benchmarks.streams import WAKE_WORD, clips_of, read_speech
from benchmarks.tables import Table
from plosive import Pipeline, read_audio
from plosive.scoring.whisper.network import IDLE_S
from plosive.service.daemon import TIDY_EVERY_S
from plosive.units import HOP, RATE
from tests.peers import Player, in_thread
from tests.rig import ROOT, Daemon, VirtualMicrophone, pcm, wait_for

PORCUPINE = """
import sys, numpy, pvporcupine, sounddevice
engine = pvporcupine.create(keywords=[sys.argv[1]])
with sounddevice.RawInputStream(16000, engine.frame_length, None, 1, "int16") as stream:
    while True:
        engine.process(numpy.frombuffer(stream.read(engine.frame_length)[0], "i2").tolist())
"""
OTHER_PEER = """
import sys, numpy, sounddevice
from benchmarks.engines import FRAME, PEERS, SHARED_WORD
hear = PEERS[sys.argv[1]]([SHARED_WORD])
with sounddevice.RawInputStream(16000, FRAME, None, 1, "int16") as stream:
    while True:
        list(hear(numpy.frombuffer(stream.read(FRAME)[0], "i2")))
"""
PLAYER_LATENCY_S = 0.04
COSTED_PEERS = "Porcupine", "microWakeWord", "openWakeWord"
NOISES = {"A fan": "pink-noise", "Rain": "rain", "A busy kitchen": "kitchen"}


class Speaker:
    """Speaks a player's audio into the virtual microphone."""

    def __init__(self, microphone: VirtualMicrophone, player: Player) -> None:
        self._microphone, self._player, self._process = microphone, player, None
        self.restart()

    def restart(self) -> None:
        self.stop()
        command = ["pacat", f"--rate={RATE}", "--channels=1", "--latency-msec=40"]
        environment = os.environ | self._microphone.env
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0, env=environment
        )
        time.sleep(0.3)
        in_thread(self._speak, self._process.stdin)

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def _speak(self, pipe) -> None:
        with suppress(OSError), pipe:
            pipe.write(bytes(2 * round(PLAYER_LATENCY_S * RATE)))  # So that it never runs dry.
            for block in self._player.blocks():
                pipe.write(pcm(block))


def household(noise: np.ndarray, seconds: float) -> np.ndarray:
    """A home's sounds, with a clock that ticks once a second."""
    random, count = np.random.default_rng(0), round(seconds * RATE)
    tick = np.zeros(RATE)
    tick[:400] = random.normal(0, 0.1, 400) * np.exp(-np.arange(400) / 60)
    return 0.1 * np.resize(noise, count) / np.abs(noise).max() + np.resize(tick, count)


def listening(inputs: Inputs) -> list[str]:
    return ["-k", WAKE_WORD, "--model", inputs.model_name]


def family(pid: int) -> list[psutil.Process]:
    return [parent := psutil.Process(pid), *parent.children(recursive=True)]


def cpu_s(processes: list[psutil.Process]) -> float:
    """The scheduler's own count, in nanoseconds: the usual one moves in steps of 10 ms."""
    threads = (path for each in processes for path in Path(f"/proc/{each.pid}/task").iterdir())
    return sum(int((path / "schedstat").read_text().split()[0]) for path in threads) / 1e9


def drain(subscriber, arrivals: list) -> None:
    with suppress(ConnectionClosed):
        while True:
            arrivals.append((subscriber.next_any(), time.monotonic()))


@contextmanager
def peer(name: str, microphone: VirtualMicrophone) -> Iterator[int]:
    """Run another engine on the microphone, through sounddevice, and yield its process's number."""
    script = [PORCUPINE, WAKE_WORD] if name == "Porcupine" else [OTHER_PEER, name]
    command, environment = [sys.executable, "-c", *script], os.environ | microphone.env
    with subprocess.Popen(command, cwd=ROOT, env=environment) as process:
        try:
            yield process.pid
            assert process.poll() is None, f"{name} stopped"
        finally:
            process.kill()


def cpu(inputs: Inputs) -> Iterator[Table]:
    """All run at once, each with its capture process and a subscriber."""
    seconds = inputs.size(120, 4)
    scenes = {"Speech": read_speech(inputs, seconds)}
    for name, file in NOISES.items():
        scenes[name] = household(read_audio(inputs.corpus("noise") / f"{file}.flac"), seconds / 2)
    others = [f"-k{word}" for word in unsaid_words(inputs.model, "", 999)]
    setups = {
        "Plosive": ([], "keyword", True),
        "`--no-scout`": (["--no-scout"], "keyword", True),
        "With arcs streaming": ([], "keyword,arcs", True),
        "With arcs, `batch_ms=400`": ([], "keyword,arcs&batch_ms=400", True),
        "10 keywords": (others[:9], "keyword", True),
        "100 keywords": (others[:99], "keyword", True),
        "1,000 keywords": (others, "keyword", True),
    }
    with ExitStack() as parts:
        microphone = parts.enter_context(VirtualMicrophone())
        pids = {name: parts.enter_context(peer(name, microphone)) for name in COSTED_PEERS}
        for name, (more, events, verify) in setups.items():
            daemon = Daemon(*listening(inputs), *more, microphone=microphone, verify=verify)
            parts.callback(daemon.kill)
            wait_for(lambda: "listening:" in daemon.log)  # noqa: B023
            in_thread(drain, daemon.subscribe(f"?events={events}"), [])
            pids[name] = daemon.process.pid
        families, shares = [family(pid) for pid in pids.values()], []
        for audio in scenes.values():
            speaker = Speaker(microphone, Player(audio))
            before, began = np.array([*map(cpu_s, families)]), time.monotonic()
            time.sleep(len(audio) / RATE)
            shares.append(100 * ([*map(cpu_s, families)] - before) / (time.monotonic() - began))
            speaker.stop()
    rows = [["Porcupine (% of a core)", *(f"{share[0]:.2f}" for share in shares)]]
    for number, name in list(enumerate(pids))[1:]:
        rows.append([name, *(f"{share[number] / share[0]:.2f}" for share in shares)])
    yield Table("cpu", ["CPU (× Porcupine's)", *scenes], rows)


def megabytes(pid: int) -> list[int]:
    """Return the proportional and the resident set sizes of a process and its children."""
    sizes = [each.memory_full_info() for each in family(pid)]
    return [round(sum(getattr(s, kind) for s in sizes) / 1e6) for kind in ("pss", "rss")]


def memory(inputs: Inputs) -> Iterator[Table]:
    """Each engine runs beside Porcupine alone, since processes that share a library split it."""
    sample, rows = ROOT / "daemon/plosive/sample.flac", []
    with VirtualMicrophone() as microphone, peer("Porcupine", microphone) as porcupine:
        for name in COSTED_PEERS[1:]:
            with peer(name, microphone) as pid:
                microphone.play(sample)
                rows.append([name, *megabytes(pid)])
        command = "-k", "turn on the kitchen lights", "--model", inputs.model_name
        daemon = Daemon(*command, microphone=microphone, verify=True)
        wait_for(lambda: "listening:" in daemon.log)
        subscriber = daemon.subscribe("?events=keyword")
        microphone.play(sample)
        subscriber.next("keyword")
        rows.append(["Plosive, just after an alert", *megabytes(daemon.process.pid)])
        time.sleep(IDLE_S + TIDY_EVERY_S + 1)
        rows.append(["Plosive, at rest", *megabytes(daemon.process.pid)])
        rows.insert(0, ["Porcupine", *megabytes(porcupine)])
        daemon.kill()
    yield Table("memory", ["Memory (MB)", "Proportional", "Resident"], rows)


def two_languages(inputs: Inputs) -> Iterator[Table]:
    """All run at once on the same speech, each with its capture process and a subscriber."""
    english, german = ["-k", WAKE_WORD], ["-k", "de:hallo küche"]
    setups = {
        "An English keyword": english,
        "A German keyword": ["--language", "de", *german],
        "Both, in one room": english + german,
    }
    speech = read_speech(inputs, inputs.size(90, 4))
    with ExitStack() as parts:
        microphone, families = parts.enter_context(VirtualMicrophone()), []
        for flags in setups.values():
            daemon = Daemon(*flags, microphone=microphone, verify=True)
            parts.callback(daemon.kill)
            wait_for(lambda: "listening:" in daemon.log)  # noqa: B023
            in_thread(drain, daemon.subscribe("?events=keyword"), [])
            families.append(family(daemon.process.pid))
        parts.callback(Speaker(microphone, Player(speech)).stop)
        before = np.array([*map(cpu_s, families)])
        time.sleep(len(speech) / RATE)
        spent_s = [*map(cpu_s, families)] - before
        memory = [sum(each.memory_info().rss for each in members) for members in families]
    rows = [
        [name, f"{spent / spent_s[0]:.2f}", round(size / 1e6)]
        for name, spent, size in zip(setups, spent_s, memory, strict=True)
    ]
    yield Table("two-languages", ["Listening for", "CPU (× the first)", "Memory (MB)"], rows)


def word_end(samples: np.ndarray) -> float | None:
    """The last 10 ms within 30 dB of the loudest, in a clip whose background is quieter still."""
    power = np.square(samples[: len(samples) // 160 * 160]).reshape(-1, 160).mean(axis=1)
    is_loud = power > power.max() / 1000
    last = np.flatnonzero(np.convolve(is_loud, np.ones(3), "same") == 3)[-1] + 2
    return (
        last / 100 if np.quantile(power, 0.3) < power.max() / 10_000 and last < len(power) else None
    )


def click_arrival(microphone: VirtualMicrophone, arrived: list[float]) -> None:
    """Note when the first loud sample reaches the microphone, to within 10 ms."""
    command = ["parec", f"--rate={RATE}", "--channels=1", "--latency-msec=10"]
    environment = os.environ | microphone.env
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as recorder:
        while np.abs(np.frombuffer(recorder.stdout.read(2 * HOP), "i2")).max() < 8000:
            pass
        arrived.append(time.monotonic() - HOP / RATE / 2)
        recorder.kill()


def delay(inputs: Inputs) -> Iterator[Table]:
    """From the word's end, as its loudness places it, to the subscriber.

    A click before the clips tells when they reach the microphone.
    """
    clips = [read_audio(path) for path in clips_of(inputs, WAKE_WORD)[: inputs.size(80, 4)]]
    timed = [(np.pad(clip, (0, RATE // 2)), end) for clip in clips if (end := word_end(clip))]
    click, clicked = np.pad(np.full(HOP, 0.5), (3 * RATE, RATE - HOP)), []
    starts = 1 + np.cumsum([0, *(len(clip) for clip, _ in timed)]) / RATE
    ends = starts[:-1] + [end for _, end in timed]
    with ExitStack() as parts:
        microphone, arrivals = parts.enter_context(VirtualMicrophone()), {}
        for name, verify in ("Plosive", True), ("`--no-verify`", False):
            daemon = Daemon(*listening(inputs), microphone=microphone, verify=verify)
            parts.callback(daemon.kill)
            wait_for(lambda: "listening:" in daemon.log)  # noqa: B023
            in_thread(drain, daemon.subscribe("?events=keyword"), arrivals.setdefault(name, []))
        in_thread(click_arrival, microphone, clicked)
        speaker = Speaker(microphone, Player(np.concatenate([click, *(c for c, _ in timed)])))
        parts.callback(speaker.stop)
        time.sleep(starts[-1] + 4)
    rows = []
    for name, arrived in arrivals.items():
        lags = [min((at - clicked[0] - ends).tolist(), key=abs) for _, at in arrived]
        rows.append([name, len(lags), *(round(1000 * x) for x in np.percentile(lags, [50, 95]))])
    yield Table("delay", ["Engine", "Alerts", "Median (ms)", "95th percentile (ms)"], rows)


def file_speed(inputs: Inputs) -> Iterator[Table]:
    """The pipelines take turns, so that a change in the machine's speed falls on them alike."""
    model, speech = inputs.model, read_speech(inputs, inputs.size(600, 20))
    keywords = [WAKE_WORD, *unsaid_words(model, "", 999)]
    pipelines = {n: Pipeline(keywords[:n], model=model, graph=None) for n in (1, 100, 1000)}
    spent_s = dict.fromkeys(pipelines, 0.0)
    for start in range(0, len(speech), 10 * RATE):
        for count, pipeline in pipelines.items():
            began = time.process_time()
            pipeline.push(speech[start : start + 10 * RATE])
            spent_s[count] += time.process_time() - began
    rows = [
        [n, round(len(speech) / RATE / spent), spent / spent_s[1]] for n, spent in spent_s.items()
    ]
    yield Table(
        "file-speed", ["Keywords", "Speed (× real time)", "CPU time (× one keyword's)"], rows
    )


def many_rooms(inputs: Inputs) -> Iterator[Table]:
    """Each room plays its own stretch of speech at real-time pace, for as long as a third of it."""
    speech, count = read_speech(inputs, inputs.size(120, 15)), inputs.size(100, 3)
    length = len(speech) // 3
    with tempfile.TemporaryDirectory() as folder:
        for room, start in enumerate(np.linspace(0, len(speech) - length, count, dtype=int)):
            soundfile.write(f"{folder}/{room}.wav", speech[start : start + length], RATE)
        rooms = ", ".join(f'{{name = "{room}", input = "{room}.wav"}}' for room in range(count))
        Path(folder, "c.toml").write_text(f"rooms = [{rooms}]")
        daemon = Daemon(
            *listening(inputs), "--no-microphone", "--config", f"{folder}/c.toml", verify=True
        )
        process, began, lags = psutil.Process(daemon.process.pid), time.monotonic(), []
        before = sum(process.cpu_times()[:2])  # Unlike `cpu_s`, it counts threads that have ended.
        while time.monotonic() < began + length / RATE - 2:
            time.sleep(1)
            rows = [line.split() for line in daemon.get("/metrics")[1].splitlines()]
            frames = min(float(row[1]) for row in rows if row[0].startswith("plosive_frames_total"))
            lags.append(time.monotonic() - began - frames / 100)
        cores = (sum(process.cpu_times()[:2]) - before) / (time.monotonic() - began)
        memory = round(process.memory_info().rss / 1e6)
        daemon.kill()
    measures = {
        "Rooms": count,
        "Cores used": cores,
        "Memory (MB)": memory,
        "Times that audio was dropped": daemon.log.count("overloaded"),
        "Lag of the slowest room at the end (s)": lags[-1],
        "Its greatest lag (s)": max(lags),
    }
    yield Table.of_measures("many-rooms", measures)
