"""A model whose network is not run again on audio that it has just heard."""

from functools import cached_property

from plosive import Model
from plosive.acoustic.network import Network, Output, State
from plosive.units import Frames

REMEMBERED_CALLS = 512
"""Enough for over a minute of audio."""

Answer = tuple[list[Output], State]


class RememberingNetwork:
    """Repeats the network's answer to the same features in the same state.

    The answer includes the next state, so a second pass over a clip is recognised call by call.
    """

    def __init__(self, network: Network) -> None:
        self.initial, self.manifests = network.initial, network.manifests
        self._network = network
        self._calls: dict[tuple[int, bytes], tuple[State, Answer]] = {}

    def step(self, features: Frames, state: State) -> Answer:
        """Do what `Network.step` does."""
        key = id(state), features.tobytes()
        if key not in self._calls:
            # The state is kept too, so that no other object can take its id.
            self._calls[key] = state, self._network.step(features, state)
            if len(self._calls) > REMEMBERED_CALLS:
                del self._calls[next(iter(self._calls))]
        return self._calls[key][1]


class RememberingModel(Model):
    """Gives exactly what `Model` gives. Use it in one thread, and never to measure time."""

    @cached_property
    def network(self) -> RememberingNetwork:
        return RememberingNetwork(Model(self.folder).network)
