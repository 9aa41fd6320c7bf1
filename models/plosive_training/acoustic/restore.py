"""Turns an exported model back into a network that can be trained further."""

from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from plosive.errors import InputError
from plosive_training.acoustic.network import BACK, WIDTH, Layer, Network

TYPICAL_WEIGHT = 0.03
"""Muon moves every matrix at one pace, which suits weights of about this size."""


@torch.no_grad()
def from_model(folder: Path) -> Network:
    """An int8 model comes back with its rounding, which a few minutes of training wear off."""
    stored = {
        tensor.name: torch.tensor(numpy_helper.to_array(tensor))
        for tensor in onnx.load(folder / "model.onnx").graph.initializer
    }
    try:
        network = Network.shaped_for(stored)
        if "cues.bias" not in stored:  # A model of the first release has none.
            stored["cues.weight"] = torch.zeros_like(network.cues.weight.T)
            stored["cues.bias"] = torch.zeros_like(network.cues.bias)
        for name, module in network.named_modules():
            if isinstance(module, nn.Linear):
                stored[f"{name}.weight"] = (
                    stored[f"{name}.weight"] * stored.get(f"{name}.scale", 1.0)
                ).T
            elif isinstance(module, Layer):
                first_query = stored[f"{name}.bias"][0, :, 0]
                stored[f"{name}.distance_bias"] = first_query[:, : BACK + 1 + module.ahead]
        network.load_state_dict({name: stored[name] for name in network.state_dict()})
    except (KeyError, RuntimeError):
        raise InputError(f"{folder}: its network was not written by `export`") from None
    _unlevel(network)
    return network


def _unlevel(network: Network) -> None:
    """Undo the channel scales that suit int8. The network computes what it did before."""

    def move(scale: Tensor, weight: Tensor, bias: Tensor, linear: nn.Linear) -> None:
        weight *= scale if weight.ndim == 1 else scale[:, None]
        bias *= scale
        linear.weight.div_(scale)

    def into_norm(norm: nn.LayerNorm, linear: nn.Linear, rows: int | None = None) -> None:
        move(_size(linear.weight[:rows], 0) / TYPICAL_WEIGHT, norm.weight, norm.bias, linear)

    before = network.norm.weight.clone()
    into_norm(network.norm, network.head)
    network.cues.weight.mul_(before / network.norm.weight)
    for layer in network.layers:
        assert isinstance(layer, Layer)
        into_norm(layer.feed_norm, layer.up)
        into_norm(layer.attention_norm, layer.qkv, 2 * WIDTH)
        values = layer.qkv.weight[-WIDTH:]
        balance = (_size(layer.out.weight, 0) / _size(values, 1)).sqrt()
        move(balance, values, layer.qkv.bias[-WIDTH:], layer.out)


def _size(matrix: Tensor, axis: int) -> Tensor:
    return matrix.square().mean(axis).sqrt().clamp_min(1e-6)
