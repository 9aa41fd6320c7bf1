"""Starts a model for a new language from one that exists, by matching their phones."""

from dataclasses import replace
from pathlib import Path

import torch

from plosive.errors import InputError
from plosive.model import Model
from plosive.storage import read_text
from plosive.units import SILENCE
from plosive_training.acoustic.export import export
from plosive_training.acoustic.network import WIDTH, Network
from plosive_training.acoustic.restore import from_model
from plosive_training.english import STATES_PER_PHONE


def read_phone_table(path: Path, source: Model) -> tuple[dict[str, list[int]], list[str]]:
    """Return each new phone's nearest in `source`, and the plosives."""
    nearest, plosives = {SILENCE: [source.phones.index(SILENCE)]}, []
    for number, line in enumerate(read_text(path, 1 << 16).lower().split("\n"), start=1):
        if not (fields := line.partition("#")[0].split()):
            continue
        phone, *others = fields
        if not others or not set(others) <= set(source.phones):
            raise InputError(
                f"{path}, line {number}: expected a new phone, then some of: "
                + " ".join(source.phones)
            )
        nearest[phone.rstrip("*")] = [source.phones.index(other) for other in others]
        plosives += [phone.rstrip("*")] if phone.endswith("*") else []
    return nearest, plosives


def with_new_head(source: Network, nearest: dict[str, list[int]]) -> Network:
    """Return a network in which each new phone begins as the mean of its nearest ones."""
    weights = source.state_dict()
    for name, shape in ("head.weight", (-1, WIDTH)), ("head.bias", (-1,)):
        by_phone = weights[name].unflatten(0, (2, -1, STATES_PER_PHONE))
        rows = [by_phone[:, numbers].mean(1) for numbers in nearest.values()]
        weights[name] = torch.stack(rows, 1).reshape(shape)
    network = Network.shaped_for(weights)
    network.load_state_dict(weights)
    return network


@torch.no_grad()
def adapt(source: Model, table: Path, folder: Path, language: str) -> None:
    """Write a float model that hears well enough to label the new language's speech."""
    nearest, plosives = read_phone_table(table, source)
    network = with_new_head(from_model(source.folder), nearest)
    folder.mkdir(parents=True, exist_ok=True)
    replace(source.manifest, language=language, phones=[*nearest], plosives=plosives).write(folder)
    export(network, folder, None)
