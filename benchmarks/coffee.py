"""Reads Picovoice's coffee orders."""

import json
from typing import NamedTuple

import numpy as np

from benchmarks.inputs import Inputs
from plosive import read_audio


class Order(NamedTuple):
    samples: np.ndarray
    slots: dict[str, str]


def read_orders(inputs: Inputs) -> list[Order]:
    """Return the labelled orders whose names start with 0 to 7."""
    folder = inputs.corpus("coffee")
    labels = json.loads((folder / "label/label.json").read_text())
    paths = [path for path in sorted(folder.rglob("[0-7]*.wav")) if path.name in labels]
    return [
        Order(read_audio(path), {k: v.strip() for k, v in labels[path.name]["slots"].items()})
        for path in paths[:: inputs.size(1, 31)]
    ]
