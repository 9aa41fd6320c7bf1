"""Whether a whole coffee order, said after a wake word, is handed over as speech."""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.coffee import Order, read_orders
from benchmarks.inputs import Inputs
from benchmarks.streams import PLACES, WAKE_WORD, clips_of, levelled, places, read_noises
from benchmarks.tables import Table, percent
from plosive import Alert, Model, Pipeline, read_audio
from plosive.analysis import align, decode
from plosive.events import Speech, TimedPhone
from plosive.listener import Listener
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.cache import cached_verifier
from plosive.spotting.keyword_set import KeywordSet, targets_for
from plosive.turns.speech import SpeechFollower
from plosive.units import RATE
from plosive.watchlist import Watchlist

LEAD_S = 0.2
"""The pause between the wake word and the order."""


def spoken_span(samples: np.ndarray, model: Model) -> tuple[float, float]:
    """Return when the words of an order begin and end: model-labelled, from the clean audio.

    A phone or two on their own are a click of the recorder's.
    """
    phones = decode(samples, model=model)[0].phones
    runs = [list(run) for is_pause, run in groupby(phones, _is_pause) if not is_pause]
    spoken = [phone for run in runs if len(run) > 2 for phone in run]
    return spoken[0].start, spoken[-1].end


def _is_pause(timed: TimedPhone) -> bool:
    return timed.phone == "sil"


def spoken_spans(inputs: Inputs, orders: list[Order]) -> list[tuple[float, float]]:
    """Return each order's span, which is found once, with the shipped model."""

    def make(path: Path) -> None:
        model = Model()
        path.write_text(json.dumps([spoken_span(order.samples, model) for order in orders]))

    return json.loads(inputs.derived("order-spans.json", make).read_text())


def handed_over(samples: np.ndarray, model: Model) -> tuple[float, float] | None:
    """Return when the speech after the wake word starts and ends, or None if it did not wake."""
    watchlist = Watchlist(KeywordSet(targets_for([WAKE_WORD], model), model), 0.5, None)
    stages = [Listener(watchlist, Verifier(cached_verifier())), SpeechFollower(model)]
    events = list(Pipeline.of(model, stages).run([samples]))
    if not any(isinstance(event, Alert) for event in events):
        return None
    parts = [event for event in events if isinstance(event, Speech)]
    return parts[0].start, next(part.end for part in parts if part.last)


def run(inputs: Inputs) -> Iterator[Table]:
    model, orders = inputs.model, read_orders(inputs)
    where, outcomes = places(read_noises(inputs.corpus("noise"))), {"quiet": [], "noisy": []}
    wake = read_audio(clips_of(inputs, WAKE_WORD)[0])
    wake = wake[: round(align(wake, WAKE_WORD, model=model)[-1].end * RATE)]
    for order, span in zip(orders, spoken_spans(inputs, orders), strict=True):
        skipped = max(0, span[0] - LEAD_S)
        said = np.concatenate([levelled(wake), levelled(order.samples[round(skipped * RATE) :])])
        start, end = (time - skipped + len(wake) / RATE for time in span)
        for place, results in outcomes.items():
            found = handed_over(where[place](np.pad(said, (0, 2 * RATE))), model)
            if found:
                results.append(found[0] <= start and end <= found[1] <= end + 1)
    rows = [[PLACES[place], len(each), percent(each)] for place, each in outcomes.items()]
    header = ["Orders", "Woke it", "Whole, and ended within a second (%)"]
    yield Table("speech", header, rows)
