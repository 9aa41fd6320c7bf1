"""Readies a network for int8 with fixed ranges, by watching it on speech."""

from copy import deepcopy

import torch
from torch import Tensor, nn

from plosive_training.acoustic.network import WIDTH, Layer, Network

CLIPPED_SHARE = 2e-6
"""Giving up the rarest peaks buys finer steps for all the rest."""


def _inputs(network: nn.Module, speech: Tensor) -> dict[nn.Module, Tensor]:
    seen: dict[nn.Module, Tensor] = {}
    linears = (module for module in network.modules() if isinstance(module, nn.Linear))
    hooks = [
        m.register_forward_pre_hook(lambda m, given: seen.update({m: given[0].flatten(0, 1)}))
        for m in linears
    ]
    network(speech)
    for hook in hooks:
        hook.remove()
    return seen


def _level(linears: list[nn.Linear], inputs: Tensor, weight: Tensor, bias: Tensor) -> None:
    """Centre and even out input channels in the layer that makes them, which has this `weight`
    and `bias`, and undo that in the products that read them. Loud ones would use up the range."""
    centre = inputs.mean(0)
    spread = (inputs - centre).abs().amax(0)
    scale = (spread / linears[0].weight.abs().amax(0)).sqrt().clamp_min(1e-3)
    for linear in linears:
        linear.bias.add_(linear.weight @ centre)
        linear.weight.mul_(scale)
    bias.sub_(centre).div_(scale)
    weight /= scale if weight.ndim == 1 else scale[:, None]


@torch.no_grad()
def with_ranges(network: Network, speech: Tensor) -> tuple[Network, dict[str, tuple[float, float]]]:
    """Return an equivalent network, and the range of each matrix product's input."""
    network = deepcopy(network)
    seen = _inputs(network, speech)
    _level([network.head, network.cues], seen[network.head], network.norm.weight, network.norm.bias)
    for layer in network.layers:
        assert isinstance(layer, Layer)
        _level([layer.out], seen[layer.out], layer.qkv.weight[-WIDTH:], layer.qkv.bias[-WIDTH:])
        _level([layer.qkv], seen[layer.qkv], layer.attention_norm.weight, layer.attention_norm.bias)
        _level([layer.up], seen[layer.up], layer.feed_norm.weight, layer.feed_norm.bias)
    return network, input_ranges(network, speech)


@torch.no_grad()
def input_ranges(network: nn.Module, speech: Tensor) -> dict[str, tuple[float, float]]:
    """Return the range of each matrix product's input, by the name of its layer."""
    seen, ranges = _inputs(network, speech), {}
    for name, module in network.named_modules():
        if module in seen:
            values, rank = seen[module].flatten(), 1 + int(seen[module].numel() * CLIPPED_SHARE)
            ranges[name] = (
                -float((-values).topk(rank).values[-1]),
                float(values.topk(rank).values[-1]),
            )
    return ranges
