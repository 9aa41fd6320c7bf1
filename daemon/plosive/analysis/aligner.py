"""Times a transcript's words and phones, even where it and the recording each lack passages."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise

import numpy as np

from plosive.analysis.anchors import find_anchors
from plosive.analysis.sources import Audio, blocks_of
from plosive.analysis.subtitles import spoken_text
from plosive.errors import InputError
from plosive.events import TimedPhone
from plosive.lexicon.lexicon import Token, usual_phones
from plosive.model import Model, ModelLike
from plosive.paths.trellis import START, PhoneArc, Trellis
from plosive.paths.word_network import PAUSE, WordNetwork
from plosive.units import SILENCE, Array, seconds

MOST_CHARACTERS = 2 << 20
MOST_WORDS_PER_S, SPARE_WORDS = 30, 20_000
"""Ten times what anyone says, and a chapter more, since a text may have unspoken passages."""
FLOOR = -9.0
OTHER_SPEECH = -2.0
"""What a frame scores as speech that the transcript lacks. A word that fits worse is not heard."""
DETOUR_COST, SKIPPED_WORD_COST = 25.0, 4.0
PIECE_FRAMES, PIECE_WORDS = 300, 12
"""The recording is cut at the last anchor that keeps a piece under these."""
LARGEST_FRAMES, LARGEST_WORDS = 4000, 120
"""Of a larger piece with no anchor, only the two ends can be right, and only they are searched."""
_ANCHOR_LENGTHS = 6, 4
_STEPS_PER_NAT = 14
"""Scores are kept in one byte each: 43 MB an hour."""


@dataclass(frozen=True)
class AlignedWord:
    """`word` is as it was written. One that was not `heard` gets a share of the gap it falls in."""

    word: str
    start: float
    end: float
    confidence: float
    heard: bool
    phones: tuple[TimedPhone, ...] = ()


def written_words(text: str) -> list[str]:
    """Split at spaces and dashes, join loose punctuation to a word, and drop subtitle markup."""
    words: list[str] = []
    opening = ""
    for word in re.sub(r"(\u2014|--)(?=\w)", r"\1 ", spoken_text(text)).split():
        if re.search(r"[^\W_]|[&%+@]", word):
            words.append(opening + word)
            opening = ""
        elif words and word[0] not in "([\u00ab\u201c\u00bf\u00a1":
            words[-1] += f" {word}" if len(words[-1]) < 200 else ""
        else:
            opening = f"{opening[-200:]}{word} "
    return words


class _Aligner:
    def __init__(self, scores: Array, words: list[str], model: Model) -> None:
        self._scores, self._model = scores, model
        self._states = model.manifest.states_per_phone
        is_shouted = all(word == word.upper() for word in words)
        self._tokens = [self._read(word, is_shouted) for word in words]
        spoken = [
            [model.phones.index(p) for p in usual_phones(t) if p in model.phones]
            for t in self._tokens
        ]
        self._written = [phone for phones in spoken for phone in phones]
        self._word_starts = list(accumulate(map(len, spoken), initial=0))
        self._heard, self._heard_at = self._greedy_phones()
        self.found: dict[int, tuple[float, tuple[TimedPhone, ...]]] = {}

    def _read(self, word: str, is_shouted: bool) -> list[Token]:
        try:
            return self._model.lexicon.read(word, is_shouted)
        except InputError:  # Another script, say. It will be flagged as not heard.
            return []

    def _greedy_phones(self) -> tuple[list[int], list[int]]:
        best = self._scores.argmax(axis=1) // self._states
        starts = np.flatnonzero(np.diff(best, prepend=-1))
        starts = starts[np.diff(starts, append=len(best)) >= 2]
        starts = starts[np.diff(best[starts], prepend=-1) != 0]
        starts = starts[best[starts] != self._model.phones.index(SILENCE)]
        return best[starts].tolist(), starts.tolist()

    def align(self, frames: range, words: range, lengths: Sequence[int] = _ANCHOR_LENGTHS) -> None:
        is_small = len(frames) <= LARGEST_FRAMES // 4 and len(words) <= LARGEST_WORDS // 2
        if is_small or not lengths:
            self._search(frames, words)
            return
        cuts = [
            (frames.start, words.start),
            *self._cuts(frames, words, lengths[0]),
            (frames.stop, words.stop),
        ]
        kept = [cuts[0]]
        for cut, (frame, word) in pairwise(cuts[1:]):
            if frame - kept[-1][0] > PIECE_FRAMES or word - kept[-1][1] > PIECE_WORDS:
                kept.append(cut)
        for first, last in pairwise([*kept, cuts[-1]]):
            self.align(range(first[0], last[0]), range(first[1], last[1]), lengths[1:])

    def _cuts(self, frames: range, words: range, length: int) -> Iterator[tuple[int, int]]:
        """Yield the (frame, word) of each word that starts in the middle of an anchor."""
        first, last = (bisect_left(self._heard_at, frame) for frame in (frames.start, frames.stop))
        begin, end = self._word_starts[words.start], self._word_starts[words.stop]
        for heard, written in find_anchors(
            self._heard[first:last], self._written[begin:end], length
        ):
            place = begin + written + length // 2
            word = bisect_left(self._word_starts, place)
            if self._word_starts[word] == place:
                yield self._heard_at[first + heard + length // 2], word

    def _search(self, frames: range, words: range) -> None:
        times = _both_ends(frames, LARGEST_FRAMES)
        sayable = [word for word in _both_ends(words, LARGEST_WORDS) if self._tokens[word]]
        if not sayable or not times:
            return
        trellis, end = self._lay_out(sayable)
        scores = self._scores[times].astype(np.float32) / _STEPS_PER_NAT
        silence = scores[:, [self._model.phones.index(SILENCE) * self._states]]
        scores = np.hstack([scores, np.maximum(silence, OTHER_SPEECH).repeat(self._states, axis=1)])
        if not (path := trellis.best_path(scores, [end])):
            return
        fits = scores[np.arange(len(times)), path.states]
        for word, group in groupby(
            (step for step in path if step[0].tag != PAUSE), lambda step: step[0].tag
        ):
            steps = list(group)
            phones = (
                TimedPhone(
                    self._model.phones[a.phone], seconds(times[s]), seconds(times[e - 1] + 1)
                )
                for a, s, e in steps
            )
            fit = np.mean([fits[start:stop].mean() for _, start, stop in steps])
            self.found[word] = round(math.exp(fit), 3), tuple(phones)

    def _lay_out(self, words: list[int]) -> tuple[Trellis, int]:
        """Between words there may be a pause, other speech, or a jump over 1, 2, 4… words."""
        network, other = WordNetwork(self._model.phones), len(self._model.phones)
        nodes = [START]
        for word in words:
            nodes.append(network.add_tokens(nodes[-1], self._tokens[word], word))
        for index, node in enumerate(nodes):
            network.add_pause(node)
            for jump in (0, *(1 << power for power in range((len(words) - index).bit_length()))):
                cost = DETOUR_COST + SKIPPED_WORD_COST * jump
                network.arcs.append(PhoneArc(node, nodes[index + jump], other, cost, PAUSE))
        return Trellis(network.arcs, self._states), nodes[-1]


def _both_ends(span: range, most: int) -> list[int]:
    return list(span) if len(span) <= most else [*span[: most // 2], *span[-most // 2 :]]


def align(audio: Audio, text: str, *, model: ModelLike = "en") -> list[AlignedWord]:
    """Return each word of `text` with its times in `audio`: a file, or samples at 16 kHz."""
    return align_with_length(audio, text, Model.of(model))[0]


def align_with_length(audio: Audio, text: str, model: Model) -> tuple[list[AlignedWord], float]:
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"the transcript is over the limit of {MOST_CHARACTERS:,} characters")
    if not (words := written_words(text)):
        raise InputError("the transcript has no words")
    packed = bytearray()
    for step in model.posteriors(blocks_of(audio)):
        packed += (
            np.floor(np.maximum(step.scores, FLOOR) * _STEPS_PER_NAT).astype(np.int8).tobytes()
        )
    scores = np.frombuffer(packed, np.int8).reshape(
        -1, len(model.phones) * model.manifest.states_per_phone
    )
    most = SPARE_WORDS + round(MOST_WORDS_PER_S * seconds(len(scores)))
    if len(words) > most:
        raise InputError(
            f"the transcript has {len(words):,} words, and {seconds(len(scores)):.0f} s of audio "
            f"is limited to {most:,}; give the part that was said"
        )
    aligner = _Aligner(scores, words, model)
    aligner.align(range(len(scores)), range(len(words)))
    return list(_with_the_unheard(words, aligner.found, seconds(len(scores)))), seconds(len(scores))


def _with_the_unheard(
    words: list[str], found: dict[int, tuple[float, tuple[TimedPhone, ...]]], duration: float
) -> Iterator[AlignedWord]:
    time = 0.0
    for is_found, group in groupby(range(len(words)), found.__contains__):
        run = list(group)
        if not is_found:
            end = found[run[-1] + 1][1][0].start if run[-1] + 1 in found else duration
            edges = np.linspace(time, end, len(run) + 1).round(2).tolist()
            yield from (
                AlignedWord(words[index], *edge, 0, False)
                for index, edge in zip(run, pairwise(edges), strict=True)
            )
            continue
        for index in run:
            confidence, phones = found[index]
            time = phones[-1].end
            yield AlignedWord(
                words[index],
                phones[0].start,
                time,
                confidence,
                confidence > math.exp(1.5 * OTHER_SPEECH),
                phones,
            )
