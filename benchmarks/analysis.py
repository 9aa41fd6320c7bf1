"""Decoding, alignment and segmentation beside PocketSphinx, whose alignments are the reference."""

import resource
import tempfile
import time
from argparse import ArgumentParser
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile
from pocketsphinx import Decoder, get_model_path

from benchmarks.tables import print_table
from plosive import Model, read_audio
from plosive.analysis import BoundaryScore, align, score_boundaries, segment
from plosive.analysis.corpora import Recording, transcribed
from plosive.analysis.oracle import Errors, edit_errors
from plosive.analysis.quality import Setup, spans_for, utterances
from plosive.analysis.segmenter import DISTANCES, METHODS, levels_db, peaks_of_change
from plosive.graph.decoder import best_paths
from plosive.units import RATE
from plosive_training.corpora.bootstrap import SphinxAligner
from tests.rig import json_lines, pcm, plosive

Labelled = list[tuple[Recording, np.ndarray, np.ndarray]]
spent: Counter[str] = Counter()


@contextmanager
def timed(name: str) -> Iterator[None]:
    began = time.process_time()
    yield
    spent[name] += time.process_time() - began


def labelled(recordings: list[Recording]) -> Labelled:
    """Keep the recordings that PocketSphinx can align: it knows every word, and finds a path."""
    aligner, kept = SphinxAligner(), []
    for recording in recordings:
        samples, began = read_audio(recording.path), time.process_time()
        if (labels := aligner.align(samples, recording.text.split())) is not None:
            spent["PocketSphinx align"] += time.process_time() - began
            kept.append((recording, samples, labels))
    return kept


def phone_boundaries(labels: np.ndarray) -> np.ndarray:
    states = labels["state"][labels["state"] != 255].astype(int)
    return (np.flatnonzero((np.diff(states // 3) != 0) | (np.diff(states) < 0)) + 1) / 100


def decoding(recordings: list[Recording], model: Model) -> None:
    sphinx = Decoder(
        allphone=get_model_path("en-us/en-us-phone.lm.bin"),
        lm=None,
        lw=2.0,
        beam=1e-20,
        pbeam=1e-20,
        loglevel="FATAL",
    )
    errors, frames = defaultdict(Errors), 0
    for recording in recordings:
        with timed("network"):
            [(posteriors, reference)] = utterances([recording], model, [])
            spans = spans_for(posteriors, Setup(), model)
        with timed("decode"):
            errors["Plosive"] += edit_errors(
                [p.phone for p in best_paths(spans, model.phonotactics)[0].phones], reference
            )
        with timed("PocketSphinx"):
            sphinx.start_utt()
            sphinx.process_raw(pcm(read_audio(recording.path)), full_utt=True)
            sphinx.end_utt()
        errors["PocketSphinx"] += edit_errors(
            [s.word.lower() for s in sphinx.seg() if s.word.isalpha()], reference
        )
        frames += len(posteriors)
    spent["Plosive"] = spent["network"] + spent["decode"]
    print_table(
        [
            f"Decoding {frames / 6000:.0f} minutes",
            "phones correct (%)",
            "accuracy (%)",
            "× real time",
        ],
        (
            [name, e.correct, e.accuracy, round(frames / 100 / spent[name])]
            for name, e in errors.items()
        ),
    )


def scaling(data: Labelled, model: Model) -> None:
    from plosive import Pipeline

    spans = list(Pipeline(model=model).run(samples for _, samples, _ in data))
    rows = []
    for count in len(spans) // 10, len(spans):
        with timed(str(count)):
            best_paths(spans[:count], model.phonotactics)
        rows.append(
            [
                round(spans[count - 1].end),
                spent[str(count)],
                round(spans[count - 1].end / spent[str(count)]),
            ]
        )
    print_table(["Decoding a graph of (s)", "CPU (s)", "× real time"], rows)


def alignment(data: Labelled, model: Model) -> None:
    apart = []
    for recording, samples, labels in data:
        with timed("Plosive align"):
            words = align(samples, recording.text, model=model)
        for number, word in enumerate(words):
            frames = np.flatnonzero(labels["word"] == number)
            apart += [
                abs(round(100 * word.start) - frames[0]),
                abs(round(100 * word.end) - frames[-1] - 1),
            ]
    within = [float(100 * np.mean(np.array(apart) <= frames)) for frames in (2, 5)]
    print_table(
        ["Word boundaries", "within 20 ms (%)", "within 50 ms (%)", "speed, × PocketSphinx"],
        [[len(apart), *within, spent["PocketSphinx align"] / spent["Plosive align"]]],
    )


def an_hour(recordings: list[Recording]) -> None:
    """One file and one transcript, with two minutes left out of each."""
    with tempfile.TemporaryDirectory() as folder:
        text, truth = [], []
        with soundfile.SoundFile(f"{folder}/hour.wav", "w", RATE, 1) as audio:
            while audio.frames < 3600 * RATE and len(truth) < len(recordings):
                recording, start = recordings[len(truth)], audio.frames / RATE
                is_said, is_written = not 100 <= len(truth) < 116, not 300 <= len(truth) < 316
                audio.write(read_audio(recording.path) if is_said else [])
                text += recording.text.split() * is_written
                truth.append(
                    [(start, audio.frames / RATE, is_said)]
                    * len(recording.text.split())
                    * is_written
                )
        Path(folder, "hour.txt").write_text(" ".join(text))
        words = json_lines(plosive("align", f"{folder}/hour.wav", f"{folder}/hour.txt", "--json"))
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    pairs = list(zip(words, (place for places in truth for place in places), strict=True))
    placed = np.mean(
        [w["heard"] and start - 0.1 <= w["start"] <= end for w, (start, end, said) in pairs if said]
    )
    flagged = np.mean([not w["heard"] for w, (_, _, said) in pairs if not said])
    print_table(
        [
            "An hour: words",
            "heard in the right utterance (%)",
            "unsaid words flagged (%)",
            "CPU (s)",
            "peak MB",
        ],
        [
            [
                len(words),
                100 * placed,
                100 * flagged,
                round(usage.ru_utime + usage.ru_stime),
                usage.ru_maxrss // 1024,
            ]
        ],
    )


def segmentation(data: Labelled, model: Model) -> None:
    from plosive.analysis import decode

    scores = defaultdict(BoundaryScore)
    for _, samples, labels in data:
        found = {
            f"{m}, {d}": segment(samples, method=m, distance=d)
            for m in METHODS
            for d in DISTANCES
            if m != "edges" or d == "euclidean"
        }
        found["graph"] = [timed.start for timed in decode(samples, model=model)[0].phones[1:]]
        for name, boundaries in found.items():
            scores[name] += score_boundaries(boundaries, phone_boundaries(labels))
    print_table(
        ["Method", "hits (%)", "over-segmentation (%)", "R-value"],
        ([name, s.hit_rate, s.over_segmentation, s.r_value] for name, s in scores.items()),
    )


def thresholds(data: Labelled, over: float = 0.025) -> None:
    """The segmenter's defaults: where it finds a few more boundaries than there are."""
    wanted, rows = round((1 + over) * sum(len(phone_boundaries(labels)) for *_, labels in data)), []
    for name, method in METHODS.items():
        levels = [levels_db(samples, method.bands) for _, samples, _ in data]
        heights = (
            np.sort(np.concatenate([peaks_of_change(each, method, d)[1] for each in levels]))
            for d in DISTANCES
        )
        rows.append([name, *(f"{found[-min(wanted, len(found))]:.4f}" for found in heights)])
    print_table(["Threshold", *DISTANCES], rows)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--every", type=int, default=10, help="take one utterance in so many")
    parser.add_argument(
        "--tune",
        action="store_true",
        help="choose the segmenter's thresholds, on a corpus that is no test set",
    )
    args = parser.parse_args()
    recordings, model = transcribed(args.corpus), Model()
    if args.tune:
        thresholds(labelled(recordings[:: args.every]))
        return
    an_hour(recordings)  # First, while this process is small: a child's peak counts its parent's.
    data = labelled(recordings[:: args.every])
    for table in alignment, segmentation, scaling:
        table(data, model)
    decoding(recordings[:: 3 * args.every], model)


if __name__ == "__main__":
    main()
