"""The stage that tells of each mouth shape as it begins."""

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.events import Event, Mouth
from plosive.model import Model
from plosive.mouths.shapes import CLOSED, REST, SHAPES, shapes_of
from plosive.step import Step
from plosive.units import Frames, seconds

SHORTEST_FRAMES = 5
"""A shape is shown so long at least, which is a frame of film."""
LEAD = 0.15
"""A new shape must be this much likelier than the one that is shown. Less makes a mouth flutter."""
CLOSED_WEIGHT = 2.5
"""Lips that fail to close are what a viewer notices, so that shape counts for more."""


def shape_matrix(model: Model) -> Frames:
    """Return states × shapes. A diphthong's last state has its second shape."""
    states = model.manifest.states_per_phone
    matrix = np.zeros((len(model.phones), states, len(SHAPES)), np.float32)
    for phone, shapes in enumerate(shapes_of(model).values()):
        matrix[phone, :-1, SHAPES.index(shapes[0])] = 1
        matrix[phone, -1, SHAPES.index(shapes[-1])] = 1
    return matrix.reshape(-1, len(SHAPES))


class MouthStage:
    """Gives a `Mouth` event at each change of shape, and waits for no span to end."""

    is_under_way = False

    def __init__(self, model: Model) -> None:
        self._matrix = shape_matrix(model)
        self._matrix[:, SHAPES.index(CLOSED)] *= CLOSED_WEIGHT
        self._silence = self._matrix[:, SHAPES.index(REST)] > 0
        self._matrix[self._silence] /= model.manifest.states_per_phone  # Each stands for all.
        self._shape, self._began = SHAPES.index(REST), -SHORTEST_FRAMES

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return the shapes that began in it."""
        events: list[Event] = []
        if step.was_held_back:
            return events
        for frame, row in enumerate(self._chances(step.posteriors).tolist(), step.posteriors.first):
            best = row.index(max(row))
            if row[best] > row[self._shape] + LEAD and frame >= self._began + SHORTEST_FRAMES:
                self._shape, self._began = best, frame
                events.append(Mouth(SHAPES[best], seconds(frame)))
        return events

    def finish(self, step: Step) -> list[Event]:
        """Bring the mouth to rest at a break in the audio."""
        if SHAPES[self._shape] == REST:
            return []
        self._shape = SHAPES.index(REST)
        self._began = max(step.posteriors.end, self._began + SHORTEST_FRAMES)
        return [Mouth(REST, seconds(self._began))]

    def _chances(self, posteriors: Posteriors) -> Frames:
        """Return frames × shapes probabilities, with that of closed lips weighted."""
        weights = np.exp(posteriors.scores)
        totals = weights.sum(axis=1) - weights[:, self._silence][:, 1:].sum(axis=1)
        return np.asarray(weights @ self._matrix / totals[:, None])
