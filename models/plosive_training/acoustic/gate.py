"""Trains the gate that lets the network sleep through a home's noises."""

import logging
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from plosive.acoustic.estimator import UNDECIDED_FRAMES
from plosive.acoustic.gate import NAME, Contrast, SpeechGate
from plosive.acoustic.weights import write_weights
from plosive.model import Model
from plosive.units import HOP, Array, Samples
from plosive_training.acoustic.examples import Speech, cut
from plosive_training.corpora.augment import Acoustics
from plosive_training.corpora.store import corpora_in

log = logging.getLogger(__name__)

SCENE_FRAMES = 800
HELD_OUT_SCENES = 2000
WOKEN_IN_TIME = 0.997
"""The share of held-out words that must wake it before their first sound is given up."""
EPOCHS = 12
BATCH = 16
"""In scenes."""
WIDTH = 64
SPEECH_WEIGHT = 0.2
"""Of later steps, beside an onset: once it is awake, the network keeps itself so."""
UNSURE = -1
"""The label of a step that has the very beginning of speech, or its echo."""


class _Scenes:
    """Noise with a few words in it, from close by to barely audible."""

    def __init__(self, work: Path, model: Model, held_out: bool) -> None:
        self._random, self._manifest = np.random.default_rng(int(held_out)), model.manifest
        corpora = corpora_in(work)
        self._speech = Speech(corpora, self._random, held_out)
        self._acoustics = Acoustics(work, corpora, self._random)

    def draw(self) -> tuple[Array, Array, Array]:
        """Return each step's inputs and label, and whether waking there saves the first sound."""
        random, acoustics, step = self._random, self._acoustics, self._manifest.step_frames
        samples, spoken = self._words()
        if random.random() < 0.5:
            samples = acoustics.reverberate(samples, random.uniform(-4, 12))
        noise = acoustics.household(len(samples))
        samples = acoustics.add_noise(samples, random.uniform(-3, 25), noise)
        samples *= 10 ** (random.uniform(-52, -2) / 20) / np.abs(samples).max()
        front_end = self._manifest.front_end
        power = front_end.power(
            front_end.windows(np.pad(np.rint(samples * 32767) / 32767, front_end.margin))
        )
        features = front_end.compress(
            power * acoustics.microphone(power.shape[1]) @ front_end.filters
        )
        inputs = Contrast(front_end.bands).push(features.reshape(-1, step, front_end.bands))
        heard = np.convolve(spoken, np.ones(2 * step))[step - 1 : SCENE_FRAMES : step]
        echoing = np.convolve(spoken, np.ones((SpeechGate.STEPS + 1) * step))[
            step - 1 : SCENE_FRAMES : step
        ]
        labels = np.where(heard >= step, 1, np.where(echoing > 0, UNSURE, 0))
        start, numbers = int(spoken.argmax()), np.arange(len(labels))
        latest = start + UNDECIDED_FRAMES + self._manifest.lookahead_frames
        is_in_time = (start // step <= numbers) & (numbers <= latest // step)
        return inputs.astype(np.float16), labels, is_in_time

    def stacked(self, count: int) -> list[Tensor]:
        drawn = [self.draw() for _ in range(count)]
        return [torch.from_numpy(np.stack(parts)) for parts in zip(*drawn, strict=True)]

    def _words(self) -> tuple[Samples, Array]:
        corpus, utterance = self._speech.draw()
        words = corpus.labels["word"][utterance.frames]
        first = self._random.choice(words[words >= 0])
        start = utterance.start + int(np.argmax(words == first))
        end = min(utterance.end, start + int(self._random.integers(50, 200)))
        before = int(self._random.integers(100, SCENE_FRAMES - 220))
        padding = before, SCENE_FRAMES - before - (end - start)
        spoken = np.pad(corpus.labels["word"][start:end] >= 0, padding)
        return np.pad(cut(corpus, start, end), np.multiply(padding, HOP)), spoken


class _Gate(nn.Module):
    """`plosive.acoustic.gate.SpeechGate`, over scenes × steps × inputs."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, WIDTH)
        self.second = nn.Linear(SpeechGate.STEPS * WIDTH, WIDTH)
        self.last = nn.Linear(WIDTH, 1)

    def forward(self, inputs: Tensor) -> Tensor:
        own = self.first(inputs.float()).relu()
        padded = functional.pad(own, (0, 0, SpeechGate.STEPS - 1, 0), mode="replicate")
        recent = [padded[:, age : age + own.shape[1]] for age in range(SpeechGate.STEPS)]
        logits: Tensor = self.last(self.second(torch.cat(recent, dim=2)).relu())
        return logits[..., 0]


def _at_onsets(logits: Tensor, is_in_time: Tensor) -> Tensor:
    """Return each scene's highest logit among the steps that save its first sound."""
    return logits.masked_fill(~is_in_time, -torch.inf).amax(dim=1)


def _loss(logits: Tensor, labels: Tensor, is_in_time: Tensor) -> Tensor:
    """One step is enough to wake it, so an onset counts by its best."""
    late = functional.softplus(-_at_onsets(logits, is_in_time)).mean()
    missed = functional.softplus(-logits[labels == 1]).mean()
    needless = functional.softplus(logits[labels == 0]).mean()
    return late + SPEECH_WEIGHT * missed + needless


def train_gate(work: Path, model: Model, hours: float) -> None:
    """Write the model's `gate.npz`."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    count = round(hours * 360_000 / SCENE_FRAMES)
    inputs, labels, is_in_time = _Scenes(work, model, held_out=False).stacked(count)
    gate = _Gate(inputs.shape[2])
    optimizer = torch.optim.AdamW(gate.parameters(), 3e-3, weight_decay=0.05, fused=True)
    steps = EPOCHS * -(-count // BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, steps, pct_start=0.05)
    for _ in range(EPOCHS):
        for chosen in torch.randperm(count).split(BATCH):
            _loss(gate(inputs[chosen]), labels[chosen], is_in_time[chosen]).backward()
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()
    weights = {name: value.numpy() for name, value in gate.state_dict().items()}
    threshold = _threshold(gate, work, model, min(count, HELD_OUT_SCENES))
    weights["last.bias"] = weights["last.bias"] - threshold
    write_weights(model.folder / NAME, weights)


@torch.no_grad()
def _threshold(gate: _Gate, work: Path, model: Model, scenes: int) -> float:
    inputs, labels, is_in_time = _Scenes(work, model, held_out=True).stacked(scenes)
    logits = gate(inputs)
    threshold = float(_at_onsets(logits, is_in_time).quantile(1 - WOKEN_IN_TIME))
    woken = (logits[labels == 0] > threshold).float().mean()
    log.info("at a logit of %.2f, %.1f%% of noise's steps wake the network", threshold, 100 * woken)
    return threshold
