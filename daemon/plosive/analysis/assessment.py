"""Scores each phone of a known sentence, and names what was heard in its place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from plosive.acoustic.weights import read_weights
from plosive.analysis.aligner import Aligner, Placed, sharpened
from plosive.analysis.scores import RecordingScores
from plosive.analysis.sources import Audio
from plosive.analysis.written import WrittenWord, read_transcript
from plosive.errors import InputError
from plosive.model import Model, ModelLike
from plosive.units import Array, Frames, frame_at

ASSESSOR = "assessor.npz"
LONGEST_S, MOST_WORDS = 120, 300
"""One search places every word, since a learner's speech may agree with its text nowhere."""
DOUBTFUL = 0.75
"""From this score on, a phone counts as right, and no other is named in its place."""
CLEARLY_OTHER, CLEAR_LEAD, OTHERS_SCORE = 0.6, 5.0, 0.7
"""Where another sound has that posterior, and so many times the expected one's, a phone scores no
more than this. The experts often let a lone slip pass, but a teacher wants to see it."""
_LEAST = 1e-4


@dataclass(frozen=True)
class AssessedPhone:
    """`score` runs from 0, for wrong, to 1. `heard` is the `phone` itself if that was right, else
    the likeliest other one, or `sil` if nothing was said there."""

    phone: str
    start: float
    end: float
    score: float
    heard: str


@dataclass(frozen=True)
class AssessedWord:
    """`score` is the mean of its phones'. A word that can't be pronounced has none of either."""

    word: str
    start: float
    end: float
    score: float | None
    phones: tuple[AssessedPhone, ...]


class Evidence(NamedTuple):
    """What the network heard in each of a sentence's phones, one row for each."""

    expected: Array
    """The phones' numbers."""
    mean: Frames
    """The mean posterior of every phone over its frames."""
    peak: Frames
    """The same at its highest."""
    frames: Array
    words: Array
    """The number of the word that it is in."""

    @classmethod
    def of(cls, scores: RecordingScores, placed: Mapping[int, Placed]) -> "Evidence":
        phones = [(number, phone) for number, word in placed.items() for phone in word.phones]
        heard = [scores.posteriors(frame_at(p.start), frame_at(p.end)) for _, p in phones]
        return cls(
            np.array([scores.model.phones.index(phone.phone) for _, phone in phones]),
            np.array([each.mean(axis=0) for each in heard]),
            np.array([each.max(axis=0) for each in heard]),
            np.array([len(each) for each in heard]),
            np.array([number for number, _ in phones]),
        )

    @property
    def is_clearly_other(self) -> Array:
        """Whether another sound was plainly said in each phone's place."""
        own, best = self.mean[np.arange(len(self.mean)), self.expected], self.mean.max(axis=1)
        return np.asarray((best >= CLEARLY_OTHER) & (best >= CLEAR_LEAD * own))

    def features(self) -> Frames:
        """Return each phone's goodness, its neighbours', its word's and the sentence's.

        Goodness is the log posterior of the expected phone, as in Witt and Young's measure.
        """
        rows = np.arange(len(self.expected))
        mean, peak = (np.log(np.maximum(each, _LEAST)) / 4 for each in (self.mean, self.peak))
        goodness = mean[rows, self.expected]
        own = np.column_stack(
            [goodness, peak[rows, self.expected], mean.max(axis=1), np.log(self.frames / 8)]
        )
        padded = np.pad(own, ((1, 1), (0, 0)))
        in_word = self.words[:, None] == self.words
        of_word = in_word @ own / in_word.sum(axis=1, keepdims=True)
        of_sentence = np.broadcast_to(own.mean(axis=0), own.shape)
        is_edge = [np.diff(self.words, prepend=-1) != 0, np.diff(self.words, append=-1) != 0]
        context = padded[:-2], padded[2:], of_word, of_sentence, *is_edge
        return np.column_stack([own, *context, np.sqrt(self.mean)]).astype(np.float32)


class Assessor:
    """A small network that turns a phone's evidence into the score that experts would give."""

    def __init__(self, model: Model) -> None:
        path = model.file(ASSESSOR)
        if not path:
            raise InputError(
                f'the model "{model.name}" has no {ASSESSOR}; only English was fitted to experts\' '
                "scores"
            )
        self._weights = read_weights(path)

    def scores(self, evidence: Evidence) -> Array:
        """Return each phone's, from 0 to 1."""
        hidden = self._linear("first", evidence.features())
        hidden = np.maximum(hidden + self._weights["phones.weight"][evidence.expected], 0)
        logits = self._linear("last", np.maximum(self._linear("second", hidden), 0))[:, 0]
        scores = (1 + np.tanh(logits / 2)) / 2
        caps = np.where(evidence.is_clearly_other, OTHERS_SCORE, 1)
        return np.asarray(np.minimum(scores, caps), scores.dtype)

    def _linear(self, name: str, inputs: Array) -> Array:
        outputs: Array = inputs @ self._weights[f"{name}.weight"].T + self._weights[f"{name}.bias"]
        return outputs


def assess(audio: Audio, text: str, *, model: ModelLike = "en") -> list[AssessedWord]:
    """Return each word of `text`, with a score for each of its phones as they were said."""
    model = Model.of(model)
    assessor, words = Assessor(model), read_transcript(text, model, MOST_WORDS)
    return assess_words(RecordingScores(audio, model, LONGEST_S), words, assessor)


def place_every_word(scores: RecordingScores, words: Sequence[WrittenWord]) -> dict[int, Placed]:
    """Return where each word that can be pronounced is, however badly it was said."""
    if not any(word.tokens for word in words):
        raise InputError("no word of the text can be pronounced; give phones, as in sean=sh,ao,n")
    if not scores.greedy_phones()[0]:
        raise InputError("no speech can be heard in the recording")
    placed = Aligner(scores, words, may_skip=False).place_at_once()
    if not placed:
        raise InputError("the recording is too short for its text")
    return placed


def assess_words(
    scores: RecordingScores, words: Sequence[WrittenWord], assessor: Assessor
) -> list[AssessedWord]:
    """Return the same for what was read before."""
    placed = place_every_word(scores, words)
    evidence = Evidence.of(scores, placed)
    verdicts = _verdicts(evidence, assessor.scores(evidence), scores.model.phones)
    timed, assessed, time = sharpened(placed, scores), [], 0.0
    for number, word in enumerate(words):
        if number not in timed:
            assessed += [AssessedWord(word.text, time, time, None, ())] * (not word.is_label)
            continue
        pairs = zip(timed[number].phones, islice(verdicts, len(timed[number].phones)), strict=True)
        phones = tuple(AssessedPhone(p.phone, p.start, p.end, *verdict) for p, verdict in pairs)
        score, time = round(sum(phone.score for phone in phones) / len(phones), 2), phones[-1].end
        assessed.append(AssessedWord(word.text, phones[0].start, time, score, phones))
    return assessed


def _verdicts(evidence: Evidence, scores: Array, phones: list[str]) -> Iterator[tuple[float, str]]:
    """A doubtful phone keeps its own name if it is still the likeliest."""
    for score, expected, mean in zip(
        scores.tolist(), evidence.expected, evidence.mean, strict=True
    ):
        is_right = round(score, 2) >= DOUBTFUL
        yield round(score, 2), phones[expected if is_right else int(mean.argmax())]
