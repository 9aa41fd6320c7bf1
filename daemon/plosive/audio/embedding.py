"""Audio as text inside a web page, so that the page plays it with no other file."""

import base64
import io

import soundfile

from plosive.units import RATE, Samples


def data_uri(samples: Samples) -> str:
    """Return 16 kHz samples as FLAC, which every browser plays, and which keeps their timing."""
    file = io.BytesIO()
    soundfile.write(file, samples.clip(-1, 1), RATE, "PCM_16", format="FLAC")
    return f"data:audio/flac;base64,{base64.b64encode(file.getvalue()).decode()}"
