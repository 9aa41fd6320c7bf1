"""What cancelling costs the whole daemon in CPU and in delay, beside Porcupine.

Run it with nothing else running.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime

import numpy as np
import soundfile

from benchmarks.across_room import spread_clips
from benchmarks.cost import PORCUPINE, cpu_s, drain, family, listening
from benchmarks.inputs import Inputs
from benchmarks.measured_room import MeasuredRoom, Scene
from benchmarks.streams import WAKE_WORD
from benchmarks.tables import Table
from plosive.units import RATE
from tests.peers import in_thread
from tests.rig import Daemon, VirtualMicrophone, wait_for

CLIPS = 14


def run(inputs: Inputs) -> Iterator[Table]:
    room = MeasuredRoom(inputs, 0)
    voices, _ = room.voices(spread_clips(inputs, WAKE_WORD, CLIPS))
    played = room.talk(len(voices))
    television = room.television(played)
    scenes = {
        "Quiet, with a wake word every 6 s or so": room.recorded(voices, 2),
        "A television alone": room.recorded(television, 2),
        "A television, and those wake words": room.recorded(television + voices, 2),
        "The loudspeaker, and those wake words": room.under_loudspeaker(voices, played),
    }
    rows = [[name, *_measure(inputs, scene)] for name, scene in scenes.items()]
    header = "Sound", "Porcupine (% of a core)", "`--channel 1`", "Plosive", "Added (× Porcupine's)"
    yield Table("room-cpu", header, [row[:5] for row in rows])
    header = "Sound", "Alerts of `--channel 1`", "Their median (ms)", "Alerts", "Median (ms)"
    yield Table("room-delay", header, [[row[0], *row[5:]] for row in rows if row[7]])


def _measure(inputs: Inputs, scene: Scene) -> list[object]:
    """Return the CPU of each engine, what cancelling adds, and each daemon's alerts and lag."""
    path = inputs.path("room-cost.wav")
    soundfile.write(path, np.pad(scene.samples, ((0, RATE), (0, 0))), RATE)
    flags = ["--reference-channel", "2"] if scene.options else []
    with ExitStack() as parts:
        microphone = parts.enter_context(VirtualMicrophone(RATE))
        command = [sys.executable, "-c", PORCUPINE, WAKE_WORD]
        peer = subprocess.Popen(command, env=os.environ | microphone.env)
        parts.callback(peer.kill)
        pids, arrivals = [peer.pid], []
        for more in ["--channel", "1"], flags:
            daemon = Daemon(*listening(inputs), *more, microphone=microphone, verify=True)
            parts.callback(daemon.kill)
            wait_for(lambda: "listening:" in daemon.log)  # noqa: B023
            arrivals.append([])
            in_thread(drain, daemon.subscribe("?events=keyword"), arrivals[-1])
            pids.append(daemon.process.pid)
        families = [family(pid) for pid in pids]
        before, began = np.array([*map(cpu_s, families)]), time.monotonic()
        microphone.play(path)
        shares = 100 * ([*map(cpu_s, families)] - before) / (time.monotonic() - began)
    row = [*shares, f"{(shares[2] - shares[1]) / shares[0]:.2f}"]
    for arrived in arrivals:
        lags = [_lag_s(*each) for each in arrived if each[0]["type"] == "keyword"]
        row += [len(lags), round(1000 * np.median(lags)) if lags else ""]
    return row


def _lag_s(alert: dict, arrived: float) -> float:
    """From the word's end, by the alert's own time of day, to its arrival."""
    ended = datetime.fromisoformat(alert["time"]).timestamp()
    return arrived + time.time() - time.monotonic() - ended
