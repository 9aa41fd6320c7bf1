"""Phrases from a grammar alone: coffee orders, AN4's dates and numbers, and false phrases."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.coffee import Order, read_orders
from benchmarks.inputs import Inputs
from benchmarks.streams import add_noise, levelled, read_noises, read_speech
from benchmarks.tables import Table, percent
from plosive import Grammar, Phrase, Pipeline, read_audio
from plosive.analysis.oracle import edit_errors
from plosive.units import RATE

GRAMMARS = Path(__file__).with_name("grammars")
MODES = {"Plosive": True, "`--no-verify`": False}


def listener(grammar: Grammar, verify: bool, threshold: float = 0.5) -> Pipeline:
    return Pipeline(
        model=grammar.model, grammar=grammar, verify=verify, threshold=threshold, graph=None
    )


def orders_right(grammar: Grammar, orders: list[Order]) -> list[float]:
    """Return, for each mode, the percentage that give one phrase with just the right slots."""
    right = {verify: [] for verify in MODES.values()}
    for samples, slots in orders:
        for verify, outcomes in right.items():
            phrases = listener(grammar, verify).run([samples])
            outcomes.append([phrase.slots for phrase in phrases] == [slots])
    return [percent(outcomes) for outcomes in right.values()]


def false_phrases(grammar: Grammar, speech: np.ndarray) -> list[int]:
    """Count the phrases for each mode. The modes take turns, so that the network runs once."""
    counts = {listener(grammar, verify): 0 for verify in MODES.values()}
    for start in range(0, len(speech), 10 * RATE):
        for pipeline in counts:
            counts[pipeline] += len(pipeline.push(speech[start : start + 10 * RATE]))
    return [count + len(pipeline.finish()) for pipeline, count in counts.items()]


def coffee(inputs: Inputs) -> Iterator[Table]:
    grammar = Grammar.read(GRAMMARS / "coffee.txt", inputs.remembering_model)
    draw, noises = np.random.RandomState(0), read_noises(inputs.corpus("noise"))
    quiet = read_orders(inputs)
    noisy = [Order(add_noise(levelled(clip), noises, draw), slots) for clip, slots in quiet]
    minutes = inputs.size(30, 2)
    speech = read_speech(inputs, 60 * minutes, "int16")
    rows = [
        ["Orders right in quiet (%)", *orders_right(grammar, quiet)],
        ["Orders right in noise (%)", *orders_right(grammar, noisy)],
        [f"False phrases in {minutes} minutes of read speech", *false_phrases(grammar, speech)],
    ]
    yield Table("phrases", ["Measure", *MODES], rows)


def an4_transcripts(folder: Path) -> dict[str, list[str]]:
    texts = {}
    for part in "train", "test":
        for line in (folder / f"etc/an4_{part}.transcription").read_text().lower().splitlines():
            *words, name = re.sub("</?s>|[()]", "", line).split()
            texts[name] = words
    return texts


def an4(inputs: Inputs) -> Iterator[Table]:
    """Every recording is known to be in the grammar, so the threshold is 0."""
    folder = inputs.corpus("an4")
    texts, counts = an4_transcripts(folder), defaultdict(lambda: np.zeros(3))
    for kind, pattern in ("Dates", "cen8-*.wav"), ("Numbers", "cen[367]-*.wav"):
        grammar = Grammar.read(GRAMMARS / f"{kind.lower()}.txt", inputs.remembering_model)
        for path in sorted(folder.rglob(pattern))[:: inputs.size(1, 20)]:
            samples, said = read_audio(path), texts[path.stem]
            for mode, verify in MODES.items():
                found = list(listener(grammar, verify, threshold=0).run([samples]))
                outcome = len(said), *_word_errors(found, said)
                counts[kind, mode] += outcome
                counts["Both", mode] += outcome
    rows = []
    for kind in "Dates", "Numbers", "Both":
        for column, label in (1, "best phrase"), (2, "best of 16"):
            rates = (100 * counts[kind, mode][column] / counts[kind, mode][0] for mode in MODES)
            rows.append([f"{kind}, {label}", *rates])
    yield Table("an4", ["Word errors (%)", *MODES], rows)


def _word_errors(found: list[Phrase], said: list[str]) -> tuple[int, int]:
    """Where a pause split the recording, the oracle may change one part."""
    texts = [phrase.text for phrase in found]
    tries = [texts] + [
        [*texts[:n], other.text, *texts[n + 1 :]]
        for n, phrase in enumerate(found)
        for other in phrase.alternatives
    ]
    errors = [edit_errors(" ".join(each).split(), said) for each in tries]
    counts = [each.missed + each.inserted for each in errors]
    return counts[0], min(counts)
