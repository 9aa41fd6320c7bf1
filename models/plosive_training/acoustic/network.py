"""The acoustic network: whisper-tiny's encoder, with attention that sees only nearby frames."""

from collections.abc import Mapping
from typing import Self

import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from plosive.acoustic.posteriors import CUES
from plosive.scoring.whisper.releases import RELEASES, WEIGHTS

WIDTH = 384
HEADS = 6
BANDS = 80
BACK = 32
"""How many 20 ms steps each layer attends to in the past."""
AHEAD = (2, 2, 1, 1)
"""The same for the future. More would hear better, and delay every alert by as much."""
LOOKAHEAD_FRAMES = 2 + 2 * sum(AHEAD)
MEMORY_FRAMES = 2 + 2 * BACK * len(AHEAD)

_MASKED = -1e4


class Layer(nn.Module):
    def __init__(self, ahead: int) -> None:
        super().__init__()
        self.ahead = ahead
        self.attention_norm = nn.LayerNorm(WIDTH)
        self.qkv = nn.Linear(WIDTH, 3 * WIDTH)
        self.distance_bias = nn.Parameter(torch.zeros(HEADS, BACK + 1 + ahead))
        self.out = nn.Linear(WIDTH, WIDTH)
        self.feed_norm = nn.LayerNorm(WIDTH)
        self.up = nn.Linear(WIDTH, 4 * WIDTH)
        self.down = nn.Linear(4 * WIDTH, WIDTH)

    def bias(self, queries: Tensor, keys: Tensor) -> Tensor:
        """Return heads × queries × keys attention biases for these positions."""
        distance = keys[None, :] - queries[:, None] + BACK
        inside = distance.clamp(0, BACK + self.ahead)
        return self.distance_bias[:, inside].masked_fill(distance != inside, _MASKED)

    def project(self, hidden: Tensor) -> tuple[Tensor, ...]:
        """Return scaled queries, keys and values, each batch × heads × steps × size."""
        projected = self.qkv(self.attention_norm(hidden)).unflatten(-1, (3, HEADS, -1))
        query, key, value = projected.permute(2, 0, 3, 1, 4).unbind()
        return query * query.shape[-1] ** -0.5, key, value

    def forward(self, hidden: Tensor) -> Tensor:
        # Queries go in blocks of BACK steps, each with the keys that it can reach.
        steps = hidden.shape[1]
        spare = -steps % BACK
        query, key, value = self.project(hidden)
        query = functional.pad(query, (0, 0, 0, spare)).unflatten(2, (-1, BACK))
        reach = torch.arange(-BACK, BACK + self.ahead)
        places = torch.arange(0, steps, BACK)[:, None, None] + reach
        bias = self.bias(torch.arange(BACK), reach)[:, None] + _MASKED * (
            (places < 0) | (places >= steps)
        )
        weights = (query @ self._reachable(key, spare).mT + bias.to(query.dtype)).softmax(-1)
        attended = (weights @ self._reachable(value, spare)).flatten(2, 3)[:, :, :steps]
        hidden = hidden + self.out(attended.transpose(1, 2).flatten(2))
        return torch.add(hidden, self.down(functional.gelu(self.up(self.feed_norm(hidden)))))

    def _reachable(self, keys: Tensor, spare: int) -> Tensor:
        blocks = functional.pad(keys, (0, 0, BACK, spare + BACK)).unflatten(2, (-1, BACK))
        past, present, future = blocks[:, :, :-2], blocks[:, :, 1:-1], blocks[:, :, 2:]
        return torch.cat([past, present, future[..., : self.ahead, :]], dim=3)


class Network(nn.Module):
    """Maps batch × frames × bands to logits of each frame's states and cues; frames must be even.

    It has no absolute positions, so a sound gives the same output whenever it is heard.
    A branch lacks the `shared` lowest layers, and takes their output: a row for two frames.
    """

    def __init__(self, states: int, shared: int = 0) -> None:
        super().__init__()
        self.states, self.shared = states, shared
        if not shared:
            self.conv1 = nn.Linear(3 * BANDS, WIDTH)
            self.conv2 = nn.Linear(3 * WIDTH, WIDTH)
            self.offset = nn.Parameter(torch.zeros(WIDTH))
        self.layers = nn.ModuleList(Layer(ahead) for ahead in AHEAD[shared:])
        self.norm = nn.LayerNorm(WIDTH)
        self.head = nn.Linear(WIDTH, 2 * states)
        self.cues = nn.Linear(WIDTH, 2 * len(CUES))

    @classmethod
    def shaped_for(cls, weights: Mapping[str, Tensor]) -> Self:
        """Return an untrained network with as many layers and states as these weights have."""
        layers = sum(f"layers.{index}.up.bias" in weights for index in range(len(AHEAD)))
        return cls(len(weights["head.bias"]) // 2, len(AHEAD) - layers)

    def embed(self, features: Tensor) -> Tensor:
        padded = functional.pad(features, (0, 0, 1, 2), mode="replicate")
        hidden = functional.gelu(self.conv1(_triples(padded, stride=1)))
        return functional.gelu(self.conv2(_triples(hidden, stride=2)))

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        hidden = features if self.shared else self.embed(features) + self.offset
        for layer in self.layers:
            hidden = layer(hidden)
        hidden = self.norm(hidden)
        shape = len(hidden), 2 * hidden.shape[1], -1
        return self.head(hidden).reshape(shape).float(), self.cues(hidden).reshape(shape).float()


def _triples(frames: Tensor, stride: int) -> Tensor:
    """Stack each three frames, so that a convolution is one matrix product."""
    end = frames.shape[1] - 2
    return torch.cat([frames[:, tap : end + tap : stride] for tap in range(3)], dim=-1)


@torch.no_grad()
def from_whisper(states: int, speech: Tensor) -> Network:
    """Start from openai/whisper-tiny, given a batch of features on which to watch it attend.

    Whisper finds neighbouring frames by their position sinusoids. We give every frame the same
    position, and set each head's distance bias to the mean attention that this takes away.
    """
    tiny = RELEASES["tiny"]
    weights = load_file(hf_hub_download(tiny.repository, WEIGHTS, revision=tiny.revision))
    source = {name.removeprefix("model.encoder."): value for name, value in weights.items()}
    network = Network(states)

    def load(module: nn.Module, *names: str) -> None:
        weight = torch.cat([source[f"{name}.weight"] for name in names])
        bias = torch.cat([source.get(f"{name}.bias", torch.zeros(WIDTH)) for name in names])
        weight = weight.mT.flatten(1) if weight.ndim == 3 else weight
        module.load_state_dict({"weight": weight, "bias": bias})

    load(network.conv1, "conv1")
    load(network.conv2, "conv2")
    load(network.norm, "layer_norm")
    embedded = network.embed(speech)
    positions = source["embed_positions.weight"][100 : 100 + embedded.shape[1]]
    network.offset.copy_(positions[len(positions) // 2])
    placed, unplaced = embedded + positions, embedded + network.offset
    for index, layer in enumerate(network.layers):
        assert isinstance(layer, Layer)
        prefix = f"layers.{index}."
        load(layer.attention_norm, prefix + "self_attn_layer_norm")
        load(layer.qkv, *(f"{prefix}self_attn.{part}_proj" for part in "qkv"))
        load(layer.out, prefix + "self_attn.out_proj")
        load(layer.feed_norm, prefix + "final_layer_norm")
        load(layer.up, prefix + "fc1")
        load(layer.down, prefix + "fc2")
        (query, key, _), (new_query, new_key, _) = layer.project(placed), layer.project(unplaced)
        lost = (query @ key.mT - new_query @ new_key.mT).mean(0)
        placed = layer(placed)
        for column, distance in enumerate(range(-BACK, layer.ahead + 1)):
            layer.distance_bias[:, column] = lost.diagonal(distance, 1, 2).mean(-1)
        unplaced = layer(unplaced)
    return network
