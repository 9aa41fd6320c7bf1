"""Turns a cache of format 1, which could only score text, into today's, with no download."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
from onnx import numpy_helper

from plosive.scoring.whisper.convert import write_recogniser
from plosive.scoring.whisper.network import LONGEST_AUDIO
from plosive.units import Array


def upgrade(earlier: Path, folder: Path) -> None:
    """Read the weights back out of the one network that it had. They round to the same int8."""
    graph = onnx.load(earlier / "whisper.onnx").graph
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    weights = dict(stored)
    for name in (name.removesuffix(".scale") for name in stored if name.endswith(".scale")):
        weights[f"{name}.weight"] = (stored[f"{name}.weight"] * stored[f"{name}.scale"]).T
    [first_places] = (array[0] for array in stored.values() if array.ndim == 3)
    weights["encoder.embed_positions.weight"] = _continued(first_places)
    weights["decoder.embed_tokens.weight"] = np.load(earlier / "embeddings.npy")
    weights["decoder.embed_positions.weight"] = np.load(earlier / "positions.npy")
    text, ends = (np.load(earlier / f"piece_{name}.npy") for name in ("bytes", "ends"))
    pieces = [text[start:end].tobytes() for start, end in pairwise([0, *ends.tolist()])]
    write_recogniser(weights, pieces, folder)


def _continued(places: Array) -> Array:
    """The encoder's positions are sinusoids, of which only the first 14 s were kept."""
    rates = 10_000.0 ** -np.linspace(0, 1, places.shape[1] // 2)
    angles = np.arange(len(places), LONGEST_AUDIO // 2)[:, None] * rates
    return np.concatenate([places, np.hstack([np.sin(angles), np.cos(angles)])], dtype=np.float32)
