"""Term detection in test-clean, beside PocketSphinx's keyword search.

Terms are drawn with seed 0 from the corpus's distinct words of four letters or more. The times
of reference words are model-labelled, by `plosive align`; the words themselves are the corpus's.
"""

import json
import random
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import soundfile
from pocketsphinx import Decoder

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import InputError, Model, read_audio
from plosive.analysis import align
from plosive.analysis.corpora import Recording
from plosive.cli.evaluate import plot_det
from plosive.lexicon.lexicon import usual_phones
from plosive.search import Hit, index, search
from plosive.search.nist import Detection, Side, Timed
from plosive.search.scoring import Reference
from tests.rig import pcm

TERMS = 600
LONG_PHONES = 6
PEER_EVERY = 8
"""PocketSphinx is slow, so it is compared on one utterance in so many."""


def side_of(path: Path | str) -> Side:
    return Path(path).stem, "1"


def detections(hits: list[Hit]) -> list[Detection]:
    return [
        Detection(hit.term, side_of(hit.file), hit.start, hit.end, hit.confidence, hit.decision)
        for hit in hits
    ]


def draw_terms(inputs: Inputs) -> list[str]:
    words = {word for each in inputs.recordings() for word in each.text.split() if len(word) >= 4}
    return random.Random(0).sample(sorted(words), inputs.size(TERMS, 40))


def word_times(inputs: Inputs, terms: list[str]) -> dict[Side, list[Timed]]:
    """Return the words of each recording that has a term, aligned once by the shipped model."""

    def make(path: Path) -> None:
        model, aligned = Model(), {}
        for recording in inputs.recordings():
            if not set(terms).isdisjoint(recording.text.split()):
                words = align(recording.path, recording.text, model=model)
                aligned[recording.path.name] = [(w.start, w.end, w.word) for w in words]
        path.write_text(json.dumps(aligned))

    saved = json.loads(inputs.derived("word-times.json", make).read_text())
    return {
        side_of(name): [Timed(start, end, text=text) for start, end, text in words]
        for name, words in saved.items()
    }


def build_index(inputs: Inputs, path: Path) -> None:
    files = [recording.path for recording in inputs.recordings()]
    index(inputs.size(inputs.corpus("test-clean"), files), path, model=inputs.model_name)


def training_words(folder: Path) -> set[str]:
    """Return the words of every transcript in a training recipe's work folder."""
    listings = folder.glob("steps/*/speech/*/utterances.jsonl")
    lines = (line for listing in listings for line in listing.read_text().splitlines())
    texts = [json.loads(line)["text"].lower() for line in lines]
    if not texts:
        raise InputError(f"{folder} has no training corpora; give a recipe's work folder")
    return {word for text in texts for word in re.findall(r"[\w']+", text)}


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


def beside_sphinx(
    inputs: Inputs, hits: list[Hit], terms: list[str], words: dict[Side, list[Timed]]
) -> Table:
    """Compare on the terms that are in the dictionary, and are said in the peer's share."""
    recordings = inputs.recordings()[:: inputs.size(PEER_EVERY, 2)]
    known = [term for term in terms if inputs.model.lexicon.dictionary.lookup(term)]
    reference = reference_for(recordings, known, words)
    said, found = list(reference.counts), {"Plosive": hits}
    if inputs.peers:
        found["PocketSphinx"] = sphinx_hits(recordings, said)
    rows = []
    for engine, some in found.items():
        values = reference.values(reference.judge(detections(some)), said)
        rows.append([engine, values.terms, f"{values.mtwv:.2f}"])
    skipped = [] if inputs.peers else ["PocketSphinx"]
    return Table("search-peer", ["Engine", "Terms", "MTWV"], rows, skipped)


def run(inputs: Inputs) -> Iterator[Table]:
    terms, lexicon = draw_terms(inputs), inputs.model.lexicon
    long = [term for term in terms if len(usual_phones(lexicon.read(term))) >= LONG_PHONES]
    groups = {"Six phones or more": long}
    if inputs.training:
        trained = training_words(inputs.training)
        groups["Of those, not in the training transcripts"] = [t for t in long if t not in trained]
    groups["Five phones or fewer"] = [term for term in terms if term not in long]
    with tempfile.TemporaryDirectory() as folder:
        build_index(inputs, Path(folder, "index"))
        hits = search(Path(folder, "index"), terms, model=inputs.model)
    words = word_times(inputs, terms)
    reference = reference_for(inputs.recordings(), terms, words)
    judged = reference.judge(detections(hits))
    results = {group: reference.values(judged, some) for group, some in groups.items()}
    rows = [
        [group, v.terms, v.occurrences, *(f"{x:.2f}" for x in (v.atwv, v.mtwv, v.occurrence_value))]
        for group, v in results.items()
    ]
    header = ["Terms", "Count", "Occurrences", "ATWV", "MTWV", "Occurrence-weighted"]
    yield Table("search", header, rows)
    yield beside_sphinx(inputs, hits, long, words)
    plot_det(inputs.path("search.png"), results)
