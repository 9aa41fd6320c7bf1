"""Aligns an hour in one file, with two minutes left out of the audio and two out of the text."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import soundfile

from benchmarks.inputs import Inputs
from benchmarks.tables import Table, percent
from benchmarks.usage import usage_of
from plosive import read_audio
from plosive.analysis.corpora import Recording
from plosive.units import RATE

UNSAID, UNWRITTEN = range(100, 116), range(300, 316)
"""The numbers of the utterances that are left out of the audio, and of the text."""

Span = tuple[float, float] | None
"""The start and end of the utterance that a word is in, or None if it is not said."""


def write_hour(recordings: list[Recording], audio_file: Path, text_file: Path) -> list[Span]:
    """Join utterances until they last an hour. Return the span of each word in the text."""
    words, spans = [], []
    with soundfile.SoundFile(audio_file, "w", RATE, 1) as audio:
        for number, recording in enumerate(recordings):
            start, span = audio.frames / RATE, None
            if start >= 3600:
                break
            if number not in UNSAID:
                audio.write(read_audio(recording.path))
                span = start, audio.frames / RATE
            if number not in UNWRITTEN:
                words += recording.text.split()
                spans += [span] * len(recording.text.split())
    text_file.write_text(" ".join(words))
    return spans


def run(inputs: Inputs) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "hour.wav"), Path(folder, "hour.txt")
        spans = write_hour(inputs.recordings(), *files)
        usage = usage_of("align", *files, "--model", inputs.model_name, "--json")
    placed, flagged = [], []
    for word, span in zip(map(json.loads, usage.output.splitlines()), spans, strict=True):
        if span:
            placed.append(word["heard"] and span[0] - 0.1 <= word["start"] <= span[1])
        else:
            flagged.append(not word["heard"])
    measures = {
        "Spoken words placed in the right utterance (%)": percent(placed),
        "Unspoken words flagged (%)": percent(flagged),
        "CPU time (s)": round(usage.cpu_s),
        "Peak memory (MB)": usage.peak_mb,
    }
    yield Table.of_measures("long-alignment", measures)
