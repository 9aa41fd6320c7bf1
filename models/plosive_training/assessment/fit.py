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
from plosive.analysis.written import WrittenWord, read_transcript
from plosive.errors import InputError
from plosive.lexicon.lexicon import Word
from plosive.model import Model
from plosive.units import SILENCE, Array
from plosive_training.assessment.expert_scores import ScoredSentence, mean_scores

log = logging.getLogger(__name__)

WIDTH, EPOCHS, BATCH, RATE, DROPOUT = 64, 12, 256, 4e-3, 0.15
CLEAR = 0.5
"""A phone was well said if the experts found it right, and it has at least this posterior."""
LIKENESS = 0.5
"""It is swapped for another as often as that one's posterior there, to this power."""


class Example(NamedTuple):
    evidence: Evidence
    scores: Array
    """For each phone, or NaN."""
    is_swapped: bool = False


def examples_of(sentences: Iterable[ScoredSentence], model: Model) -> Iterator[Example]:
    """Yield what `assess` measures in each sentence, with what the experts said of it.

    The corpus's few wrong phones are in poor speech, and one slip in good speech must be found
    too. So each sentence is yielded again, with one well-said phone swapped in its text.
    """
    random = np.random.default_rng(0)
    for recording, marks in sentences:
        try:
            heard = RecordingScores(recording.path, model)
            placed = place_every_word(heard, read_transcript(recording.text, model))
        except InputError as error:
            log.warning("skipped %s: %s", recording.path.name, error)
            continue
        scores = [mean_scores([p.phone for p in w.phones], marks[n]) for n, w in placed.items()]
        example = Example(Evidence.of(heard, placed), np.concatenate(scores))
        yield example
        yield from _swapped(example, heard, random)


def _swapped(
    example: Example, heard: RecordingScores, random: np.random.Generator
) -> Iterator[Example]:
    """The new text is aligned afresh, and only the swapped phone is scored."""
    evidence, scores, _ = example
    own = evidence.mean[np.arange(len(scores)), evidence.expected]
    good = np.flatnonzero((scores > 0.9) & (own >= CLEAR))
    if not len(good):
        return
    row, expected, wanted = random.choice(good), evidence.expected.copy(), scores * np.nan
    chances = evidence.mean[row].astype(float) ** LIKENESS
    chances[[heard.model.phones.index(SILENCE), expected[row]]] = 0
    expected[row], wanted[row] = random.choice(len(chances), p=chances / chances.sum()), 0
    words = []
    for number in np.unique(evidence.words):
        phones = tuple(heard.model.phones[each] for each in expected[evidence.words == number])
        words.append(WrittenWord("", [((Word("", (phones,)),),)]))
    yield Example(Evidence.of(heard, place_every_word(heard, words)), wanted, is_swapped=True)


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
