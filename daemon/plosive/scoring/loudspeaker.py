"""Checks whether it was the device's own loudspeaker that said something."""

from collections.abc import Sequence

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.frontend.echo import SILENT
from plosive.lexicon.lexicon import Token
from plosive.model import Model
from plosive.paths.sweep import Sweep
from plosive.paths.trellis import START, PhoneArc
from plosive.paths.word_network import PAUSE, WordNetwork
from plosive.spotting.candidate import rewarded
from plosive.units import SILENCE, Samples

EARLIER_FRAMES = 100
"""The reference is searched from so long before a candidate, since the echo comes late."""
SHARE, MARGIN = 0.3, 5.0
"""The loudspeaker said it if the reference scores within the margin of this share of the
microphone's score. In tuning scenes an echo's reference scored more than the microphone, and a
person's word nearly always under -13."""


def was_played(
    words: Sequence[Token], phones: Sequence[int], score: float, sides: list[Samples], model: Model
) -> bool:
    """Return whether the reference holds a candidate, whose path at the microphone scored so.

    A canceller leaves an echo that is faint but clear, and leaves all of it until it has learned
    the room. So the reference itself is heard, which needs neither the delay nor the filter. It is
    searched for the `words`, however they are said, and for the very `phones` that were heard.
    """
    sounding = [each for each in _mixes(sides) if np.abs(each).max(initial=0) > SILENT]
    if not sounding:
        return False
    sweeps = [_of_phones(phones, model), *([_of_words(words, model)] if words else [])]
    for played in sounding:
        estimator = model.estimator(sleep=False)
        heard = Posteriors.joined(estimator.push(played) + estimator.finish())
        paths = filter(None, (sweep.best_path(rewarded(heard.scores, model)) for sweep in sweeps))
        if any(path.score >= min(score, SHARE * score) - MARGIN for path in paths):
            return True
    return False


def _mixes(sides: list[Samples]) -> list[Samples]:
    """A word in the centre is clearest in the mean, and a word on one side is buried there."""
    are_alike = all(np.array_equal(side, sides[0]) for side in sides[1:])
    return sides[:1] if are_alike else [np.mean(sides, axis=0), *sides]


def _of_words(words: Sequence[Token], model: Model) -> Sweep:
    network = WordNetwork(model.phones, model.lexicon.language)
    end = network.add_tokens(START, words)
    return Sweep(network.arcs, end, model.manifest.states_per_phone)


def _of_phones(phones: Sequence[int], model: Model) -> Sweep:
    silence, arcs = model.phones.index(SILENCE), list[PhoneArc]()
    for node, phone in enumerate(phones, start=START):
        if arcs:
            arcs.append(PhoneArc(node, node, silence, 0, PAUSE))
        arcs.append(PhoneArc(node, node + 1, phone, 0, 0))
    return Sweep(arcs, START + len(phones), model.manifest.states_per_phone)
