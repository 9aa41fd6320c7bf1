"""Speech in other languages than English, from eSpeak NG's robotic voice."""

import shutil
import subprocess
import tempfile
from functools import cache

import numpy as np
import pytest

from plosive import read_audio

GERMAN = "licht einschalten"


@cache
def said_in(language, text, speed=145):
    """Return the samples, with half a second of quiet on either side."""
    if not shutil.which("espeak-ng"):
        pytest.skip("needs espeak-ng, to speak other languages")
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        command = ["espeak-ng", f"-v{language}", f"-s{speed}", "-w", file.name, text]
        subprocess.run(command, check=True)
        return np.pad(read_audio(file.name), 8000) / 2
