"""Trains the gate that lets the network sleep through a home's noises."""

import logging
from collections import OrderedDict
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from plosive.acoustic.estimator import UNDECIDED_FRAMES
from plosive.acoustic.gate import NAME, Contrast
from plosive.acoustic.weights import write_weights
from plosive.model import Model
from plosive.units import HOP, Array, Samples
from plosive_training.augment import Acoustics
from plosive_training.examples import Speech, cut
from plosive_training.store import corpora_in

log = logging.getLogger(__name__)

SCENE_FRAMES = 800
WOKEN_IN_TIME = 0.997
"""The share of held-out words that must wake it before their first sound is given up."""
EPOCHS = 6
BATCH = 512
UNSURE = -1
"""The label of a step that has the very beginning of speech, or its echo."""


class _Scenes:
    """Noise with a few words in it, from close by to barely audible."""

    def __init__(self, work: Path, model: Model, held_out: bool) -> None:
        self._random, self._manifest = np.random.default_rng(int(held_out)), model.manifest
        corpora = corpora_in(work)
        self._speech = Speech(corpora, self._random, held_out)
        self._acoustics = Acoustics(work, corpora, self._random)

    def draw(self) -> tuple[Array, Array, int]:
        """Return each step's inputs and label, and the frame at which the speech begins."""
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
        contrast = Contrast(front_end.bands)
        inputs = [contrast.push(frames) for frames in features.reshape(-1, step, front_end.bands)]
        heard = np.convolve(spoken, np.ones(2 * step))[step - 1 : SCENE_FRAMES : step]
        echoing = np.convolve(spoken, np.ones(5 * step))[step - 1 : SCENE_FRAMES : step]
        labels = np.where(heard >= step, 1, np.where(echoing > 0, UNSURE, 0))
        return np.array(inputs, np.float16), labels, int(spoken.argmax())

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


def train_gate(work: Path, model: Model, hours: float) -> None:
    """Write the model's `gate.npz`."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    scenes = _Scenes(work, model, held_out=False)
    drawn = [scenes.draw() for _ in range(round(hours * 360_000 / SCENE_FRAMES))]
    inputs = torch.from_numpy(np.concatenate([x[y != UNSURE] for x, y, _ in drawn]))
    labels = torch.from_numpy(np.concatenate([y[y != UNSURE] for _, y, _ in drawn]))
    layers = OrderedDict[str, nn.Module](first=nn.Linear(inputs.shape[1], 96), one=nn.ReLU())
    layers.update(second=nn.Linear(96, 32), two=nn.ReLU(), last=nn.Linear(32, 1))
    gate = nn.Sequential(layers)
    optimizer = torch.optim.AdamW(gate.parameters(), 3e-3, weight_decay=0.05, fused=True)
    steps = EPOCHS * -(-len(labels) // BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, steps, pct_start=0.05)
    for _ in range(EPOCHS):
        for chosen in torch.randperm(len(labels)).split(BATCH):
            logits = gate(inputs[chosen].float())[:, 0]
            functional.binary_cross_entropy_with_logits(logits, labels[chosen].float()).backward()
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()
    weights = {name: value.numpy() for name, value in gate.state_dict().items()}
    weights["last.bias"] = weights["last.bias"] - _threshold(gate, work, model)
    write_weights(model.folder / NAME, weights)


@torch.no_grad()
def _threshold(gate: nn.Module, work: Path, model: Model) -> float:
    scenes, step = _Scenes(work, model, held_out=True), model.manifest.step_frames
    onsets, noises = [], []
    for inputs, labels, start in (scenes.draw() for _ in range(1200)):
        logits = gate(torch.from_numpy(inputs).float())[:, 0].numpy()
        last = (start + UNDECIDED_FRAMES + model.manifest.lookahead_frames) // step
        onsets.append(logits[start // step - 4 : last + 1].max())
        noises.append(logits[labels == 0])
    threshold = float(np.quantile(onsets, 1 - WOKEN_IN_TIME))
    woken = np.mean(np.concatenate(noises) > threshold)
    log.info("at a logit of %.2f, %.1f%% of noise's steps wake the network", threshold, 100 * woken)
    return threshold
