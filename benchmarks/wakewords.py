"""Misses against false alarms on three wake words, for Plosive and its peers.

Alerts are kept in the work folder. Plosive's are made again when its code or its model changes.
"""

import json
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.engines import FRAME, PEERS, Engine, can_hear
from benchmarks.inputs import Inputs
from benchmarks.streams import PLACES, WAKE_WORDS, wake_streams
from benchmarks.tables import Table, percent
from plosive import Pipeline
from plosive.plots import plot_lines
from plosive.units import RATE

ALLOWED = 2
"""False alarms for each keyword in the whole background, at the table's operating point."""
DEFAULT_THRESHOLD = 0.5
SAME_S = 1.0
"""Alerts this close together are one burst."""

Alerts = dict[str, list[tuple[float, float]]]
"""Each keyword's (time, confidence)."""


def start(inputs: Inputs, engine: str) -> Engine:
    if engine in PEERS:
        return PEERS[engine](WAKE_WORDS)
    pipeline = Pipeline(
        WAKE_WORDS, model=inputs.model, threshold=0, graph=None, verify=inputs.verify
    )
    return lambda block: ((alert.keyword, alert.confidence) for alert in pipeline.push(block))


def listen(hear: Engine, stream: Path) -> Alerts:
    """Return the alerts in a stream, with each burst merged into its surest."""
    alerts: Alerts = {word: [] for word in WAKE_WORDS}
    size, time = FRAME * (60 if stream.stem == "background" else 10), 0.0
    for block in soundfile.blocks(stream, size, dtype="int16", fill_value=0):
        time += size / RATE
        for keyword, confidence in hear(block):
            found = alerts[keyword]
            if not found or time - found[-1][0] >= SAME_S:
                found.append((time, confidence))
            elif confidence > found[-1][1]:
                found[-1] = time, confidence
    return alerts


def alerts_in(inputs: Inputs, engine: str, stream: str) -> Alerts:
    """Return an engine's alerts in one of the streams, listening only if they were not kept."""

    def make(path: Path) -> None:
        alerts = listen(start(inputs, engine), wake_streams(inputs) / f"{stream}.wav")
        path.write_text(json.dumps(alerts))

    owner = engine if engine in PEERS else f"Plosive-{inputs.fingerprint}"
    return json.loads(inputs.derived(f"alerts/{owner}/{stream}.json", make).read_text())


def clip_confidences(inputs: Inputs, engine: str, word: str, place: str) -> np.ndarray:
    """Return the confidence of the best alert for each recording of a word."""
    ends = json.loads((wake_streams(inputs) / f"{word}.json").read_text())
    best = np.full(len(ends), -np.inf)
    for time, confidence in alerts_in(inputs, engine, f"{word}.{place}")[word]:
        clip = min(bisect_left(ends, time - 0.4), len(best) - 1)
        best[clip] = max(best[clip], confidence)
    return best


class Results:
    """One engine's confidences: of its false alarms, and of each clip in each place."""

    def __init__(self, inputs: Inputs, engine: str) -> None:
        self.words = [word for word in WAKE_WORDS if can_hear(engine, word)]
        background = alerts_in(inputs, engine, "background")
        self.false = {w: sorted((c for _, c in background[w]), reverse=True) for w in self.words}
        self.best = {
            (word, place): clip_confidences(inputs, engine, word, place)
            for word in self.words
            for place in PLACES
        }

    def missed(self, word: str, place: str, allowed: int) -> float:
        """Return the percentage missed at the threshold that allows so many false alarms."""
        threshold = [*self.false[word], *[-np.inf] * (allowed + 1)][allowed]
        return percent(self.best[word, place] <= threshold)

    def mean_missed(self, place: str, allowed: int) -> float:
        return float(np.mean([self.missed(word, place, allowed) for word in self.words]))


def at_default_threshold(ours: Results, hours: float) -> Table:
    measures: dict[str, object] = {}
    for place, label in PLACES.items():
        missed = [percent(ours.best[word, place] < DEFAULT_THRESHOLD) for word in WAKE_WORDS]
        measures[f"Missed {label.lower()} (%)"] = np.mean(missed)
    false = sum(c >= DEFAULT_THRESHOLD for each in ours.false.values() for c in each)
    measures["False alarms per keyword-hour"] = f"{false / hours / len(WAKE_WORDS):.2f}"
    return Table.of_measures("wake-words-default", measures)


def at_equal_false_alarms(results: dict[str, Results]) -> Table:
    rows = []
    for engine, result in results.items():
        for place, label in PLACES.items():
            each = [
                result.missed(w, place, ALLOWED) if w in result.words else "" for w in WAKE_WORDS
            ]
            mean = "" if "" in each else result.mean_missed(place, ALLOWED)
            rows.append([engine, label, *each, mean])
    header = ["Engine", "Missed (%)", *WAKE_WORDS, "Mean"]
    return Table("wake-words", header, rows, skipped=[p for p in PEERS if p not in results])


def plot(results: dict[str, Results], hours: float, path: Path) -> None:
    lines = {
        f"{engine} ({', '.join(result.words)})": [
            (n / hours, result.mean_missed("noisy", n)) for n in (1, 2, 3, 5, 8, 13, 21)
        ]
        for engine, result in results.items()
    }
    labels = {"xlabel": "false alarms per keyword-hour", "ylabel": "missed in noise (%)"}
    plot_lines(path, lines, xscale="log", **labels)


def run(inputs: Inputs) -> Iterator[Table]:
    hours = soundfile.info(wake_streams(inputs) / "background.wav").duration / 3600
    results = {"Plosive": Results(inputs, "Plosive")}
    yield at_default_threshold(results["Plosive"], hours)
    if inputs.peers:
        results |= {engine: Results(inputs, engine) for engine in PEERS}
    yield at_equal_false_alarms(results)
    plot(results, hours, inputs.path("wake-words.png"))
