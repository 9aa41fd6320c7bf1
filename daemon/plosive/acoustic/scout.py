"""The scout: a small network that hears phones roughly, for a twentieth of the full one's work."""

from collections import deque
from pathlib import Path

import numpy as np

from plosive.acoustic.manifest import Manifest
from plosive.acoustic.network import State, StreamingGraph
from plosive.errors import InputError
from plosive.units import Array, Frames

ROW_FRAMES = 4
"""It gives one row of posteriors for so many frames."""
LOOKAHEAD_FRAMES = 12
"""Less than the full network's, so that waking that one delays nothing."""
MEMORY_FRAMES = 72
"""A row depends on nothing that was heard longer before it was given."""


class ScoutNetwork:
    """Turns a model's features into rows × phones posteriors. Streams can share one."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.step_frames = manifest.step_frames
        self._graph = StreamingGraph(path)
        silence = np.zeros((MEMORY_FRAMES + ROW_FRAMES, manifest.front_end.bands), np.float32)
        try:
            zeros = [np.zeros(shape, np.float32) for shape in self._graph.shapes]
            rows, self.initial = self.run(manifest.front_end.compress(silence), zeros)
        except Exception as error:  # ONNX Runtime's errors share no narrower base class.
            raise InputError(f"{path}: it is no scout ({' '.join(str(error).split())})") from None
        expected = len(silence) // ROW_FRAMES, len(manifest.phones)
        if rows.shape != expected or manifest.step_frames % ROW_FRAMES:
            raise InputError(f"{path}: it does not fit its manifest; it may be another model's")

    def run(self, features: Frames, state: State) -> tuple[Frames, State]:
        """Take whole rows of frames, and return the posteriors and the next state."""
        output, following, _ = self._graph.run(features, state)
        return output.states, following


class RecentFeatures:
    """A stream's latest steps of features. Steps are numbered from its beginning."""

    def __init__(self, steps: int) -> None:
        self.end = 0
        """The number of the step after the newest."""
        self._steps: deque[Frames] = deque(maxlen=steps)

    def push(self, steps: Array) -> None:
        """Take steps × frames × bands."""
        self._steps.extend(steps)
        self.end += len(steps)

    def since(self, step: int) -> Frames:
        """Return frames × bands, from this step to the newest."""
        return np.concatenate([self._steps[age] for age in range(step - self.end, 0)])


class ScoutEstimator:
    """Runs the scout on one stream, but only on the steps that are asked for.

    Its memory is short, so after a gap it hears that much again, and a step's posteriors are the
    same whenever they are asked for.
    """

    def __init__(self, network: ScoutNetwork, features: RecentFeatures) -> None:
        self._network, self._features = network, features
        self._state = network.initial
        self._first = 0
        self._posteriors: Array = np.zeros(0)
        """Steps × rows × phones, from the step `_first` on."""

    def posteriors(self, step: int) -> Frames:
        """Return one step's rows × phones. Any newer steps are computed in the same call."""
        end = self._first + len(self._posteriors)
        if not self._first <= step < end:
            self._compute(step, follows_on=step == end)
        return np.asarray(self._posteriors[step - self._first])

    def _compute(self, step: int, follows_on: bool) -> None:
        network = self._network
        start = step if follows_on else max(0, step - memory_steps(network.step_frames))
        state = self._state if follows_on else network.initial
        rows, self._state = network.run(self._features.since(start), state)
        by_step = rows.reshape(self._features.end - start, -1, rows.shape[1])
        self._first, self._posteriors = step, by_step[step - start :]


def memory_steps(step_frames: int) -> int:
    """Return how many earlier steps a step's posteriors depend on."""
    return -(-MEMORY_FRAMES // step_frames)
