"""Trains the phone matcher. `plosive.scoring.matcher` is the same network in NumPy."""

import copy
import logging
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pocketsphinx
import torch
from torch import Tensor, nn
from torch.nn import functional

from plosive.acoustic.weights import read_weights, write_weights
from plosive.model.folder import MATCHER, Model
from plosive.scoring.matcher import CONTEXT_ROWS, LAYERS, OUTPUTS, with_neighbours
from plosive.scoring.neighbours import LONGEST, NO_PHONE, Neighbours
from plosive.units import Array
from plosive_training.precision import PRECISION
from plosive_training.scoring.matcher_examples import (
    IN_LONGER_WORD,
    LABELS,
    NEAR_MISS,
    OTHER_TALK,
    RIGHT,
)

log = logging.getLogger(__name__)

WIDTH = 96
BATCH = 192
RATE, RESUMED_RATE = 3e-3, 1e-3
WARM_UP, FEWEST_STEPS = 0.05, 40
"""The share of the steps in which the rate rises. The schedule needs two such steps."""
KIND_DROPOUT = 0.15
"""Hiding a row's phone keeps it from judging a keyword by how usual its phones are."""
COUNTS = {
    RIGHT: (1, 1, 1),
    NEAR_MISS: (0, 1, 0),
    OTHER_TALK: (2, 0.15, 0),
    IN_LONGER_WORD: (0, 1, 3),
}
"""What a candidate with each label counts for in the loss of each of the matcher's outputs."""
HOLDING = 0.1
"""What a held output's squared drift, in log odds, counts for. More leaves less room to learn."""
RAREST, FAMILIAR = -6.6, -3.0
"""Log10 probabilities of words: the least that makes a neighbour, and one that counts in full."""


class Matcher(nn.Module):
    """Takes candidates that all have the same number of rows."""

    def __init__(self, kinds: int, measures: int) -> None:
        super().__init__()
        self.kinds = nn.Embedding(kinds, WIDTH)
        self.measures = nn.Linear(measures, WIDTH)
        self.local = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in range(LAYERS))
        self.overall = nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in range(LAYERS))
        self.pooled = nn.Linear(3 * WIDTH, WIDTH)
        self.last = nn.Linear(WIDTH, len(OUTPUTS))
        nn.init.normal_(self.kinds.weight, std=0.2)

    def forward(self, kinds: Tensor, measures: Tensor, shown: Tensor | float = 1.0) -> Tensor:
        """`shown` scales each row's phone, and is 0 where that is hidden."""
        hidden = self.measures(measures)
        hidden = (hidden + (self.kinds(kinds) * shown).to(hidden.dtype)).relu()
        for local, overall in zip(self.local, self.overall, strict=True):
            padded = functional.pad(hidden, (0, 0, 1, 1))
            neighbours = torch.cat([padded[:, :-2], hidden, padded[:, 2:]], dim=2)
            hidden = hidden + (local(neighbours) + overall(hidden.mean(1, keepdim=True))).relu()
        pooled = torch.cat([hidden.mean(1), hidden.sum(1) / 10, hidden.max(1).values], dim=1)
        logits: Tensor = self.last(self.pooled(pooled).relu())
        return logits.float()


class _Examples:
    def __init__(self, paths: Sequence[Path], neighbours: Neighbours, phones: int) -> None:
        stored = [dict(np.load(path)) for path in paths]
        self.kinds, measures, masking, self._lengths, self._labels = (
            np.concatenate([each[name] for each in stored])
            for name in ("kinds", "measures", "masking", "lengths", "labels")
        )
        self._starts = np.cumsum(self._lengths) - self._lengths
        candidates = (np.split(rows, self._starts[1:]) for rows in (self.kinds, measures))
        measures = np.concatenate(
            [
                with_neighbours(kinds, own, neighbours, phones).astype(np.float16)
                for kinds, own in zip(*candidates, strict=True)
            ]
        )
        self.measures = np.column_stack([measures, masking])

    def groups(self, random: np.random.Generator) -> list[Array]:
        """Return one epoch: batches of the numbers of candidates of one length."""
        order = random.permutation(len(self._lengths))
        alike = (order[self._lengths[order] == length] for length in np.unique(self._lengths))
        groups = [g for same in alike for g in np.array_split(same, -(-len(same) // BATCH))]
        return [groups[n] for n in random.permutation(len(groups))]

    def batch(self, numbers: Array) -> tuple[Tensor, ...]:
        rows = self._starts[numbers, None] + np.arange(self._lengths[numbers[0]])
        kinds, measures = torch.from_numpy(self.kinds[rows]), torch.from_numpy(self.measures[rows])
        return kinds.long(), measures.float(), torch.from_numpy(self._labels[numbers])


def _loss(logits: Tensor, labels: Tensor, earlier: Tensor, is_held: Tensor) -> Tensor:
    """An output that is held learns its `earlier` value, and the others learn the labels."""
    counts = torch.tensor([COUNTS[label] for label in LABELS])
    right = (labels == RIGHT)[:, None].float().expand_as(logits)
    losses = functional.binary_cross_entropy_with_logits(logits, right, reduction="none")
    drift = HOLDING * (logits - earlier).square()
    return torch.where(is_held, drift, losses * counts[labels]).sum() / BATCH


def _surprise(model: Model) -> Array:
    """Return minus the log probability of each phone after each two. The last index is for none."""
    names = [*model.phones, ""]
    ngram = model.phonotactics.ngram
    table = np.zeros((len(names),) * 3)
    for (a, first), (b, second), (c, third) in product(enumerate(names), repeat=3):
        history = tuple(filter(None, (first, second)))
        table[a, b, c] = min(-ngram.logp(history, third), 10) if ngram else 3
    return np.rint(table * 8) / 8


def _vocabulary(model: Model) -> dict[str, Array]:
    """Return the words that people say: their phones, their spellings, and how familiar each is.

    That is by PocketSphinx's English language model, which knows nothing of our corpora.
    """
    ngram = pocketsphinx.NGramModel.readfile(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))
    logs, found = pocketsphinx.LogMath(), dict[tuple[int, ...], tuple[float, str]]()
    for word, phones in model.lexicon.dictionary if model.manifest.language == "en" else ():
        chance = logs.log_to_log10(ngram.prob([word]))
        is_letter = len(word) == 1 and word not in "ai"
        if chance > RAREST and len(phones) <= LONGEST and not is_letter:
            row = (*map(model.phones.index, phones), *[NO_PHONE] * (LONGEST - len(phones)))
            found[row] = max((chance, word), found.get(row, (RAREST, "")))
    rows = sorted(found)
    familiarity = np.interp([found[row][0] for row in rows], [RAREST, FAMILIAR], [0.1, 1])
    spellings = "".join(f"{found[row][1]}\n" for row in rows)
    return {
        "words": np.array(rows, np.int8).reshape(-1, LONGEST),
        "familiarity": np.rint(familiarity * 16) / 16,
        "spellings": np.frombuffer(spellings.encode(), np.uint8),
    }


def _restore(matcher: Matcher, model: Model) -> None:
    """Load a model's matcher, which may be older and smaller.

    An output that it lacks begins as a copy of its last one, and a measure with no weight.
    """
    stored = dict(read_weights(model.folder / MATCHER))
    rows = np.minimum(np.arange(len(OUTPUTS)), len(stored["last.bias"]) - 1)
    stored |= {name: stored[name][rows] for name in ("last.weight", "last.bias")}
    unread = matcher.measures.in_features - stored["measures.weight"].shape[1]
    stored["measures.weight"] = np.pad(stored["measures.weight"], ((0, 0), (0, unread)))
    matcher.load_state_dict({name: torch.from_numpy(stored[name]) for name in matcher.state_dict()})


def adapt_matcher(source: Model, nearest: Mapping[str, list[int]], folder: Path) -> None:
    """Write a matcher for new phones, each of which begins as the mean of its nearest ones."""
    stored, phones = dict(read_weights(source.folder / MATCHER)), len(source.phones)

    def remapped(rows: Array) -> Array:
        return np.vstack([*(rows[numbers].mean(0) for numbers in nearest.values()), rows[phones:]])

    stored["kinds.weight"] = remapped(stored["kinds.weight"])
    stored["measures.weight"] = remapped(stored["measures.weight"].T).T
    stored["surprise"] = np.full((len(nearest) + 1,) * 3, 3.0)
    write_weights(folder / MATCHER, stored | _vocabulary(Model(folder)))


def train_matcher(
    paths: Sequence[Path], model: Model, epochs: int, resume: bool = False, hold: Sequence[str] = ()
) -> None:
    """Write the model's `matcher.npz`. With `resume`, begin from the one that it has.

    The outputs in `hold` are kept as they were: on fewer candidates than they first learned from,
    they would forget more than they learn.
    """
    torch.manual_seed(0)
    torch.set_num_threads(1)
    vocabulary, phones = _vocabulary(model), len(model.phones)
    neighbours = Neighbours(
        vocabulary["words"], vocabulary["familiarity"], phones, remembered=100_000
    )
    examples, random = _Examples(paths, neighbours, phones), np.random.default_rng(0)
    matcher = Matcher(phones + 2 * CONTEXT_ROWS, examples.measures.shape[1])
    if resume:
        _restore(matcher, model)
    teacher, is_held = copy.deepcopy(matcher), torch.tensor([name in hold for name in OUTPUTS])
    rate = RESUMED_RATE if resume else RATE
    optimizer = torch.optim.AdamW(matcher.parameters(), rate, weight_decay=0.1, fused=True)
    steps = epochs * len(examples.groups(random))
    steps = max(steps, FEWEST_STEPS)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, steps, pct_start=WARM_UP)
    for epoch in range(epochs):
        losses = []
        for numbers in examples.groups(random):
            kinds, measures, labels = examples.batch(numbers)
            shown = functional.dropout(torch.ones(*kinds.shape, 1), KIND_DROPOUT)
            with torch.autocast("cpu", torch.bfloat16, enabled=torch.bfloat16 == PRECISION):
                logits = matcher(kinds, measures, shown)
                with torch.no_grad():
                    earlier = teacher(kinds, measures, shown) if hold else logits.detach()
            loss = _loss(logits, labels, earlier, is_held)
            loss.backward()
            nn.utils.clip_grad_norm_(matcher.parameters(), 2.0)
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()
            losses.append(loss.item())
        log.info("epoch %d: loss %.4f", epoch + 1, np.mean(losses))
    weights = {name: value.numpy() for name, value in matcher.state_dict().items()}
    write_weights(model.folder / MATCHER, weights | vocabulary | {"surprise": _surprise(model)})
