"""A branch: top layers of its own on a shipped network's lower ones, which stay as they are."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import onnx
import torch

from plosive.acoustic.manifest import Manifest, Trunk
from plosive.acoustic.network import StreamingNetwork
from plosive.model import Model
from plosive.model.folder import NETWORK
from plosive.units import Array, Frames
from plosive_training.acoustic.adapt import read_phone_table, with_new_head
from plosive_training.acoustic.cleaned_examples import CleanedExamples
from plosive_training.acoustic.examples import TALKER_SHARE, Examples
from plosive_training.acoustic.export import export
from plosive_training.acoustic.network import AHEAD, Network
from plosive_training.acoustic.restore import from_model
from plosive_training.corpora.store import UNLABELLED

ANY_LANGUAGE = "mul"
"""ISO 639's code for several languages."""


@torch.no_grad()
def start_branch(source: Model, table: Path, folder: Path, layers: int) -> None:
    """Write a float branch that begins as the source's top `layers`, with the table's phones."""
    nearest, plosives = read_phone_table(table, source)
    whole = with_new_head(from_model(source.folder), nearest)
    shared = len(AHEAD) - layers
    branch = Network(whole.states, shared)
    branch.layers = whole.layers[shared:]
    branch.norm, branch.head, branch.cues = whole.norm, whole.head, whole.cues
    graph = onnx.load(source.folder / NETWORK).graph
    tap = next(node.input[1] for node in graph.node if node.input[0] == f"waiting{shared}")
    trunk = Trunk(source.name, source.fingerprint, tap)
    alphabet = replace(source.manifest, language=ANY_LANGUAGE, phones=[*nearest], plosives=plosives)
    replace(alphabet, trunk=trunk).write(folder)
    export(branch, folder, None)


class BranchExamples(CleanedExamples):
    """Examples as the trunk leaves them. It is the shipped int8 one, and so quick and exact.

    A branch has no second network for an array, so some are of what the canceller leaves.
    """

    isolated_share = Examples.isolated_share
    cleaned_share = 0.12

    def __init__(
        self,
        work: Path,
        seed: int,
        held_out: bool = False,
        plosives: Collection[int] = (),
        *,
        folder: Path,
    ) -> None:
        """`folder` holds the branch."""
        super().__init__(work, seed, held_out, plosives)
        self._folder = folder

    @cached_property
    def _trunk(self) -> tuple[StreamingNetwork, int]:
        """The network, and the frames by which its tapped layer is late."""
        trunk = Manifest.read(self._folder).trunk
        assert trunk
        source, shared = Model(trunk.model), from_model(self._folder).shared
        network = StreamingNetwork(source.folder / NETWORK, source.manifest, trunk.tap)
        return network, 2 + 2 * sum(AHEAD[:shared])

    def batch(
        self, size: int, augment: bool = True, talker_share: float = TALKER_SHARE
    ) -> tuple[Frames, Array]:
        """Return size × rows × width hidden values, and the targets of each row's two frames."""
        features, targets = super().batch(size, augment, talker_share)
        late = self._trunk[1]
        targets = np.roll(targets, late, axis=1)
        targets[:, :late] = UNLABELLED
        return np.stack([self._hidden(each) for each in features]), targets

    def _hidden(self, features: Frames) -> Frames:
        network, rows = self._trunk[0], []
        state, manifest = network.initial, network.manifests[0]
        most = manifest.most_steps * manifest.step_frames
        for start in range(0, len(features), most):
            _, state, hidden = network.graph.run(features[start : start + most], state)
            rows.append(hidden)
        return np.concatenate(rows)
