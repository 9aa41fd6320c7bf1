"""Teaches the scout to give the full network's posteriors. A run resumes from its checkpoint."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from plosive.acoustic.scout import LOOKAHEAD_FRAMES, ROW_FRAMES
from plosive.storage import replacing
from plosive.units import FRAMES_PER_SECOND
from plosive_training.acoustic.muon import Muon
from plosive_training.acoustic.network import BANDS
from plosive_training.scout.network import Scout, write_scout

log = logging.getLogger(__name__)

BATCH, FRAMES = 48, 256
HOURS_PER_STEP = BATCH * FRAMES / FRAMES_PER_SECOND / 3600
RATE, WARM_UP_STEPS, DECAY_SHARE = 3e-3, 30, 0.6
SETTLING_ROWS = 6
"""The first rows of an example have too little before them, and are not scored."""
TEMPO = 0.85, 1.18
MIXED_SHARE, MIXED_DB = 0.3, (6, 30)
"""Each example is seen many times, so this share get another one mixed in, that far under them."""
GAIN_DB, TILT_DB = 6, 5
SAVE_EVERY_S = 120
_DB_PER_UNIT = 40


class Batches:
    """Draws stored examples, and changes their tempo, level and colour in the features."""

    def __init__(self, paths: Sequence[Path], seed: int) -> None:
        self._files = [np.load(path, mmap_mode="r") for path in paths]
        self._random = np.random.default_rng(seed)

    def draw(self) -> tuple[Tensor, Tensor]:
        """Return batch × frames × bands features, and batch × rows × phones posteriors."""
        examples = torch.from_numpy(np.stack([self._excerpt() for _ in range(BATCH)])).float()
        features, phones = examples[..., :BANDS].contiguous(), examples[..., BANDS:]
        self._mix(features[: round(MIXED_SHARE * BATCH)])
        knots = GAIN_DB * torch.randn(BATCH, 1, 1) + TILT_DB * (torch.rand(BATCH, 1, 6) * 2 - 1)
        features += functional.interpolate(knots, BANDS, mode="linear") / _DB_PER_UNIT
        return features, phones.unflatten(1, (-1, ROW_FRAMES)).mean(dim=2)

    def _excerpt(self) -> np.ndarray:
        random = self._random
        file = self._files[random.integers(len(self._files))]
        example, length = file[random.integers(len(file))], FRAMES * random.uniform(*TEMPO)
        frames = random.uniform(0, len(example) - length) + np.arange(FRAMES) * length / FRAMES
        return np.asarray(example[frames.astype(int)])

    def _mix(self, features: Tensor) -> None:
        """Add each example's power to that of the next, which needs no audio."""
        peaks = features.amax(dim=(1, 2), keepdim=True)
        under = torch.empty_like(peaks).uniform_(*MIXED_DB) / _DB_PER_UNIT
        others = (features - peaks).roll(1, dims=0) + peaks - under
        nats = _DB_PER_UNIT * np.log(10) / 10
        features[:] = torch.logaddexp(features * nats, others * nats) / nats


def _loss(scout: Scout, features: Tensor, posteriors: Tensor) -> Tensor:
    late = LOOKAHEAD_FRAMES // ROW_FRAMES
    logits, wanted = scout(features)[:, late + SETTLING_ROWS :], posteriors[:, SETTLING_ROWS:-late]
    return functional.cross_entropy(logits.flatten(0, 1), wanted.flatten(0, 1))


def _optimizers(scout: Scout) -> list[torch.optim.Optimizer]:
    matrices = [p for name, p in scout.named_parameters() if p.ndim == 2 and "head" not in name]
    others = [p for name, p in scout.named_parameters() if p.ndim == 1 or "head" in name]
    return [Muon(matrices, RATE), torch.optim.AdamW(others, RATE, weight_decay=0, fused=True)]


def distil(paths: Sequence[Path], checkpoint: Path, hours: float, output: Path) -> None:
    """Train on so many hours of draws from the stored examples, and write the ONNX file."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    scout, done = Scout(np.load(paths[0], mmap_mode="r").shape[2] - BANDS), 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        scout.load_state_dict(saved["network"])
        done = saved["step"]
    optimizers, batches = _optimizers(scout), Batches(paths, seed=done)
    steps, losses, saved_at = max(1, round(hours / HOURS_PER_STEP)), [], time.monotonic()
    for step in range(done, steps):
        loss = _loss(scout, *batches.draw())
        loss.backward()
        losses.append(loss.item())
        factor = min((step + 1 - done) / WARM_UP_STEPS, 1, (1 - step / steps) / DECAY_SHARE)
        for optimizer in optimizers:
            optimizer.param_groups[0]["lr"] = RATE * factor
            optimizer.step()
        scout.zero_grad()
        if time.monotonic() - saved_at > SAVE_EVERY_S or step + 1 == steps:
            with replacing(checkpoint) as file:
                torch.save({"network": scout.state_dict(), "step": step + 1}, file)
            log.info("%.0f h; loss %.3f", (step + 1) * HOURS_PER_STEP, np.mean(losses))
            losses, saved_at = [], time.monotonic()
    write_scout(scout, output, batches.draw()[0])
