"""Rewrites the trained network as a streaming ONNX graph with explicit state."""

from pathlib import Path

import torch

from plosive.acoustic.manifest import Manifest
from plosive.acoustic.onnx_writer import END, OnnxWriter
from plosive_training.english import PHONES, PLOSIVES, STATES_PER_PHONE
from plosive_training.network import (
    BACK,
    BANDS,
    HEADS,
    LOOKAHEAD_FRAMES,
    MEMORY_FRAMES,
    WIDTH,
    Layer,
    Network,
)

STEP_FRAMES = 8
"""Each call reads every weight, so longer steps cost less CPU, and delay alerts by half a step."""
_STEP = STEP_FRAMES // 2


def _after_history(graph: OnnxWriter, name: str, value: str, kept: int, width: int = WIDTH) -> str:
    """Return `value` with the `kept` rows before it, which are the state called `name`."""
    joined = graph.op("Concat", graph.input(name, [1, kept, width]), value, axis=1)
    graph.output(f"next_{name}", graph.slice(joined, -kept, END), [1, kept, width])
    return joined


def _layer(graph: OnnxWriter, hidden: str, index: int, layer: Layer) -> str:
    """The layer answers for the steps that lie `ahead` before the newest that it was given."""
    name, ahead = f"layers.{index}", layer.ahead
    waiting = _after_history(graph, f"waiting{index}", hidden, ahead)
    projected = graph.linear(graph.norm(waiting, f"{name}.attention_norm"), f"{name}.qkv")

    def part(column: int, first: int) -> str:
        starts, ends = [first, column * WIDTH], [first + _STEP, (column + 1) * WIDTH]
        return graph.op("Slice", projected, starts, ends, [1, 2])

    keys = _after_history(graph, f"keys{index}", part(1, ahead), BACK + ahead)
    values = _after_history(graph, f"values{index}", part(2, ahead), BACK + ahead)
    bias = layer.bias(torch.arange(_STEP), torch.arange(-BACK, _STEP + ahead)).detach().numpy()
    attended = graph.attend(
        part(0, 0), keys, values, HEADS, graph.constant(bias[None], f"{name}.bias")
    )
    hidden = graph.op("Add", graph.slice(waiting, 0, _STEP), graph.linear(attended, f"{name}.out"))
    return graph.feed_forward(hidden, f"{name}.feed_norm", f"{name}.up", f"{name}.down")


def export(network: Network, folder: Path, quantise: bool = True) -> None:
    """Write `model.onnx` and `manifest.json`."""
    graph = OnnxWriter(
        {name: value.numpy() for name, value in network.state_dict().items()}, quantise
    )
    features = graph.input("features", [1, STEP_FRAMES, BANDS])
    hidden = _after_history(graph, "earlier_features", features, 3, BANDS)
    hidden = graph.op("Gelu", graph.linear(graph.triples(hidden, 1), "conv1"))
    hidden = graph.op("Gelu", graph.linear(graph.triples(hidden, 2), "conv2"))
    hidden = graph.op("Add", hidden, graph.weight("offset"))
    for index, layer in enumerate(network.layers):
        assert isinstance(layer, Layer)
        hidden = _layer(graph, hidden, index, layer)
    shape = [1, STEP_FRAMES, network.states]
    logits = graph.op("Reshape", graph.linear(graph.norm(hidden, "norm"), "head"), shape)
    graph.output("posteriors", graph.op("Softmax", logits), shape)
    folder.mkdir(parents=True, exist_ok=True)
    graph.save(folder / "model.onnx")
    Manifest(
        "en", PHONES, PLOSIVES, STATES_PER_PHONE, STEP_FRAMES, LOOKAHEAD_FRAMES, MEMORY_FRAMES
    ).write(folder)
