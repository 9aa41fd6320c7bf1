"""Times a transcript's words and phones, even where it and the recording each lack passages."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, islice, pairwise
from typing import NamedTuple

import numpy as np

from plosive.analysis.anchors import find_anchors
from plosive.analysis.scores import RecordingScores
from plosive.analysis.sources import Audio
from plosive.analysis.written import WrittenWord, check_transcript, most_words_in, read_transcript
from plosive.events import TimedPhone
from plosive.lexicon.lexicon import usual_phones
from plosive.model import Model, ModelLike
from plosive.paths.trellis import START, PhoneArc, Trellis
from plosive.paths.word_network import PAUSE, WordNetwork
from plosive.units import SILENCE, Array, frame_at, seconds

OTHER_SPEECH = -2.0
"""What a frame scores as speech that the transcript lacks. A word that fits worse is not heard."""
DETOUR_COST, SKIPPED_WORD_COST = 25.0, 4.0
SAID_LABEL_COST = 12.0
"""What looks like a speaker's label is taken as said only if it fits better by this much."""
PIECE_FRAMES, PIECE_WORDS = 300, 12
"""The recording is cut at the last anchor that keeps a piece under these."""
LARGEST_FRAMES, LARGEST_WORDS = 4000, 120
"""The most that one search takes. A larger piece with no anchor is searched a part at a time."""
_ANCHOR_LENGTHS = 6, 4


@dataclass(frozen=True)
class AlignedWord:
    """`word` is as it was written. One that was not `heard` gets a share of the gap it falls in."""

    word: str
    start: float
    end: float
    confidence: float
    heard: bool
    phones: tuple[TimedPhone, ...] = ()


class Placed(NamedTuple):
    """Where the search put a word. `fit` is its phones' mean log score."""

    fit: float
    phones: tuple[TimedPhone, ...]

    @property
    def is_heard(self) -> bool:
        return self.fit > 1.5 * OTHER_SPEECH


class Aligner:
    """Places words in a recording. Without `may_skip`, every word is placed, however badly."""

    def __init__(
        self, scores: RecordingScores, words: Sequence[WrittenWord], may_skip: bool = True
    ) -> None:
        self._scores, self._words, self._may_skip = scores, words, may_skip
        self._phones, self._states = scores.model.phones, scores.model.manifest.states_per_phone
        numbers = {phone: number for number, phone in enumerate(self._phones)}
        said = (() if word.is_label else usual_phones(word.tokens) for word in words)
        spoken = [[numbers[phone] for phone in phones if phone in numbers] for phones in said]
        self._written = [phone for phones in spoken for phone in phones]
        self._word_starts = list(accumulate(map(len, spoken), initial=0))
        self._heard, self._heard_at = scores.greedy_phones()
        self._placed: dict[int, Placed] = {}

    def place(self) -> dict[int, Placed]:
        """Return the words that were found, by their numbers, with the network's own times."""
        self._align(range(len(self._scores)), range(len(self._words)), _ANCHOR_LENGTHS)
        return dict(sorted(self._placed.items()))

    def place_at_once(self) -> dict[int, Placed]:
        """The same in one search, whose memory grows as the frames times the words."""
        sayable = [number for number, word in enumerate(self._words) if word.tokens]
        return self._search(self._scores.searched(range(len(self._scores))), sayable)

    def _align(self, frames: range, words: range, lengths: Sequence[int]) -> None:
        size = len(self._scores.searched(frames)) * len(words)
        if size <= LARGEST_FRAMES * LARGEST_WORDS // 8 or not lengths:
            self._search_in_parts(frames, words)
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
            self._align(range(first[0], last[0]), range(first[1], last[1]), lengths[1:])

    def _cuts(self, frames: range, words: range, length: int) -> Iterator[tuple[int, int]]:
        """Yield the (frame, word) of each word that starts in the middle of an anchor."""
        first, last = (bisect_left(self._heard_at, frame) for frame in (frames.start, frames.stop))
        begin, end = self._word_starts[words.start], self._word_starts[words.stop]
        anchors = find_anchors(self._heard[first:last], self._written[begin:end], length)
        for heard, written in anchors:
            place = begin + written + length // 2
            word = bisect_left(self._word_starts, place)
            if self._word_starts[word] == place:
                yield self._heard_at[first + heard + length // 2], word

    def _search_in_parts(self, frames: range, words: range) -> None:
        """Work forwards while words are heard. Of what is then left, only the ends can be right."""
        times = self._scores.searched(frames)
        sayable = [word for word in words if self._words[word].tokens]
        while len(sayable) > LARGEST_WORDS or len(times) > LARGEST_FRAMES:
            some = times[: LARGEST_FRAMES // 2]
            found = self._search(some, sayable[:LARGEST_WORDS], may_stop_early=True)
            kept = dict(islice(found.items(), 2 * len(found) // 3))
            if len(some) == len(times) or 2 * sum(p.is_heard for p in kept.values()) <= len(kept):
                break
            self._placed |= kept
            last = max(kept)
            times = times[times >= frame_at(kept[last].phones[-1].end)]
            sayable = sayable[bisect_left(sayable, last) + 1 :]
        ends = _both_ends(times, LARGEST_FRAMES), _both_ends(np.array(sayable), LARGEST_WORDS)
        self._placed |= self._search(ends[0], ends[1].tolist())

    def _search(
        self, times: Array, words: list[int], may_stop_early: bool = False
    ) -> dict[int, Placed]:
        """Search only the frames `times`. A phone lasts through any that were left out."""
        if not words or not len(times):
            return {}
        trellis, nodes = self._lay_out(words)
        scores = self._scores.at(times)
        silence = scores[:, [self._phones.index(SILENCE) * self._states]]
        scores = np.hstack([scores, np.maximum(silence, OTHER_SPEECH).repeat(self._states, axis=1)])
        path = trellis.best_path(scores, nodes if may_stop_early else nodes[-1:])
        if not path:
            return {}
        fits, placed = scores[np.arange(len(times)), path.states], {}
        edges = [*times.tolist(), int(times[-1]) + 1]
        spoken = (step for step in path if step[0].tag != PAUSE)
        for word, group in groupby(spoken, lambda step: step[0].tag):
            steps = list(group)
            phones = (
                TimedPhone(self._phones[arc.phone], seconds(edges[start]), seconds(edges[end]))
                for arc, start, end in steps
            )
            fit = float(np.mean([fits[start:end].mean() for _, start, end in steps]))
            placed[word] = Placed(fit, tuple(phones))
        return placed

    def _lay_out(self, words: list[int]) -> tuple[Trellis, list[int]]:
        """Between words there may be a pause, other speech, or a jump over 1, 2, 4… words."""
        network, other = WordNetwork(self._phones), len(self._phones)
        nodes = [START]
        for word in words:
            nodes.append(network.add_tokens(nodes[-1], self._words[word].tokens, word))
        self._let_labels_go_unsaid(network, words, nodes)
        for index, node in enumerate(nodes):
            network.add_pause(node)
            powers = (len(words) - index).bit_length() * self._may_skip
            for jump in (0, *(1 << power for power in range(powers))):
                cost = DETOUR_COST + SKIPPED_WORD_COST * jump
                network.arcs.append(PhoneArc(node, nodes[index + jump], other, cost, PAUSE))
        return Trellis(network.arcs, self._states), nodes

    def _let_labels_go_unsaid(
        self, network: WordNetwork, words: list[int], nodes: list[int]
    ) -> None:
        """What follows a label can begin where the label does, and so can the end."""
        runs = groupby(range(len(words)), lambda index: self._words[words[index]].is_label)
        for run in (list(run) for is_label, run in runs if is_label):
            before, after = nodes[run[0]], nodes[run[-1] + 1]
            network.arcs = [
                arc._replace(cost=SAID_LABEL_COST) if arc.source == before else arc
                for arc in network.arcs
            ]
            following = [arc for arc in network.arcs if arc.source == after]
            network.arcs += [arc._replace(source=before) for arc in following]
            network.arcs.append(PhoneArc(before, after, self._phones.index(SILENCE), 0, PAUSE))


def _both_ends(values: Array, most: int) -> Array:
    return values if len(values) <= most else np.r_[values[: most // 2], values[-most // 2 :]]


def align(audio: Audio, text: str, *, model: ModelLike = "en") -> list[AlignedWord]:
    """Return each word of `text` with its times in `audio`: a file, or samples at 16 kHz."""
    check_transcript(text)
    scores = RecordingScores(audio, Model.of(model))
    return align_words(scores, read_transcript(text, scores.model, most_words_in(scores.duration)))


def align_words(scores: RecordingScores, words: Sequence[WrittenWord]) -> list[AlignedWord]:
    """Return the same for what was read before. A label that was not said is left out."""
    placed = Aligner(scores, words).place()
    said = {n: each for n, each in placed.items() if each.is_heard or not words[n].is_label}
    listed = [n for n, word in enumerate(words) if n in said or not word.is_label]
    return list(_with_the_unheard(words, listed, sharpened(said, scores), scores.duration))


def sharpened(placed: dict[int, Placed], scores: RecordingScores) -> dict[int, Placed]:
    """Return placed words with their phones' edges moved to those of the signal."""
    moved = iter(scores.change.sharpened([p for each in placed.values() for p in each.phones]))
    return {n: p._replace(phones=tuple(islice(moved, len(p.phones)))) for n, p in placed.items()}


def _with_the_unheard(
    words: Sequence[WrittenWord], listed: list[int], placed: dict[int, Placed], duration: float
) -> Iterator[AlignedWord]:
    runs = [list(run) for _, run in groupby(listed, placed.__contains__)]
    time = 0.0
    for run, following in zip(runs, [*runs[1:], None], strict=False):
        if run[0] not in placed:
            end = placed[following[0]].phones[0].start if following else duration
            edges = np.linspace(time, end, len(run) + 1).round(3).tolist()
            for number, span in zip(run, pairwise(edges), strict=True):
                yield AlignedWord(words[number].text, *span, 0, False)
            continue
        for number in run:
            fit, phones = placed[number]
            time, confidence = phones[-1].end, round(math.exp(fit), 3)
            is_heard = placed[number].is_heard
            yield AlignedWord(
                words[number].text, phones[0].start, time, confidence, is_heard, phones
            )
