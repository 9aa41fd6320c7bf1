"""CPU and memory of each engine on the same audio at real-time pace, and the daemon's delays.

Each engine has a process of its own, and all run at once. SPEECH is a 16 kHz WAV of running
speech, and CLIPS one in which KEYWORD is said again and again.
"""

import multiprocessing
import os
import subprocess
import threading
import time
from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import soundfile
from websockets.exceptions import ConnectionClosed

from benchmarks.engines import ENGINES, FRAME
from benchmarks.false_alarms import unsaid_words
from benchmarks.tables import print_table
from plosive import Model, Pipeline
from plosive.units import RATE
from tests.rig import Daemon, VirtualMicrophone


def room(samples: int) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 30, samples).astype(np.int16)


def paced(audio: np.ndarray, size: int):
    began = time.monotonic()
    for start in range(0, len(audio) - size + 1, size):
        time.sleep(max(0, began + (start + size) / RATE - time.monotonic()))
        yield audio[start : start + size]


def engine_cost(engine: str, keywords: list[str], speech: np.ndarray) -> list[float]:
    """Return the percentage of a core on speech and in a quiet room, and the megabytes."""
    hear, shares = ENGINES[engine](keywords, False), []
    for audio in speech, room(len(speech) // 4):
        began = time.process_time()
        for block in paced(audio, FRAME):
            list(hear(block))
        shares.append(100 * (time.process_time() - began) * RATE / len(audio))
    return [*shares, psutil.Process().memory_info().rss / 1e6]


def play(microphone: VirtualMicrophone, audio: np.ndarray) -> float:
    """Speak into the microphone, and return when that began."""
    command = ["pacat", f"--rate={RATE}", "--channels=1", "--latency-msec=40"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, bufsize=0, env=os.environ | microphone.env
    ) as player:
        time.sleep(0.5)
        began = time.monotonic()
        player.stdin.write(bytes(2 * 640))  # A little ahead, so that the player never runs dry.
        for block in paced(audio, 320):
            player.stdin.write(block.tobytes())
    return began + 0.04


def daemon_cost(keyword: str, speech: np.ndarray, clips: np.ndarray, verify: bool) -> list[object]:
    """The whole daemon with its capture process, through PortAudio, with one subscriber."""
    with VirtualMicrophone() as microphone:
        began = time.monotonic()
        daemon = Daemon("-k", keyword, microphone=microphone, verify=verify)
        subscriber, arrivals = daemon.subscribe("?since=0"), []
        subscriber.next("status", state="listening")
        ready = time.monotonic() - began

        def read() -> None:
            with suppress(ConnectionClosed):
                while True:
                    arrivals.append((subscriber.next_any(), time.monotonic()))

        threading.Thread(target=read, daemon=True).start()
        family = [parent := psutil.Process(daemon.process.pid), *parent.children()]
        shares = []
        for audio in speech, room(len(speech) // 4):
            before = sum(sum(process.cpu_times()[:2]) for process in family)
            play(microphone, audio)
            shares.append(
                100 * (sum(sum(p.cpu_times()[:2]) for p in family) - before) * RATE / len(audio)
            )
        arrivals.clear()
        began = play(microphone, clips)
        memory = sum(process.memory_info().rss for process in family) / 1e6
        daemon.kill()
    ends = began + np.array(
        [alert.end for alert in Pipeline([keyword], graph=None, verify=verify).run([clips])]
    )
    pairs = [
        (event, at, ends[ends < at][-1])
        for event, at in arrivals
        if event["type"] == "keyword" and ends[0] < at
    ]
    pairs = [pair for pair in pairs if pair[1] - pair[2] < 2]
    origin = np.median([spoken - event["end"] for event, _, spoken in pairs])
    arcs = [at - origin - event["end"] for event, at in arrivals if event["type"] == "arcs"]
    delays = [
        "{:.0f} / {:.0f}".format(*1000 * np.percentile(d, [50, 95]))
        for d in ([at - spoken for _, at, spoken in pairs], arcs)
    ]
    return [ready, *shares, round(memory), *delays]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path)
    parser.add_argument("clips", type=Path)
    parser.add_argument("keyword")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--only", choices=("engines", "daemon"))
    args = parser.parse_args()
    speech, clips = (
        soundfile.read(path, round(args.minutes * 60 * RATE), dtype="int16")[0]
        for path in (args.speech, args.clips)
    )
    if args.only != "daemon":
        others = unsaid_words(Model(), "", 999)
        runs = [(engine, [args.keyword]) for engine in ENGINES] + [
            ("plosive", [args.keyword, *others[:n]]) for n in (99, 999)
        ]
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        with ProcessPoolExecutor(len(runs), multiprocessing.get_context("spawn")) as pool:
            costs = [
                future.result()
                for future in [pool.submit(engine_cost, *run, speech) for run in runs]
            ]
        peer = costs[list(ENGINES).index("porcupine")]
        print_table(
            [
                "Engine",
                "keywords",
                "CPU on speech (%)",
                "× Porcupine",
                "in a quiet room (%)",
                "× Porcupine",
                "MB",
            ],
            (
                [engine, len(words), c[0], c[0] / peer[0], c[1], c[1] / peer[1], round(c[2])]
                for (engine, words), c in zip(runs, costs, strict=True)
            ),
        )
    if args.only != "engines":
        print_table(
            [
                "Daemon",
                "ready (s)",
                "CPU on speech (%)",
                "in a quiet room (%)",
                "MB",
                "alert delay, median / 95% (ms)",
                "arc delay (ms)",
            ],
            (
                [name, *daemon_cost(args.keyword, speech, clips, verify)]
                for name, verify in (("default", True), ("--no-verify", False))
            ),
        )


if __name__ == "__main__":
    main()
