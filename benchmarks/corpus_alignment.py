"""How fast `plosive align` works through a corpus of short files, one of which is damaged."""

import csv
import shutil
import subprocess
import time
from collections.abc import Iterator

import soundfile

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from tests.rig import COMMAND

SWAPPED = 10
"""So many files are given another's transcript, and should be those that fit worst."""


def run(inputs: Inputs) -> Iterator[Table]:
    """Run it with nothing else running."""
    by_length = sorted(inputs.recordings(), key=lambda each: soundfile.info(each.path).frames)
    recordings, corpus = by_length[: inputs.size(1000, 20)], inputs.path("corpus")
    shutil.rmtree(corpus, ignore_errors=True)
    corpus.mkdir()
    for number, recording in enumerate(recordings):
        (corpus / f"{number}.flac").symlink_to(recording.path.resolve())
        text = recordings[number + SWAPPED if number < SWAPPED else number].text
        (corpus / f"{number}.txt").write_text(text)
    (corpus / "damaged.flac").write_bytes(b"fLaC" + bytes(100))
    (corpus / "damaged.txt").write_text("hello")
    command = [*COMMAND, "align", corpus, "-o", corpus / "aligned", "--model", inputs.model_name]
    spent_s = []
    for _ in range(2):
        began = time.monotonic()
        subprocess.run(command, capture_output=True, check=False)
        spent_s.append(time.monotonic() - began)
    with (corpus / "aligned/fits.csv").open() as file:
        aligned = [row for row in csv.DictReader(file) if not row["error"]]
    worst = {row["file"] for row in aligned[:SWAPPED]}
    measures = {
        "Files aligned": len(aligned),
        "Their mean length (s)": sum(float(row["duration"]) for row in aligned) / len(aligned),
        "Speed (× real time)": round(sum(float(row["duration"]) for row in aligned) / spent_s[0]),
        "Seconds to find that all is done": spent_s[1],
        "Of ten wrong transcripts, among the ten worst": sum(
            str(corpus / f"{number}.flac") in worst for number in range(SWAPPED)
        ),
    }
    yield Table.of_measures("corpus-alignment", measures)
