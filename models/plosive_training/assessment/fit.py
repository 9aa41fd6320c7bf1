"""Trains the assessor. The speakers who are held out of the network are left for its test."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from plosive.acoustic.weights import write_weights
from plosive.analysis.assessment import ASSESSOR, Evidence, place_every_word
from plosive.analysis.scores import RecordingScores
from plosive.analysis.written import read_transcript
from plosive.errors import InputError
from plosive.model import Model
from plosive.units import Array
from plosive_training.assessment.expert_scores import ScoredSentence, mean_scores

log = logging.getLogger(__name__)

WIDTH, EPOCHS, BATCH, RATE, DROPOUT = 64, 12, 256, 4e-3, 0.15
SWAPPED_SHARE = 0.25
"""This share of the sentences is seen again with one good phone swapped for another in the text.

The corpus's few wrong phones are in poor speech, and one slip in good speech must be found too.
"""
SURELY_OTHER = 0.03
"""A phone is swapped only for one whose posterior there is under this."""


class Example(NamedTuple):
    evidence: Evidence
    scores: Array
    """The experts' for each phone, or NaN."""


def examples_of(sentences: Iterable[ScoredSentence], model: Model) -> Iterator[Example]:
    """Yield what `assess` measures in each sentence, with what the experts said of it."""
    for recording, marks in sentences:
        try:
            heard = RecordingScores(recording.path, model)
            placed = place_every_word(heard, read_transcript(recording.text, model))
        except InputError as error:
            log.warning("skipped %s: %s", recording.path.name, error)
            continue
        scores = [mean_scores([p.phone for p in w.phones], marks[n]) for n, w in placed.items()]
        yield Example(Evidence.of(heard, placed), np.concatenate(scores))


def _swapped(examples: Sequence[Example], random: np.random.Generator) -> Iterator[Example]:
    for evidence, scores in examples:
        good = np.flatnonzero(scores > 0.9)
        if not len(good) or random.random() >= SWAPPED_SHARE:
            continue
        row, expected, wanted = random.choice(good), evidence.expected.copy(), scores.copy()
        chances = np.sqrt(evidence.mean[row]) * (evidence.mean[row] < SURELY_OTHER)
        chances[[0, expected[row]]] = 0  # The first phone is silence.
        expected[row], wanted[row] = random.choice(len(chances), p=chances / chances.sum()), 0
        yield Example(evidence._replace(expected=expected), wanted)


class _Assessor(nn.Module):
    """`plosive.analysis.assessment.Assessor`, which gives logits."""

    def __init__(self, features: int, phones: int) -> None:
        super().__init__()
        self.first, self.phones = nn.Linear(features, WIDTH), nn.Embedding(phones, WIDTH)
        self.second, self.last = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, 1)
        nn.init.normal_(self.phones.weight, std=0.1)

    def forward(self, features: Tensor, phones: Tensor) -> Tensor:
        hidden = (self.first(features) + self.phones(phones)).relu()
        hidden = self.second(functional.dropout(hidden, DROPOUT, self.training)).relu()
        logits: Tensor = self.last(hidden)
        return logits[:, 0]


def fit_assessor(examples: Sequence[Example], model: Model) -> None:
    """Write the model's `assessor.npz`."""
    if not examples:
        raise InputError("no sentence with experts' scores was found")
    torch.manual_seed(0)
    torch.set_num_threads(1)
    examples = [*examples, *_swapped(examples, np.random.default_rng(0))]
    columns = ((each.evidence.features(), each.evidence.expected, each.scores) for each in examples)
    features, phones, scores = (
        torch.from_numpy(np.concatenate(c)) for c in zip(*columns, strict=True)
    )
    marked = scores.isfinite().nonzero()[:, 0]
    network = _Assessor(features.shape[1], len(model.phones))
    optimizer = torch.optim.AdamW(network.parameters(), RATE, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, RATE, EPOCHS * -(-len(marked) // BATCH)
    )
    for _ in range(EPOCHS):
        for rows in marked[torch.randperm(len(marked))].split(BATCH):
            logits = network(features[rows], phones[rows])
            functional.binary_cross_entropy_with_logits(logits, scores[rows].float()).backward()
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    write_weights(model.folder / ASSESSOR, weights)
