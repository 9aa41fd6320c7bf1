"""The streaming ONNX network. It holds no state, so any number of streams can share it."""

from pathlib import Path

import numpy as np

from plosive.acoustic.manifest import Manifest
from plosive.acoustic.runtime import CORES, open_session
from plosive.errors import InputError
from plosive.units import Array, Frames

State = list[Array]


class StreamingNetwork:
    """A model's network: `features` and any state X in; `posteriors`, `cues` and `next_X` out."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self._session = open_session(path)
        states = [value for value in self._session.get_inputs() if value.name != "features"]
        self._inputs = ["features", *(value.name for value in states)]
        self._has_cues = any(value.name == "cues" for value in self._session.get_outputs())
        self._outputs = ["posteriors", *(f"next_{value.name}" for value in states)]
        self._outputs += ["cues"] if self._has_cues else []
        front_end, step = manifest.front_end, manifest.step_frames
        silence = front_end.compress(np.zeros((step, front_end.bands), np.float32))
        try:
            state = [np.zeros(value.shape, np.float32) for value in states]
            for _ in range((manifest.memory_frames + manifest.lookahead_frames) // step + 1):
                posteriors, _, state = self.step(silence, state)
        except Exception as error:  # ONNX Runtime's errors share no narrower base class.
            reason = " ".join(str(error).split())
            raise InputError(f"{path}: it does not fit its manifest ({reason})") from None
        expected = step, len(manifest.phones) * manifest.states_per_phone
        if posteriors.shape != expected:
            raise InputError(
                f"{path}: it gives {posteriors.shape} frames × phone states, but its manifest says "
                f"{expected}; it may be another model's"
            )
        self.initial: State = state
        """The state after a long silence, where every stream starts."""

    def step(self, features: Frames, state: State) -> tuple[Frames, Frames | None, State]:
        feed = dict(zip(self._inputs, (features[None], *state), strict=True))
        with CORES:
            posteriors, *following = self._session.run(self._outputs, feed)
        cues = following.pop()[0] if self._has_cues else None
        return posteriors[0], cues, following
