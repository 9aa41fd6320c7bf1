"""Coffee orders as running speech: keywords inside them, and the whole order after a wake word.

COFFEE is as in `benchmarks.phrases`, and WAKE is a recording of KEYWORD.
"""

import json
from argparse import ArgumentParser
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.streams import Place, levelled, places, read_noises
from benchmarks.tables import print_table
from plosive import Alert, Model, Pipeline, read_audio
from plosive.analysis import align, decode
from plosive.events import Speech, TimedPhone
from plosive.pipeline import Stages
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.cache import cached_verifier
from plosive.spotting.spotter import Spotter, targets_for
from plosive.turns.speech import SpeechFollower
from plosive.units import RATE

RIVALS = {
    "roast": ["dark roast", "light roast", "medium roast"],
    "size": ["twelve ounce", "eight ounce", "sixteen ounce", "twenty ounce"],
    "numberOfShots": ["double shot", "single shot", "triple shot"],
}
LEAD_S = 0.2
"""The pause between the wake word and the order."""

Order = tuple[np.ndarray, dict[str, str]]


def read_orders(folder: Path) -> list[Order]:
    labels = json.loads((folder / "label/label.json").read_text())
    paths = [path for path in sorted(folder.rglob("[0-7]*.wav")) if path.name in labels]
    slots = ({k: v.strip() for k, v in labels[path.name]["slots"].items()} for path in paths)
    return list(zip(map(read_audio, paths), slots, strict=True))


def keywords(orders: list[Order], model: Model) -> None:
    """Each keyword listens on its own, so that its rival can't shield it."""
    fired = defaultdict(list)
    for samples, slots in orders:
        pipeline, steps = Pipeline(model=model, graph=None), list(model.posteriors([samples]))
        pipeline.push(samples)
        verifier = Verifier(pipeline.audio, cached_verifier(), model.manifest.language)
        for slot, texts in RIVALS.items():
            for text in texts if slots.get(slot) in texts else ():
                spotter = Spotter(model, targets_for([text], model), 0.5)
                alerts = [alert for step in steps for alert in spotter.push(step, verifier)]
                fired[slot, text == slots[slot]].append(bool(alerts + spotter.finish(verifier)))
    for is_said in True, False:
        fired["all", is_said] = [each for slot in RIVALS for each in fired[slot, is_said]]
    print_table(
        ["Keywords for", "orders", "heard (%)", "fired by a rival (%)"],
        (
            [slot, len(fired[slot, True]), *(100 * np.mean(fired[slot, s]) for s in (True, False))]
            for slot in (*RIVALS, "all")
        ),
    )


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


def speech_after(
    orders: list[Order], wake: np.ndarray, keyword: str, where: dict[str, Place], model: Model
) -> None:
    targets, outcomes = targets_for([keyword], model), defaultdict(list)
    wake = wake[: round(align(wake, keyword, model=model)[-1].end * RATE)]
    for samples, _ in orders:
        start, end = spoken_span(samples, model)
        skipped = max(0, start - LEAD_S)
        said = np.concatenate([levelled(wake), levelled(samples[round(skipped * RATE) :])])
        start, end = (time - skipped + len(wake) / RATE for time in (start, end))
        for name, place in where.items():
            stages = Stages(
                spotter=Spotter(model, targets, 0.5),
                followers=[SpeechFollower(model)],
                whisper=cached_verifier(),
            )
            events = list(Pipeline.of(model, stages).run([place(np.pad(said, (0, 2 * RATE)))]))
            if any(isinstance(event, Alert) for event in events):
                parts = [event for event in events if isinstance(event, Speech)]
                last = next(part for part in parts if part.last)
                is_whole = parts[0].start <= start and last.end >= end
                outcomes[name].append((is_whole, is_whole and last.end <= end + 1))
    print_table(
        ["Speech after the word", "orders that woke it", "whole (%)", "and ended within 1 s (%)"],
        ([name, len(each), *(100 * np.mean(each, axis=0))] for name, each in outcomes.items()),
    )


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    for name in "coffee", "noise", "wake":
        parser.add_argument(name, type=Path, metavar=name.upper())
    parser.add_argument("keyword", metavar="KEYWORD")
    args, model = parser.parse_args(), Model()
    orders, where = read_orders(args.coffee), places(read_noises(args.noise))
    del where["talk"]
    keywords(orders, model)
    speech_after(orders, read_audio(args.wake), args.keyword, where, model)


if __name__ == "__main__":
    main()
