"""The `.npz` files of the small networks that run in NumPy."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from plosive.errors import InputError, cause
from plosive.storage import replacing
from plosive.units import Array

FORMAT = 1


def read_weights(path: Path) -> dict[str, Array]:
    try:
        with np.load(path) as stored:
            version = int(stored["format"])
            weights = {name: stored[name].astype(np.float32) for name in stored}
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {cause(error)}") from None
    if version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this Plosive; upgrade")
    return weights


def write_weights(path: Path, weights: Mapping[str, Array]) -> None:
    halved = {name: np.asarray(value, np.float16) for name, value in weights.items()}
    with replacing(path) as file:
        np.savez_compressed(file, allow_pickle=False, **halved | {"format": np.array(FORMAT)})
