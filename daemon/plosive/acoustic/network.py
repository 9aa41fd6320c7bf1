"""The streaming ONNX networks. They hold no state, so any number of streams can share one."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from plosive.acoustic.manifest import Manifest
from plosive.acoustic.runtime import CORES, open_session
from plosive.errors import InputError
from plosive.units import Array, Frames

State = list[Array]


class Output(NamedTuple):
    """What one of a network's heads says of some frames."""

    states: Frames
    cues: Frames | None


class Network(Protocol):
    """Turns features into the probabilities of one or two sets of phones."""

    manifests: Sequence[Manifest]
    """One for each output."""
    initial: State
    """The state after a long silence, where every stream starts."""

    def step(self, features: Frames, state: State) -> tuple[list[Output], State]:
        """Take whole steps of frames."""


class StreamingGraph:
    """An ONNX file: `features` and any state X in; `posteriors`, `cues` and `next_X` out.

    `tap` names a value inside it that is wanted too.
    """

    def __init__(self, path: Path, tap: str = "") -> None:
        self.path = path
        self._session = open_session(path, also_output=tap)
        states = [value for value in self._session.get_inputs() if value.name != "features"]
        self.shapes = [value.shape for value in states]
        self._inputs = ["features", *(value.name for value in states)]
        self._has_cues = any(value.name == "cues" for value in self._session.get_outputs())
        self._outputs = ["posteriors", *(f"next_{value.name}" for value in states)]
        self._outputs += ["cues"] * self._has_cues + [tap] * bool(tap)
        self._has_tap = bool(tap)

    def run(self, features: Array, state: State) -> tuple[Output, State, Array]:
        """Return the output, the next state, and the tapped value or else the features."""
        feed = dict(zip(self._inputs, (features[None], *state), strict=True))
        with CORES:
            posteriors, *following = self._session.run(self._outputs, feed)
        tapped = following.pop()[0] if self._has_tap else features
        cues = following.pop()[0] if self._has_cues else None
        return Output(posteriors[0], cues), following, tapped


class StreamingNetwork:
    """A model's whole network. With a `tap`, it can be the trunk of a branch."""

    def __init__(self, path: Path, manifest: Manifest, tap: str = "") -> None:
        self.manifests: Sequence[Manifest] = (manifest,)
        self.graph = StreamingGraph(path, tap)
        self.initial = _after_silence(self, self.graph.shapes, path)

    def step(self, features: Frames, state: State) -> tuple[list[Output], State]:
        output, following, _ = self.graph.run(features, state)
        return [output], following


class BranchedNetwork:
    """A whole network, and a branch that reads one of its inner layers. It gives both outputs.

    The trunk's state comes first, so a stream can change between the trunk alone and this.
    """

    def __init__(self, trunk: StreamingNetwork, path: Path, manifest: Manifest) -> None:
        self.manifests: Sequence[Manifest] = (trunk.manifests[0], manifest)
        self._trunk, self._branch = trunk.graph, StreamingGraph(path)
        self.initial = _after_silence(self, self._trunk.shapes + self._branch.shapes, path)

    def step(self, features: Frames, state: State) -> tuple[list[Output], State]:
        shared = len(self._trunk.shapes)
        of_trunk, trunk_state, hidden = self._trunk.run(features, state[:shared])
        of_branch, branch_state, _ = self._branch.run(hidden, state[shared:])
        return [of_trunk, of_branch], trunk_state + branch_state


def _after_silence(network: Network, shapes: list[list[int]], path: Path) -> State:
    """Return a network's initial state, and check that its last output fits its manifest."""
    manifest = network.manifests[-1]
    front_end, step = manifest.front_end, manifest.step_frames
    silence = front_end.compress(np.zeros((step, front_end.bands), np.float32))
    try:
        state = [np.zeros(shape, np.float32) for shape in shapes]
        for _ in range((manifest.memory_frames + manifest.lookahead_frames) // step + 1):
            outputs, state = network.step(silence, state)
    except Exception as error:  # ONNX Runtime's errors share no narrower base class.
        reason = " ".join(str(error).split())
        raise InputError(f"{path}: it does not fit its manifest ({reason})") from None
    given = outputs[-1].states.shape
    expected = step, len(manifest.phones) * manifest.states_per_phone
    if given != expected:
        raise InputError(
            f"{path}: it gives {given} frames × phone states, but its manifest says "
            f"{expected}; it may be another model's"
        )
    return state
