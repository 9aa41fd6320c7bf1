"""Each wake word is taught three clips that it missed, and is tried again on its other misses.

STREAMS is as in `benchmarks.wakewords`, which must have been run for Plosive. Everything is at the
default threshold. The clips are of different people, which is harder than one person's three.
"""

import json
from argparse import ArgumentParser
from bisect import bisect_left
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.tables import print_table
from benchmarks.wakewords import Results
from plosive import Keyword, Model, Pipeline
from plosive.acoustic.posteriors import Posteriors
from plosive.errors import InputError
from plosive.spotting.enrolled.teaching import locate, teach
from plosive.spotting.keyword import Target
from plosive.units import RATE

EXAMPLES = 3


def read_clip(stream: Path, ends: list[float], number: int) -> np.ndarray:
    start, stop = (round(RATE * [0, *ends][n]) for n in (number, number + 1))
    return soundfile.read(stream, start=start, stop=stop, dtype="float32")[0]


def taught(text: str, clips: dict[int, np.ndarray], model: Model) -> Keyword:
    """Teach the first clips in which the word can be found, and take those out of `clips`."""
    keyword, words = Keyword(text), []
    for number in list(clips):
        heard = Posteriors.joined(list(model.posteriors([clips[number]])))
        try:
            words.append(locate(heard, Target.of(keyword, model), model))
        except InputError:
            continue
        del clips[number]
        if len(words) == EXAMPLES:
            break
    return teach(keyword, words, [], model).keyword


def alerts_in(stream: Path, keywords: list[Keyword], model: Model) -> list:
    blocks = soundfile.blocks(stream, 1 << 20, dtype="int16")
    return list(Pipeline(keywords, model=model, graph=None).run(blocks))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("streams", type=Path)
    parser.add_argument("--place", default="talk", help="where the misses are taken from")
    args, model = parser.parse_args(), Model()
    before, keywords, rows = Results("plosive", args.streams), [], []
    for text in before.false:
        name = text.replace(" ", "-")
        stream = args.streams / f"{name}.{args.place}.wav"
        ends = json.loads((args.streams / f"{name}.json").read_text())
        missed = np.flatnonzero(before.best[text, args.place] < 0.5).tolist()
        clips = {number: read_clip(stream, ends, number) for number in missed}
        keywords.append(taught(text, clips, model))
        fired = {bisect_left(ends, alert.end) for alert in alerts_in(stream, keywords[-1:], model)}
        false = sum(confidence >= 0.5 for confidence in before.false[text])
        rows.append([text, len(clips), len(clips.keys() - fired), false])
    alarms = [a.keyword for a in alerts_in(args.streams / "background.wav", keywords, model)]
    print_table(
        ["Taught", "other misses", "still missed", "false alarms before", "after"],
        ([*row, alarms.count(row[0])] for row in rows),
    )


if __name__ == "__main__":
    main()
