"""Rewrites the trained network as a streaming ONNX graph with explicit state."""

from functools import cache
from pathlib import Path

import numpy as np
import torch

from plosive.acoustic.manifest import NAME, Manifest
from plosive.acoustic.onnx_writer import END, OnnxWriter
from plosive.acoustic.posteriors import CUES
from plosive.errors import InputError
from plosive.units import Frames
from plosive_training.acoustic.network import (
    BACK,
    BANDS,
    HEADS,
    LOOKAHEAD_FRAMES,
    MEMORY_FRAMES,
    WIDTH,
    Layer,
    Network,
)
from plosive_training.acoustic.quantise import with_ranges
from plosive_training.english import PHONES, PLOSIVES, STATES_PER_PHONE

STEP_FRAMES = 8
"""Each call reads every weight, so longer steps cost less CPU, and delay alerts by half a step."""
MOST_STEPS = 24
_ROWS = STEP_FRAMES // 2


class _Streaming:
    """Each step attends as a batch entry of its own, so it is computed alike in any call."""

    def __init__(self, graph: OnnxWriter, is_branch: bool) -> None:
        self.graph = graph
        rows, width, in_step = (
            ("rows", WIDTH, _ROWS) if is_branch else ("frames", BANDS, STEP_FRAMES)
        )
        self.features = graph.input("features", [1, rows, width])
        self._steps = graph.op("Div", graph.op("Shape", self.features, start=1, end=2), [in_step])
        self._reach = cache(self._rows_in_reach)

    def after_history(self, name: str, value: str, kept: int, width: int = WIDTH) -> str:
        """Return `value` with the `kept` rows before it, which are the state called `name`."""
        graph = self.graph
        joined = graph.op("Concat", graph.input(name, [1, kept, width]), value, axis=1)
        graph.output(f"next_{name}", graph.slice(joined, -kept, END), [1, kept, width])
        return joined

    def layer(self, hidden: str, index: int, layer: Layer) -> str:
        """The layer answers for the rows that lie `ahead` before the newest that it was given."""
        graph, name, ahead = self.graph, f"layers.{index}", layer.ahead
        waiting = self.after_history(f"waiting{index}", hidden, ahead)
        projected = graph.linear(graph.norm(waiting, f"{name}.attention_norm"), f"{name}.qkv")

        def remembered(state: str, column: int) -> str:
            new = graph.op(
                "Slice", projected, [ahead, column * WIDTH], [END, (column + 1) * WIDTH], [1, 2]
            )
            rows = graph.op(
                "Squeeze", self.after_history(f"{state}{index}", new, BACK + ahead), [0]
            )
            return graph.op("Gather", rows, self._reach(ahead))

        queries = graph.op(
            "Reshape",
            graph.op("Slice", projected, [0, 0], [-ahead, WIDTH], [1, 2]),
            [-1, _ROWS, WIDTH],
        )
        bias = layer.bias(torch.arange(_ROWS), torch.arange(-BACK, _ROWS + ahead)).detach().numpy()
        attended = graph.attend(
            queries,
            remembered("keys", 1),
            remembered("values", 2),
            HEADS,
            graph.constant(bias[None], f"{name}.bias"),
        )
        mixed = graph.linear(graph.op("Reshape", attended, [1, -1, WIDTH]), f"{name}.out")
        hidden = graph.op("Add", graph.slice(waiting, 0, -ahead), mixed)
        return graph.feed_forward(hidden, f"{name}.feed_norm", f"{name}.up", f"{name}.down")

    def _rows_in_reach(self, ahead: int) -> str:
        table = _ROWS * np.arange(MOST_STEPS)[:, None] + np.arange(BACK + _ROWS + ahead)
        return self.graph.op("Slice", table, [0], self._steps)


def export(network: Network, folder: Path, speech: Frames | None) -> None:
    """Write the network and its manifest: int8, fitted to a batch of `speech`, or else float.

    The phones are those of the manifest that the folder has already, or else English.
    """
    alphabet, trunk = ("en", PHONES, PLOSIVES), None
    if (folder / NAME).exists():
        old = Manifest.read(folder)
        alphabet, trunk = (old.language, old.phones, old.plosives), old.trunk
    if len(alphabet[1]) * STATES_PER_PHONE != network.states:
        raise InputError(f"this network has other phones than {folder}; export where `adapt` wrote")
    folder.mkdir(parents=True, exist_ok=True)
    write_network(network, folder / "model.onnx", speech)
    timing = STEP_FRAMES, LOOKAHEAD_FRAMES, MEMORY_FRAMES
    # Float products round differently for each number of rows; integer ones are exact.
    most_steps = 1 if speech is None else MOST_STEPS
    Manifest(*alphabet, STATES_PER_PHONE, *timing, most_steps, trunk=trunk).write(folder)


def write_network(network: Network, path: Path, speech: Frames | None) -> None:
    """Write the ONNX file alone."""
    ranges = None
    if speech is not None:
        network, ranges = with_ranges(network, torch.from_numpy(speech))
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    graph = OnnxWriter(weights, int8=bool(ranges), ranges=ranges)
    streaming = _Streaming(graph, is_branch=network.shared > 0)
    hidden = streaming.features
    if not network.shared:
        hidden = streaming.after_history("earlier_features", hidden, 3, BANDS)
        hidden = graph.op("Gelu", graph.linear(graph.triples(hidden, 1), "conv1"))
        hidden = graph.op("Gelu", graph.linear(graph.triples(hidden, 2), "conv2"))
        hidden = graph.op("Add", hidden, graph.weight("offset"))
    for index, layer in enumerate(network.layers):
        assert isinstance(layer, Layer)
        hidden = streaming.layer(hidden, index, layer)
    hidden = graph.norm(hidden, "norm")
    logits = graph.op("Reshape", graph.linear(hidden, "head"), [1, -1, network.states])
    graph.output("posteriors", graph.op("Softmax", logits), [1, "frames", network.states])
    cues = graph.op("Reshape", graph.linear(hidden, "cues"), [1, -1, len(CUES)])
    graph.output("cues", graph.op("Sigmoid", cues), [1, "frames", len(CUES)])
    graph.save(path)
