"""The training loop. A run lives in one checkpoint file, and carries on from it."""

import logging
import time
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from plosive.model import Model
from plosive.storage import replacing
from plosive.units import FRAMES_PER_SECOND
from plosive_training.acoustic.examples import FRAMES, Examples
from plosive_training.acoustic.muon import Muon
from plosive_training.acoustic.network import Network, from_whisper
from plosive_training.acoustic.restore import from_model
from plosive_training.acoustic.workers import Objective, Workers
from plosive_training.corpora.store import UNLABELLED, corpora_in
from plosive_training.english import PHONES, PLOSIVES, STATES_PER_PHONE
from plosive_training.precision import PRECISION

log = logging.getLogger(__name__)

BATCH = 10
BATCHES_PER_STEP = 8
"""Muon's step costs as much as a batch, and small batches stay in the cache."""
HOURS_PER_STEP = BATCHES_PER_STEP * BATCH * FRAMES / FRAMES_PER_SECOND / 3600
CUE_WEIGHT = 0.4
"""What each cue's loss counts for, beside the states'."""
WARM_UP_STEPS = 20
SAVE_EVERY_S = 240
TUNING_EXAMPLES = 100

Batch = Sequence[Tensor]
MakeExamples = Callable[..., Examples]
"""Takes the arguments of `Examples`."""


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


def load_network(checkpoint: Path) -> Network:
    """Return a run's running average of weights, which hears better than its last step."""
    return _with_weights(torch.load(checkpoint)["average"]).eval()


def _with_weights(weights: dict[str, Tensor]) -> Network:
    network = Network.shaped_for(weights)
    network.load_state_dict(weights, strict=False)  # The first release's runs have no cues.
    return network


def frame_loss(logits: Tensor, states: Tensor) -> Tensor:
    return functional.cross_entropy(
        logits.flatten(0, 1), states.flatten(), ignore_index=UNLABELLED, label_smoothing=0.03
    )


def cue_loss(logits: Tensor, cues: Tensor) -> Tensor:
    labelled = cues[..., 0] != UNLABELLED
    losses = functional.binary_cross_entropy_with_logits(
        logits[labelled], cues[labelled].float(), reduction="none"
    )
    return losses.sum(-1).mean()


@torch.no_grad()
def _evaluate(network: nn.Module, batch: Batch) -> str:
    features, states = batch[0], batch[1][..., 0]
    network = deepcopy(network).to(PRECISION)
    logits = torch.cat([network(part)[0] for part in features.to(PRECISION).split(BATCH)])
    phones = logits.softmax(-1).unflatten(-1, (-1, STATES_PER_PHONE)).sum(-1).argmax(-1)
    speech = (states >= STATES_PER_PHONE) & (states != UNLABELLED)
    right = (phones == states // STATES_PER_PHONE)[speech].float().mean()
    return f"loss {frame_loss(logits, states):.3f}, {right:.1%} right"


def _optimizers(network: Network, schedule: Schedule) -> list[torch.optim.Optimizer]:
    """Muon for the matrices, where it learns more per second than AdamW, and AdamW for the rest."""
    named = dict(network.named_parameters())
    fast = [named.pop(n) for n in list(named) if n.startswith(("head", "cues")) or "distance" in n]
    matrices = [named.pop(n) for n in list(named) if named[n].ndim == 2]
    groups: list[dict[str, object]] = [
        {"params": fast, "lr": 3 * schedule.rate},
        {"params": list(named.values())},
    ]
    adam = torch.optim.AdamW(groups, schedule.rate, (0.9, 0.98), weight_decay=0, fused=True)
    return [adam, Muon(matrices, schedule.rate)]


class Run:
    """A network, its running average and its optimizers."""

    def __init__(self, network: Network, schedule: Schedule) -> None:
        self.network, self.schedule = network, schedule
        self.step, self.hours = 0, 0.0
        self._average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(0.98))
        self._optimizers = _optimizers(network, schedule)
        self._rates = [[group["lr"] for group in each.param_groups] for each in self._optimizers]

    @classmethod
    def resume(cls, checkpoint: Path, schedule: Schedule) -> "Run":
        saved = torch.load(checkpoint)
        run = cls(_with_weights(saved["network"]), schedule)
        run.step, run.hours = saved["step"], saved["hours"]
        run._average.module.load_state_dict(saved["average"], strict=False)
        run._average.n_averaged.fill_(run.step)
        if "cues.bias" in saved["network"]:
            for optimizer, state in zip(run._optimizers, saved["optimizers"], strict=True):
                optimizer.load_state_dict(state)
        return run

    @property
    def finished(self) -> bool:
        return self.hours >= self.schedule.hours

    @property
    def best(self) -> nn.Module:
        """The average, until a falling rate has done the same job better."""
        settled = self.finished and self.schedule.decay_hours
        return self.network if settled else self._average.module

    def advance(self) -> None:
        """Take one step with the gradients that are in the network."""
        nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        for optimizer, rates in zip(self._optimizers, self._rates, strict=True):
            for group, rate in zip(optimizer.param_groups, rates, strict=True):
                group["lr"] = rate * self.schedule.factor(self.step, self.hours)
            optimizer.step()
        self._average.update_parameters(self.network)
        self.step += 1
        self.hours += HOURS_PER_STEP

    def save(self, checkpoint: Path) -> None:
        state = {
            "step": self.step,
            "hours": self.hours,
            "network": self.network.state_dict(),
            "average": self.best.state_dict(),
            "optimizers": [optimizer.state_dict() for optimizer in self._optimizers],
        }
        with replacing(checkpoint) as file:
            torch.save(state, file)


def _tuning_batches(work: Path, kind: MakeExamples) -> dict[str, Batch]:
    examples = kind(work, seed=0, held_out=True)
    held_out = sum(len(corpus.labelled(held_out=True)) for corpus in corpora_in(work))
    size = min(TUNING_EXAMPLES, BATCH * held_out)
    batches = {
        "clean": examples.batch(size, augment=False),
        "noisy": examples.batch(size, talker_share=0),
        "talker": examples.batch(size, talker_share=1),
    }
    return {name: [*map(torch.from_numpy, batch)] for name, batch in batches.items()}


def train(
    work: Path,
    checkpoint: Path,
    schedule: Schedule,
    start: Model | None = None,
    workers: int = 1,
    kind: MakeExamples = Examples,
) -> None:
    """Carry on from `checkpoint`, or else begin from the model `start`, or from Whisper."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    tuning = _tuning_batches(work, kind)
    if checkpoint.exists():
        run = Run.resume(checkpoint, schedule)
    elif start:
        run = Run(from_model(start.folder), schedule)
    else:
        run = Run(from_whisper(len(PHONES) * STATES_PER_PHONE, tuning["clean"][0][:16]), schedule)
    phones, plosives = (start.phones, start.manifest.plosives) if start else (PHONES, PLOSIVES)

    def objective(network: nn.Module, worker: int) -> Objective:
        seed = 1 + run.step * workers + worker
        examples = kind(work, seed, plosives={phones.index(phone) for phone in plosives})

        def loss() -> Tensor:
            features, targets = map(torch.from_numpy, examples.batch(BATCH))
            states, cues = network(features.to(PRECISION))
            cue_losses = cue_loss(cues, targets[..., 1:])
            return frame_loss(states, targets[..., 0]) + CUE_WEIGHT * cue_losses

        return loss

    def report(pace: float) -> None:
        scores = (f"{name}: {_evaluate(run.best, batch)}" for name, batch in tuning.items())
        log.info("%.1f h at %.0f× real time; %s", run.hours, pace, "; ".join(scores))

    report(0)
    last_save, last_hours = time.monotonic(), run.hours
    with Workers(run.network, objective, workers, BATCHES_PER_STEP) as pool:
        while not run.finished:
            pool.collect()
            run.advance()
            pool.publish()
            if (elapsed := time.monotonic() - last_save) > SAVE_EVERY_S or run.finished:
                run.save(checkpoint)
                report((run.hours - last_hours) * 3600 / elapsed)
                last_save, last_hours = time.monotonic(), run.hours
