"""The training loop. A run lives in one checkpoint file, and carries on from it."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from torch.utils.data import DataLoader, IterableDataset

from plosive.storage import replacing
from plosive.units import FRAMES_PER_SECOND
from plosive_training.english import PHONES, STATES_PER_PHONE
from plosive_training.examples import FRAMES, Examples
from plosive_training.muon import Muon
from plosive_training.network import Network, from_whisper
from plosive_training.restore import from_model
from plosive_training.store import UNLABELLED

log = logging.getLogger(__name__)

BATCH = 10
BATCHES_PER_STEP = 5
"""Muon's step costs as much as a batch, and small batches stay in the cache."""
WARM_UP_STEPS = 20
SAVE_EVERY_S = 180


@dataclass(frozen=True)
class Schedule:
    """Hours are of audio seen, counted from the run's beginning."""

    hours: float
    decay_hours: float
    rate: float = 7e-4

    def factor(self, step: int, hours: float) -> float:
        return min(
            (step + 1) / WARM_UP_STEPS, 1, (self.hours - hours) / max(self.decay_hours, 1e-9)
        )


class _Batches(IterableDataset[tuple[Tensor, ...]]):
    def __init__(self, work: Path, seed: int) -> None:
        self._examples = Examples(work, seed)

    def __iter__(self) -> Iterator[tuple[Tensor, ...]]:
        while True:
            yield tuple(map(torch.from_numpy, self._examples.batch(BATCH)))


def fast_precision() -> torch.autocast:
    """bfloat16 doubles the pace where the processor has it, and ruins it elsewhere."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


def load_network(checkpoint: Path) -> Network:
    """Return a run's running average of weights, which hears better than its last step."""
    weights = torch.load(checkpoint)["average"]
    network = Network(len(weights["head.bias"]) // 2)
    network.load_state_dict(weights)
    return network.eval()


def frame_loss(logits: Tensor, states: Tensor) -> Tensor:
    return functional.cross_entropy(
        logits.flatten(0, 1), states.flatten(), ignore_index=UNLABELLED, label_smoothing=0.03
    )


@torch.no_grad()
def _evaluate(network: torch.nn.Module, features: Tensor, states: Tensor) -> str:
    with fast_precision():
        logits = torch.cat([network(part) for part in features.split(BATCH)])
    phones = logits.softmax(-1).unflatten(-1, (-1, STATES_PER_PHONE)).sum(-1).argmax(-1)
    speech = (states >= STATES_PER_PHONE) & (states != UNLABELLED)
    right = (phones == states // STATES_PER_PHONE)[speech].float().mean()
    return f"loss {frame_loss(logits, states):.3f}, {right:.1%} of speech frames right"


def _optimizers(network: Network, schedule: Schedule) -> list[torch.optim.Optimizer]:
    """Muon for the matrices, where it learns more per second than AdamW, and AdamW for the rest."""
    named = dict(network.named_parameters())
    fast = [named.pop(n) for n in list(named) if n.startswith("head") or "distance" in n]
    matrices = [named.pop(n) for n in list(named) if named[n].ndim == 2]
    groups: list[dict[str, object]] = [
        {"params": fast, "lr": 3 * schedule.rate},
        {"params": list(named.values())},
    ]
    adam = torch.optim.AdamW(groups, schedule.rate, (0.9, 0.98), weight_decay=0, fused=True)
    return [adam, Muon(matrices, schedule.rate)]


def train(work: Path, checkpoint: Path, schedule: Schedule, start: Path | None = None) -> None:
    """Carry on from `checkpoint`, or else begin from the model folder `start`, or from Whisper."""
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    tuning = Examples(work, seed=0, held_out=True)
    clean, noisy = (tuple(map(torch.from_numpy, tuning.batch(60, a))) for a in (False, True))
    saved = torch.load(checkpoint) if checkpoint.exists() else None
    if saved:
        network = Network(len(saved["network"]["head.bias"]) // 2)
    elif start:
        network = from_model(start)
    else:
        network = from_whisper(len(PHONES) * STATES_PER_PHONE, clean[0][:16])
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(0.98))
    optimizers = _optimizers(network, schedule)
    rates = [group["lr"] for optimizer in optimizers for group in optimizer.param_groups]
    step, hours = 0, 0.0
    if saved:
        step, hours = saved["step"], saved["hours"]
        network.load_state_dict(saved["network"])
        for optimizer, state in zip(optimizers, saved["optimizers"], strict=True):
            optimizer.load_state_dict(state)
    groups = [group for optimizer in optimizers for group in optimizer.param_groups]
    batches = iter(DataLoader(_Batches(work, step + 1), None, num_workers=1, prefetch_factor=16))
    last_save, last_hours = time.monotonic(), hours
    while hours < schedule.hours:
        for group, rate in zip(groups, rates, strict=True):
            group["lr"] = rate * schedule.factor(step, hours)
        with fast_precision():
            for _ in range(BATCHES_PER_STEP):
                features, targets = next(batches)
                frame_loss(network(features), targets).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimizer in optimizers:
                optimizer.step()
                optimizer.zero_grad()
        average.update_parameters(network)
        step += 1
        hours += BATCHES_PER_STEP * BATCH * FRAMES / FRAMES_PER_SECOND / 3600
        if (elapsed := time.monotonic() - last_save) > SAVE_EVERY_S or hours >= schedule.hours:
            best = average.module if hours < schedule.hours or not schedule.decay_hours else network
            state = {"step": step, "hours": hours, "network": network.state_dict()}
            state |= {
                "average": best.state_dict(),
                "optimizers": [o.state_dict() for o in optimizers],
            }
            with replacing(checkpoint) as file:
                torch.save(state, file)
            pace = (hours - last_hours) * 3600 / elapsed
            scores = _evaluate(best, *clean), _evaluate(best, *noisy)
            log.info("%.1f h at %.0f× real time; clean: %s; noisy: %s", hours, pace, *scores)
            last_save, last_hours = time.monotonic(), hours
