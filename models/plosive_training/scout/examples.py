"""The scout's training examples: noisy speech, with the posteriors that the network gives it."""

from pathlib import Path

import numpy as np

from plosive.model import Model
from plosive.storage import replacing
from plosive.units import FRAMES_PER_SECOND, Array, Frames
from plosive_training.acoustic.examples import FRAMES, Draft, Examples
from plosive_training.corpora.room_mixtures import RoomMixtures

ROOM_SHARE = 0.2
"""Of the examples, these are from across a simulated room. The others are the network's own."""
ROOM_BACKGROUND_DB = -3, 15
TALKER_SHARE = 0.25


class _Mixtures(Examples):
    """The scout must pass on all that the network can hear, so these are harder than its own."""

    isolated_share = 0.35

    def __init__(self, work: Path, seed: int) -> None:
        super().__init__(work, seed)
        self._rooms = RoomMixtures(self._acoustics, self._random)

    def _augmented(self, talker_share: float) -> tuple[Frames, Array]:
        random = self._random
        if random.random() >= ROOM_SHARE:
            return super()._augmented(talker_share)
        samples, targets, times = self._draft()
        heard = self._rooms.plain(
            samples, random.random() < 0.5, random.uniform(*ROOM_BACKGROUND_DB)
        )
        gain = np.float32(10 ** (random.uniform(-15, 12) / 20))
        return self._heard(Draft(gain * heard, targets, times))


def write_examples(work: Path, model: Model, path: Path, seed: int, hours: float) -> None:
    """Write examples × frames × columns: the features, and then the phones' posteriors."""
    mixtures = _Mixtures(work, seed)
    examples = []
    for _ in range(max(1, round(hours * 3600 * FRAMES_PER_SECOND / FRAMES))):
        features = mixtures.batch(1, talker_share=TALKER_SHARE)[0][0].astype(np.float32)
        phones = _posteriors(features, model)
        examples.append(np.column_stack([features[: len(phones)], phones]).astype(np.float16))
    with replacing(path) as file:
        np.save(file, np.stack(examples))


def _posteriors(features: Frames, model: Model) -> Frames:
    """Return those of all the frames but the last few, which lack their look-ahead."""
    manifest, network = model.manifest, model.network
    most, state, pieces = manifest.most_steps * manifest.step_frames, network.initial, []
    for start in range(0, len(features), most):
        outputs, state = network.step(features[start : start + most], state)
        pieces.append(outputs[-1].states)
    states = np.concatenate(pieces)[manifest.lookahead_frames :]
    return np.asarray(states.reshape(len(states), len(model.phones), -1).sum(axis=2))
