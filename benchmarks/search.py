"""Term detection on a LibriSpeech set, beside PocketSphinx's keyword search, and its cost at scale.

Terms are drawn with seed 0 from the corpus's distinct words of four letters or more. The times
of reference words come from `plosive align`; the words themselves are the corpus's.
"""

import random
import re
import shutil
import sqlite3
import subprocess
import tempfile
import time
from argparse import ArgumentParser
from contextlib import closing
from pathlib import Path

import soundfile
from pocketsphinx import Decoder

from benchmarks.tables import print_table
from plosive import Model, read_audio
from plosive.analysis import align
from plosive.analysis.corpora import Recording, transcribed
from plosive.cli.evaluate import plot_det
from plosive.lexicon.lexicon import usual_phones
from plosive.search import Hit, index, search
from plosive.search.nist import Detection, Side, Timed
from plosive.search.scoring import Reference
from plosive_training.corpora.store import corpora_in
from tests.rig import COMMAND, pcm

TERMS = 600


def side_of(path: Path | str) -> Side:
    return Path(path).stem, "1"


def detections(hits: list[Hit]) -> list[Detection]:
    return [
        Detection(hit.term, side_of(hit.file), hit.start, hit.end, hit.confidence, hit.decision)
        for hit in hits
    ]


def words_of(recording: Recording, model: Model) -> list[Timed]:
    aligned = align(recording.path, recording.text, model=model)
    return [Timed(word.start, word.end, text=word.word) for word in aligned]


def reference_for(
    recordings: list[Recording], terms: list[str], words: dict[Side, list[Timed]]
) -> Reference:
    excerpts = {side_of(r.path): [Timed(0, soundfile.info(r.path).duration)] for r in recordings}
    return Reference({term: term for term in terms}, words, excerpts)


def sphinx_hits(recordings: list[Recording], terms: list[str]) -> list[Hit]:
    with tempfile.NamedTemporaryFile("w") as listing:
        listing.writelines(f"{term} /1e-15/\n" for term in terms)
        listing.flush()
        decoder = Decoder(kws=listing.name, loglevel="FATAL")
    hits = []
    for recording in recordings:
        decoder.start_utt()
        decoder.process_raw(pcm(read_audio(recording.path)), full_utt=True)
        decoder.end_utt()
        for found in decoder.seg() or ():
            hits.append(
                Hit(
                    found.word.strip(),
                    str(recording.path),
                    found.start_frame / 100,
                    found.end_frame / 100,
                    found.prob,
                    False,
                )
            )
    return hits


def at_scale(small: Path, hours: float, term: str) -> list[object]:
    """Repeat the index's own rows, under other names, until it holds 100 hours."""
    large, copies = shutil.copy(small, small.with_name("large")), int(100 // hours) + 1
    with closing(sqlite3.connect(large)) as database, database:
        [(last,)] = database.execute("SELECT max(id) FROM recordings")
        for shift in range(last, last * copies, last):
            database.execute(
                (
                    "INSERT INTO recordings SELECT id + ?1, CAST(path || ?1 AS BLOB), size, "
                    "modified_ns, 0, frames, model_sha256 FROM recordings WHERE id <= ?2"
                ),
                [shift, last],
            )
            database.execute(
                (
                    "INSERT INTO chunks SELECT NULL, recording + ?, start, end, slots, ends, "
                    "graph FROM chunks WHERE recording <= ? ORDER BY id"
                ),
                [shift, last],
            )
    runs = []
    for _ in range(3):
        done = subprocess.run(
            ["/usr/bin/time", "-f", "%e %M", *COMMAND, "search", large, term],
            capture_output=True,
            text=True,
            check=True,
        )
        runs.append([float(figure) for figure in done.stderr.split()[-2:]])
    seconds, kilobytes = sorted(runs)[1]
    return [round(copies * hours), seconds, round(kilobytes / 1024)]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument(
        "--work", type=Path, help="the training folder, to set apart terms that it lacks"
    )
    parser.add_argument(
        "--peer-every", type=int, default=8, help="PocketSphinx gets one utterance in so many"
    )
    parser.add_argument("--verify", action="store_true", help="also search with the verifier")
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    recordings, model = transcribed(args.corpus), Model()
    terms = random.Random(0).sample(
        sorted({w for r in recordings for w in r.text.split() if len(w) >= 4}), TERMS
    )
    with tempfile.TemporaryDirectory() as folder:
        began, path = time.monotonic(), Path(folder, "index")
        index(args.corpus, path)
        took, hours = (
            time.monotonic() - began,
            sum(soundfile.info(r.path).duration for r in recordings) / 3600,
        )
        print_table(
            [
                "Indexed hours",
                "× real time",
                "MB per hour",
                "scaled to hours",
                "one term (s)",
                "peak MB",
            ],
            [
                [
                    hours,
                    round(hours * 3600 / took),
                    path.stat().st_size / 1e6 / hours,
                    *at_scale(path, hours, "philosophy"),
                ]
            ],
        )
        found = {"": search(path, terms)}
        if args.verify:
            found[", `--verify`"] = search(path, terms, verify=True)
    saying = [
        recording for recording in recordings if not set(terms).isdisjoint(recording.text.split())
    ]
    words = {side_of(recording.path): words_of(recording, model) for recording in saying}
    reference = reference_for(recordings, terms, words)
    long = [term for term in terms if len(usual_phones(model.lexicon.read(term))) >= 6]
    groups = {"6 phones or more": long, "fewer": [term for term in terms if term not in long]}
    if args.work:
        trained = {
            w
            for c in corpora_in(args.work)
            for u in c.utterances
            for w in re.findall(r"[\w']+", u.text.lower())
        }
        groups["6 or more, not in the training text"] = [
            term for term in long if term not in trained
        ]
    judged = {name: reference.judge(detections(hits)) for name, hits in found.items()}
    results = {
        group + name: reference.values(judged[name], some)
        for group, some in groups.items()
        for name in found
    }
    print_table(
        ["Terms", "count", "occurrences", "ATWV", "MTWV", "occurrence-weighted"],
        (
            [name, v.terms, v.occurrences, v.atwv, v.mtwv, v.occurrence_value]
            for name, v in results.items()
        ),
    )
    if args.plot:
        plot_det(args.plot, results)

    some = recordings[:: args.peer_every]
    known = [term for term in long if model.lexicon.dictionary.lookup(term)]
    part = reference_for(some, known, words)
    said = list(part.counts)
    rivals = {"Plosive": found[""], "PocketSphinx": sphinx_hits(some, said)}
    values = {
        name: part.values(part.judge(detections(hits)), said) for name, hits in rivals.items()
    }
    print_table(
        [f"On {part.duration / 60:.0f} minutes", "terms", "MTWV"],
        ([name, v.terms, v.mtwv] for name, v in values.items()),
    )


if __name__ == "__main__":
    main()
