"""Phrases from a grammar alone: coffee orders, AN4's dates and numbers, and false phrases.

COFFEE is the `data` folder of Picovoice's speech-to-intent-benchmark, of which the orders whose
names start with 0 to 7 are used. NOISE has 16 kHz FLAC files. SPEECH is a WAV of read speech.
"""

import re
from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.orders import read_orders
from benchmarks.streams import add_noise, levelled, read_noises
from benchmarks.tables import print_table
from plosive import Grammar, Model, Phrase, Pipeline, read_audio
from plosive.analysis.oracle import edit_errors

GRAMMARS = Path(__file__).with_name("grammars")
MODES = {"Plosive": True, "`--no-verify`": False}


def heard(grammar: Grammar, blocks, verify: bool, threshold: float = 0.5) -> list[Phrase]:
    options = {"verify": verify, "threshold": threshold, "graph": None}
    return list(Pipeline(model=grammar.model, grammar=grammar, **options).run(blocks))


def coffee(folder: Path, noise: Path, speech: Path, model: Model) -> None:
    """An order is right if it gives one phrase, with every slot right and no other."""
    grammar = Grammar.read(GRAMMARS / "coffee.txt", model)
    quiet, wanted = zip(*read_orders(folder), strict=True)
    draw, noises = np.random.RandomState(0), read_noises(noise)
    noisy = [add_noise(levelled(clip), noises, draw) for clip in quiet]
    hours, rows = soundfile.info(speech).duration / 3600, []
    for name, verify in MODES.items():
        right = (
            [
                [p.slots for p in heard(grammar, [clip], verify)] == [slots]
                for clip, slots in zip(clips, wanted, strict=True)
            ]
            for clips in (quiet, noisy)
        )
        false = heard(grammar, soundfile.blocks(speech, 1 << 20, dtype="int16"), verify)
        rows.append([name, *(100 * float(np.mean(each)) for each in right), len(false) / hours])
    header = f"{len(quiet)} coffee orders", "right in quiet (%)", "at 10 dB (%)"
    print_table([*header, f"false phrases per hour, of {hours:.1f}"], rows)


def an4(folder: Path, model: Model) -> None:
    """Every recording is known to be in the grammar, so the threshold is 0, as in the paper."""
    texts = {}
    for part in "train", "test":
        for line in (folder / f"etc/an4_{part}.transcription").read_text().lower().splitlines():
            *words, name = re.sub("</?s>|[()]", "", line).split()
            texts[name] = words
    rows = []
    for name, verify in MODES.items():
        totals = []
        for kind, pattern in ("dates", "cen8-*.wav"), ("numbers", "cen[367]-*.wav"):
            grammar, counts = Grammar.read(GRAMMARS / f"{kind}.txt", model), np.zeros(3)
            for path in folder.rglob(pattern):
                found = heard(grammar, [read_audio(path)], verify, threshold=0)
                best, oracle = _word_errors(found, texts[path.stem])
                counts += len(texts[path.stem]), best, oracle
            totals.append(counts)
        totals.append(sum(totals))
        rows.append([name, *("{:.1f} / {:.1f}".format(*100 * t[1:] / t[0]) for t in totals)])
    print_table(["AN4 word error, best / 16-best (%)", "dates", "numbers", "both"], rows)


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


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--coffee", nargs=3, type=Path, metavar=("COFFEE", "NOISE", "SPEECH"))
    parser.add_argument("--an4", type=Path)
    args, model = parser.parse_args(), Model()
    if args.an4:
        an4(args.an4, model)
    if args.coffee:
        coffee(*args.coffee, model)


if __name__ == "__main__":
    main()
