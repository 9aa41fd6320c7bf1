"""Measures the machine that it runs on, for `plosive doctor`."""

import os
import platform
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from plosive.audio.files import read_audio
from plosive.model import Model
from plosive.pipeline import Pipeline
from plosive.scoring.whisper.releases import DEFAULT_TRANSCRIBER_SIZE, Size
from plosive.service.config.file import Config
from plosive.service.rooms.stream import BATCH_S
from plosive.service.system.finding import Finding
from plosive.units import HOP, RATE, Samples

SAMPLE = Path(__file__).parents[2] / "sample.flac"
ROOM_OVERHEAD = 1.5
"""A room of a daemon costs this many times its network, with the search and the wake-ups."""
USABLE_SHARE = 0.7
"""Of the cores. Beyond it, a burst of work makes rooms fall behind."""
MOST_CORES = 2
"""A daemon's Python code runs on one core at a time, so more cores add few rooms."""
JUDGING_COST: dict[Size, float] = {"small": 55.0, "base": 18.0, "tiny": 12.0}
"""Judging a command takes as long as the network does for so many seconds of speech."""
PATIENCE_S = 1.0
"""A recogniser suits a machine that answers a command this soon."""


def examine_speed(config: Config) -> Iterator[Finding]:
    """Time the network on a few seconds of speech, and say what follows from that."""
    share, cores = network_share(config.model), _cores()
    rooms = int(USABLE_SHARE * min(cores, MOST_CORES) / (ROOM_OVERHEAD * share))
    machine = f"{platform.machine()}, {cores} {'core' if cores == 1 else 'cores'}"
    detail = (
        f"{machine}: the network takes {100 * share:.1f}% of a core, which is enough for about "
        f"{rooms} {'room' if rooms == 1 else 'rooms'} of continuous speech with it always awake"
    )
    is_enough = rooms >= max(1, len(config.rooms))
    advice = "" if is_enough else "; with more, audio may be dropped"
    yield Finding("speed", "ok" if is_enough else "warning", detail + advice)
    if config.settings.verify:
        yield _recogniser(config, share)


def network_share(model: Model) -> float:
    """Return the share of a core that a stream of speech takes, in a daemon's batches."""
    speech = _without_pauses(read_audio(SAMPLE))
    batch = round(BATCH_S * RATE) + model.manifest.step_frames * HOP
    pipeline = Pipeline(model=model, graph=None, scout=False)
    blocks = np.split(speech, range(batch, len(speech), batch))[:-1]
    spent_s = []
    for block in blocks:
        began = time.thread_time()
        pipeline.push(block)
        spent_s.append(time.thread_time() - began)
    return float(np.median(spent_s)) * RATE / batch


def _recogniser(config: Config, share: float) -> Finding:
    waits_s = {size: cost * share for size, cost in JUDGING_COST.items()}
    suited: Size = "base" if waits_s["base"] <= PATIENCE_S else "tiny"
    chosen = config.settings.recogniser or DEFAULT_TRANSCRIBER_SIZE
    detail = f"{chosen} would judge a command in about {waits_s[chosen]:.1f} s"
    if waits_s[chosen] > PATIENCE_S and chosen != suited:
        advice = f"{detail}; `--recogniser {suited}` suits this machine"
        return Finding("recogniser", "warning" if config.has_turns else "ok", advice)
    has_room = chosen != "small" and waits_s["small"] <= PATIENCE_S
    more = "; `--recogniser small` would write open speech better" * has_room
    return Finding("recogniser", "ok", f"{detail}, and suits this machine{more}")


def _without_pauses(samples: Samples) -> Samples:
    """The network would sleep through them."""
    frames = samples[: len(samples) // HOP * HOP].reshape(-1, HOP)
    peaks = np.abs(frames).max(axis=1)
    return np.tile(frames[peaks > peaks.max() / 100].ravel(), 2)


def _cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
