"""How much of the truth a graph holds, at what density, and how much a decoder gets out of it."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from plosive.analysis.corpora import Recording, transcribed
from plosive.analysis.oracle import Errors, edit_errors, nearest_path
from plosive.analysis.sources import blocks_of
from plosive.errors import InputError
from plosive.events import Arc, Arcs
from plosive.graph.builder import GraphBuilder, Thresholds
from plosive.graph.decoder import best_paths
from plosive.model import Model, ModelLike
from plosive.model.phonotactics import Phonotactics
from plosive.paths.trellis import Trellis
from plosive.paths.word_network import WordNetwork
from plosive.units import FRAMES_PER_SECOND, SILENCE, Frames, seconds

log = logging.getLogger(__name__)

LONGEST_UTTERANCE_S = 60
MOST_WORDS = 400
SWEEP = [
    Thresholds(detect, detect * share, relative)
    for relative in (True, False)
    for detect in (0.4, 0.15, 0.05, 0.02, 0.008)
    for share in (0.5, 0.2)
]


@dataclass(frozen=True)
class Setup:
    """One way to build and decode. Without `thresholds`, every frame keeps every phone."""

    name: str = "graph"
    thresholds: Thresholds | None = field(default_factory=Thresholds)
    plosives: bool = True
    repair: bool = True
    ngram: bool = True
    durations: bool = True


def ablations(thresholds: Thresholds) -> list[Setup]:
    return [
        Setup("graph", thresholds),
        Setup("no plosives", thresholds, plosives=False),
        Setup("no repair", thresholds, repair=False),
        Setup("no n-gram", thresholds, ngram=False),
        Setup("no durations", thresholds, durations=False),
        Setup("all posteriors", None),
    ]


@dataclass
class Measurement:
    """Totals over a corpus. `oracle` and `decoded` have `correct` and `accuracy`, in percent."""

    setup: Setup
    phone_set: int
    oracle: Errors = field(default_factory=Errors)
    decoded: Errors = field(default_factory=Errors)
    frames: int = 0
    nodes: int = 0
    arcs: int = 0

    @property
    def nodes_per_second(self) -> float:
        return self.nodes * FRAMES_PER_SECOND / max(1, self.frames)

    @property
    def branching_factor(self) -> float:
        return self.arcs / max(1, self.nodes)

    @property
    def density(self) -> float:
        """The share of all possible arcs: one for every phone at every frame."""
        return self.nodes_per_second * self.branching_factor / (FRAMES_PER_SECOND * self.phone_set)


def reference_phones(scores: Frames, text: str, model: Model) -> list[str]:
    """Return the transcript's phones, in the dictionary variants that fit the audio best."""
    words = WordNetwork(model.phones)
    end = words.add_utterance(model.lexicon.read(text))
    path = Trellis(words.arcs, model.manifest.states_per_phone).best_path(scores, [end])
    if not path:
        raise InputError("the recording is too short for its transcript")
    return [phone for arc in path.arcs if (phone := model.phones[arc.phone]) != SILENCE]


def utterances(
    recordings: Iterable[Recording], model: Model, skipped: list[Path]
) -> Iterator[tuple[Frames, list[str]]]:
    """Yield each recording's phone posteriors and reference. A bad one is logged and `skipped`."""
    for recording in recordings:
        try:
            steps = []
            for step in model.posteriors(blocks_of(recording.path)):
                steps.append(step)
                if (
                    seconds(step.first) > LONGEST_UTTERANCE_S
                    or len(recording.text.split()) > MOST_WORDS
                ):
                    raise InputError(
                        f"an utterance is limited to {LONGEST_UTTERANCE_S} s and {MOST_WORDS} words"
                    )
            if not steps:
                raise InputError("it has no audio")
            reference = reference_phones(
                np.concatenate([s.scores for s in steps]), recording.text, model
            )
        except InputError as error:
            log.error("%s: %s", recording.path, str(error).removeprefix(f"{recording.path}: "))
            skipped.append(recording.path)
        else:
            yield np.concatenate([step.phones for step in steps]), reference


def spans_for(posteriors: Frames, setup: Setup, model: Model) -> list[Arcs]:
    if not setup.thresholds:
        rows = enumerate(np.log(posteriors).tolist())
        return [
            Arcs(
                n,
                n + 1,
                seconds(n),
                seconds(n + 1),
                tuple(sorted(map(Arc, model.phones, row), key=lambda a: -a.logp)),
            )
            for n, row in rows
        ]
    builder = GraphBuilder(
        model.phones,
        model.manifest.plosives if setup.plosives else (),
        setup.thresholds,
        setup.repair,
    )
    return builder.push(posteriors) + builder.finish()


def decoded_errors(
    spans: Sequence[Arcs], reference: Sequence[str], knowledge: Phonotactics
) -> Errors:
    return edit_errors([timed.phone for timed in best_paths(spans, knowledge)[0].phones], reference)


def measure_setups(
    heard: Iterable[tuple[Frames, list[str]]], setups: Sequence[Setup], model: Model
) -> list[Measurement]:
    """The network runs once for each utterance, however many setups there are."""
    results = [Measurement(setup, len(model.phones)) for setup in setups]
    whole = model.phonotactics
    knowledge = [
        Phonotactics(
            whole.ngram if s.ngram else None,
            whole.histograms if s.durations else {},
            whole.weights,
        )
        for s in setups
    ]
    for posteriors, reference in heard:
        for result, known in zip(results, knowledge, strict=True):
            spans = spans_for(posteriors, result.setup, model)
            if result.setup.thresholds:
                result.oracle += nearest_path(
                    ([arc.phone for arc in span.arcs] for span in spans), reference
                )
            else:
                result.oracle += Errors(len(reference))
            result.decoded += decoded_errors(spans, reference, known)
            result.frames += len(posteriors)
            result.nodes += len(spans)
            result.arcs += sum(len(span.arcs) for span in spans)
    if not results[0].frames:
        raise InputError("no recording of the corpus could be measured")
    return results


def measure(
    corpus: str | os.PathLike[str],
    *,
    thresholds: Sequence[Thresholds] = (),
    model: ModelLike = "en",
) -> list[Measurement]:
    """Measure graphs on a transcribed corpus, for each of `thresholds` or else for the defaults."""
    model = Model.of(model)
    setups = [Setup(thresholds=each) for each in thresholds] or [Setup()]
    return measure_setups(utterances(transcribed(Path(corpus)), model, []), setups, model)
