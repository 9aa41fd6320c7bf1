"""Checks whether it was the device's own loudspeaker that said something."""

from collections.abc import Sequence

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.frontend.echo import SILENT
from plosive.model import Model
from plosive.paths.sweep import Sweep
from plosive.paths.trellis import PhoneArc
from plosive.paths.word_network import PAUSE
from plosive.spotting.candidate import rewarded
from plosive.units import SILENCE, Samples

EARLIER_FRAMES = 100
"""The reference is searched from so long before a candidate, since the echo comes late."""
SHARE = 0.5
"""The loudspeaker said it if its phones score this share as much in the reference."""


def was_played(phones: Sequence[int], score: float, played: Samples, model: Model) -> bool:
    """Return whether the reference holds these phones, whose path at the microphone scored so.

    A canceller leaves an echo that is faint but clear, and leaves all of it until it has learned
    the room. So the reference itself is heard, which needs neither the delay nor the filter.
    """
    if np.abs(played).max(initial=0) <= SILENT:
        return False
    estimator = model.estimator(sleep=False)
    heard = Posteriors.joined(estimator.push(played) + estimator.finish())
    silence, arcs = model.phones.index(SILENCE), list[PhoneArc]()
    for node, phone in enumerate(phones):
        if node:
            arcs.append(PhoneArc(node, node, silence, 0, PAUSE))
        arcs.append(PhoneArc(node, node + 1, phone, 0, 0))
    sweep = Sweep(arcs, len(phones), model.manifest.states_per_phone)
    path = sweep.best_path(rewarded(heard.scores, model))
    return path is not None and path.score >= min(score, SHARE * score)
