"""Phone decoding with templates, after Aibar, Casacuberta and Vidal.

Templates are learned by segmenting speech with the ones at hand, and clustering the segments.
"""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.errors import InputError
from plosive.events import TimedPhone
from plosive.model import Model
from plosive.paths.trellis import Trellis
from plosive.paths.warping import SLOWEST, Warp, cluster, compare, directions
from plosive.paths.word_network import WordNetwork
from plosive.storage import replacing
from plosive.units import SILENCE, Array, Frames, seconds

FORMAT = 1
NAME = "templates.npz"
ENTRY_COST = 1.5
"""What each template in a path costs. It trades inserted phones for deleted ones."""
MOST_EXAMPLES = 150
"""Of each phone. Clustering more takes longer, and finds much the same."""
_SILENCE_FRAMES = 8


@dataclass(frozen=True)
class Segmented:
    """An utterance whose phone `phones[n]` lies from `bounds[n]` to `bounds[n + 1]`."""

    frames: Frames
    phones: list[str]
    bounds: list[int]

    @classmethod
    def aligned(cls, scores: Frames, text: str, model: Model) -> Self | None:
        """The first segmentation is the aligner's. Silence is cut into phone-sized pieces."""
        words = WordNetwork(model.phones)
        end = words.add_utterance(model.lexicon.read(text))
        path = Trellis(words.arcs, model.manifest.states_per_phone).best_path(scores, [end])
        if not path:
            return None
        phones: list[str] = []
        bounds: list[int] = []
        for arc, start, stop in path:
            is_quiet = model.phones[arc.phone] == SILENCE
            starts = range(start, stop - 2, _SILENCE_FRAMES) if is_quiet else [start]
            phones += [model.phones[arc.phone]] * len(starts)
            bounds += starts
        return cls(directions(scores), phones, [*bounds, len(scores)])


@dataclass(frozen=True)
class PhoneTemplates:
    phones: list[str]
    templates: list[Frames]

    @classmethod
    def learn(cls, utterances: Sequence[Segmented], per_phone: int, rounds: int = 2) -> Self:
        """`per_phone` is an average: the phones that a centroid fits worst get more."""
        learned = cls._clustered(utterances, per_phone)
        for _ in range(rounds - 1):
            learned = cls._clustered(list(map(learned.resegment, utterances)), per_phone)
        return learned

    @classmethod
    def _clustered(cls, utterances: Sequence[Segmented], per_phone: int) -> Self:
        examples: dict[str, list[Frames]] = defaultdict(list)
        for said in utterances:
            for phone, (start, end) in zip(said.phones, pairwise(said.bounds), strict=True):
                examples[phone].append(said.frames[start:end])
        examples = {p: every[:: -(-len(every) // MOST_EXAMPLES)] for p, every in examples.items()}
        prototypes = {phone: cluster(every, 1) for phone, every in examples.items()}
        if per_phone > 1:
            distortion = {
                phone: 1e-3 - compare(prototypes[phone], every)[0].clip(-7, 0).sum()
                for phone, every in examples.items()
            }
            share = (per_phone - 1) * len(examples) / sum(distortion.values())
            prototypes = {
                p: cluster(examples[p], 1 + round(share * distortion[p])) for p in examples
            }
        phones = [phone for phone, found in prototypes.items() for _ in found]
        return cls(phones, [template for found in prototypes.values() for template in found])

    def resegment(self, said: Segmented) -> Segmented:
        """Warp an utterance against its phones in order, with any of its templates for each."""
        slots = [(n, t) for n, phone in enumerate(said.phones) for t in self._of(phone)]
        places = np.array([place for place, _ in slots])
        firsts = np.flatnonzero(np.diff(places, prepend=-1))
        warp = Warp([template for _, template in slots])
        reached = np.append(0, np.full(len(firsts), -np.inf))
        ends, steps = [], []
        for row in warp.likeness(said.frames):
            scores, step = warp.advance(row, reached[places])
            reached = np.append(-np.inf, np.maximum.reduceat(scores, firsts))
            ends.append(scores)
            steps.append(step)
        if reached[-1] == -np.inf:  # No path keeps to the duration limits.
            return said
        bounds = [len(steps)]
        for first, last in reversed(list(pairwise([*firsts, len(slots)]))):
            best = first + ends[bounds[-1] - 1][first:last].argmax()
            bounds.append(warp.trace(steps, best, bounds[-1])[0])
        return Segmented(said.frames, said.phones, bounds[::-1])

    def _of(self, phone: str) -> list[Frames]:
        return [t for owner, t in zip(self.phones, self.templates, strict=True) if owner == phone]

    def decode(self, posteriors: Iterable[Posteriors]) -> tuple[list[TimedPhone], float]:
        """One pass, in which any template may follow any other. Return the phones and score."""
        warp, entry, total = Warp(self.templates), 0.0, 0.0
        longest = SLOWEST * max(map(len, self.templates))
        steps: list[Array] = []
        best: list[
            tuple[int, int]
        ] = []  # For each frame: the best template to end, and its length.
        for block in posteriors:
            for row in warp.likeness(directions(block.scores)):
                scores, step = warp.advance(row, entry - ENTRY_COST)
                steps = [*steps[-longest:], step]
                index = int(scores.argmax())
                entry = float(scores[index])
                start = warp.trace(steps, index, len(steps))[0] if entry > -np.inf else 0
                best.append((index, len(steps) - start))
                total = entry if entry > -np.inf else total
        timed: list[TimedPhone] = []
        end = len(best)
        while end > 0:
            index, length = best[end - 1]
            phone = self.phones[index]
            stop = timed.pop().end if timed and timed[-1].phone == phone else seconds(end)
            end -= length
            timed.append(TimedPhone(phone, seconds(end), stop))
        return timed[::-1], round(total, 2)

    @classmethod
    def of(cls, model: Model) -> Self:
        if not (path := model.file(NAME)):
            raise InputError(f"this model has no {NAME}; the training step `templates` makes one")
        try:
            with np.load(path) as stored:
                if stored["format"] > FORMAT:
                    raise InputError(f"{path}: its format is newer than this Plosive; upgrade")
                rows = stored["rows"].astype(np.float32)
                found = cls(stored["phones"].tolist(), np.split(rows, stored["ends"][:-1]))
            if rows.shape[1] == len(model.phones) * model.manifest.states_per_phone:
                return found
        except InputError:
            raise
        except (OSError, EOFError, LookupError, ValueError, zipfile.BadZipFile):
            pass
        raise InputError(f"{path}: it is damaged, or belongs to another model")

    def write(self, path: Path) -> None:
        rows = np.concatenate(self.templates).astype(np.float16)
        ends, packed = np.cumsum(list(map(len, self.templates))), io.BytesIO()
        np.savez_compressed(packed, format=FORMAT, phones=self.phones, rows=rows, ends=ends)
        with replacing(path) as file:
            file.write(packed.getvalue())
