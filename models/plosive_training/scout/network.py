"""The scout's network: a few residual convolutions over rows of 40 ms, and its ONNX graph."""

from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from plosive.acoustic.onnx_writer import END, OnnxWriter
from plosive.acoustic.scout import LOOKAHEAD_FRAMES, MEMORY_FRAMES, ROW_FRAMES
from plosive_training.acoustic.network import BANDS
from plosive_training.acoustic.quantise import input_ranges

WIDTH, HIDDEN = 128, 192
BLOCKS = (1, 1), (1, 1), (1, 1), (2, 0), (4, 0)
"""Each block reads three rows: how far apart they are, and how many of them lie ahead."""
assert ROW_FRAMES * sum(gap * ahead for gap, ahead in BLOCKS) == LOOKAHEAD_FRAMES
assert ROW_FRAMES * sum(2 * gap for gap, _ in BLOCKS) == MEMORY_FRAMES


class Block(nn.Module):
    def __init__(self, gap: int, ahead: int) -> None:
        super().__init__()
        self.gap, self.ahead = gap, ahead
        self.norm = nn.LayerNorm(WIDTH)
        self.up = nn.Linear(3 * WIDTH, HIDDEN)
        self.down = nn.Linear(HIDDEN, WIDTH)

    def forward(self, hidden: Tensor) -> Tensor:
        """Its answer for a row comes as late as the rows ahead that it reads."""
        rows, gap = hidden.shape[1], self.gap
        padded = functional.pad(hidden, (0, 0, 2 * gap, 0), mode="replicate")
        normed = self.norm(padded)
        taps = torch.cat([normed[:, tap * gap : tap * gap + rows] for tap in range(3)], dim=-1)
        own = (2 - self.ahead) * gap
        return torch.add(padded[:, own : own + rows], self.down(self.up(taps).relu()))


class Scout(nn.Module):
    """Maps batch × frames × bands to batch × rows × phones logits, LOOKAHEAD_FRAMES late."""

    def __init__(self, phones: int) -> None:
        super().__init__()
        self.first = nn.Linear(ROW_FRAMES * BANDS, 2 * WIDTH)
        self.second = nn.Linear(2 * WIDTH, WIDTH)
        self.blocks = nn.ModuleList(Block(*reach) for reach in BLOCKS)
        self.norm = nn.LayerNorm(WIDTH)
        self.head = nn.Linear(WIDTH, phones)

    def forward(self, features: Tensor) -> Tensor:
        rows = features.reshape(len(features), -1, ROW_FRAMES * BANDS)
        hidden = self.second(self.first(rows).relu())
        for block in self.blocks:
            hidden = block(hidden)
        logits: Tensor = self.head(self.norm(hidden))
        return logits


def write_scout(scout: Scout, path: Path, speech: Tensor) -> None:
    """Write it as a streaming int8 graph, whose ranges are fitted to a batch of `speech`."""
    weights = {name: value.numpy() for name, value in scout.state_dict().items()}
    graph = OnnxWriter(weights, ranges=input_ranges(scout, speech))
    features = graph.input("features", [1, "frames", BANDS])
    rows = graph.op("Reshape", features, [1, -1, ROW_FRAMES * BANDS])
    hidden = graph.linear(graph.op("Relu", graph.linear(rows, "first")), "second")
    for index, (gap, ahead) in enumerate(BLOCKS):
        name, shape = f"blocks.{index}", [1, 2 * gap, WIDTH]
        joined = graph.op("Concat", graph.input(f"earlier{index}", shape), hidden, axis=1)
        graph.output(f"next_earlier{index}", graph.slice(joined, -2 * gap, END), shape)
        normed = graph.norm(joined, f"{name}.norm")
        spans = [(tap * gap, (tap - 2) * gap or END) for tap in range(3)]
        taps = graph.op("Concat", *(graph.slice(normed, *span) for span in spans), axis=2)
        change = graph.linear(graph.op("Relu", graph.linear(taps, f"{name}.up")), f"{name}.down")
        hidden = graph.op("Add", graph.slice(joined, *spans[2 - ahead]), change)
    posteriors = graph.op("Softmax", graph.linear(graph.norm(hidden, "norm"), "head"))
    graph.output("posteriors", posteriors, [1, "rows", scout.head.out_features])
    graph.save(path)
