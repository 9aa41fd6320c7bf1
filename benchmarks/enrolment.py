"""Each wake word enrolled from three clips, and spotted in the rest, at two false alarms.

Five draws of three clips are made with seed 0. CLIPS and STREAMS are as in `benchmarks.streams`.
"""

import json
import random
from argparse import ArgumentParser
from bisect import bisect_left
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from benchmarks.wakewords import ALLOWED
from plosive import Keyword, Model, read_audio
from plosive.audio.files import AudioFile
from plosive.scoring.assessor import Judge
from plosive.spotting.enrolled.detector import TemplateDetector
from plosive.spotting.enrolled.enrolment import enrol, trim
from plosive.spotting.keyword import Target

DRAWS = 5
PLACES = "quiet", "noisy"


def matches(
    model: Model, targets: list[Target], stream: Path
) -> dict[str, list[tuple[float, float]]]:
    """Return each template's (end, confidence). They don't compete: several are of one word."""
    detector, judge, found = TemplateDetector(model, targets), Judge(model), defaultdict(list)
    with AudioFile(stream) as audio:
        for step in model.posteriors(audio):
            for each in detector.push(step):
                sure = judge.confidence(each, lambda *_: None)
                found[each.target.keyword.text].append((each.end / 100, sure))
    return found


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("streams", type=Path)
    args, model, draw = parser.parse_args(), Model(), random.Random(0)
    targets, used = defaultdict(list), {}
    for folder in sorted(args.clips.iterdir()):
        paths = sorted(folder.glob("*.flac"))
        for name in (f"{folder.name} {number}" for number in range(DRAWS)):
            used[name] = draw.sample(range(len(paths)), 3)
            takes = [
                trim(list(model.posteriors([read_audio(paths[n])])), model) for n in used[name]
            ]
            targets[folder.name].append(
                Target.of(Keyword(name, voice=enrol(name, takes, model)), model)
            )
    every = [target for some in targets.values() for target in some]
    false, rows = matches(model, every, args.streams / "background.wav"), []
    for word, some in targets.items():
        ends, missed = json.loads((args.streams / f"{word}.json").read_text()), defaultdict(list)
        for place in PLACES:
            found = matches(model, some, args.streams / f"{word}.{place}.wav")
            for name in (target.keyword.text for target in some):
                alarms = [*sorted((c for _, c in false[name]), reverse=True), *[0] * (ALLOWED + 1)]
                for bar, column in (alarms[ALLOWED], place), (0.5, f"{place} at 0.5"):
                    fired = {bisect_left(ends, end) for end, sure in found[name] if sure > bar}
                    rest = set(range(len(ends))) - set(used[name])
                    missed[column].append(100 * len(rest - fired) / len(rest))
        means = [float(np.mean(missed[column])) for column in (*PLACES, "quiet at 0.5")]
        rows.append([word, means[0], max(missed["quiet"]), *means[1:]])
    rows.append(["mean", *np.mean([row[1:] for row in rows], axis=0).tolist()])
    print_table(["Missed (%)", "quiet", "quiet, worst draw", "noisy", "quiet, at 0.5"], rows)
    print(
        sum(c > 0.5 for some in false.values() for _, c in some) / len(every), "false at 0.5, each"
    )


if __name__ == "__main__":
    main()
