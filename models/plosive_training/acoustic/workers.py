"""Gradients from one process a core. None waits for another, so a busy core slows only its own."""

import multiprocessing
import os
from collections.abc import Callable
from copy import deepcopy
from typing import Self

import torch
from torch import Tensor, nn

from plosive.errors import PlosiveError
from plosive_training.precision import PRECISION

Objective = Callable[[], Tensor]
"""Draws a batch, and returns its loss."""


class Workers:
    """Sums the gradients of `batches` batches for each step of `network`.

    `objective` is given a worker's copy of the network, in PRECISION, and the worker's number.
    A batch that is under way during a step counts towards the next, though its weights are old.
    """

    def __init__(
        self,
        network: nn.Module,
        objective: Callable[[nn.Module, int], Objective],
        count: int,
        batches: int,
    ) -> None:
        context = multiprocessing.get_context("fork")
        self._network, self._batches = network, batches
        self._published = deepcopy(network).to(PRECISION).share_memory()
        self._sums = [torch.zeros_like(p).share_memory_() for p in network.parameters()]
        self._summed = context.RawValue("i", 0)
        self._changed = context.Condition()
        self._processes = [
            context.Process(target=self._work, args=(objective, number, os.getpid()), daemon=True)
            for number in range(count)
        ]

    def __enter__(self) -> Self:
        for process in self._processes:
            process.start()
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()

    def collect(self) -> None:
        """Wait for a step's batches, and put their gradients in the network."""
        with self._changed:
            while not self._changed.wait_for(lambda: self._summed.value == self._batches, 5):
                if not all(process.is_alive() for process in self._processes):
                    raise PlosiveError("a training worker stopped; its error is above")
            for parameter, total in zip(self._network.parameters(), self._sums, strict=True):
                parameter.grad = total / self._batches
                total.zero_()
            self._summed.value = 0
            self._changed.notify_all()

    def publish(self) -> None:
        """Hand the network's new weights to the workers."""
        with self._changed:
            self._published.load_state_dict(self._network.state_dict())

    def _work(
        self, objective: Callable[[nn.Module, int], Objective], number: int, parent: int
    ) -> None:
        loss = objective(self._network.to(PRECISION), number)
        while os.getppid() == parent:
            self._network.zero_grad()
            loss().backward()
            with self._changed:
                if not self._changed.wait_for(lambda: self._summed.value < self._batches, 5):
                    continue
                for parameter, total in zip(self._network.parameters(), self._sums, strict=True):
                    total += parameter.grad
                self._summed.value += 1
                self._changed.notify_all()
                self._network.load_state_dict(self._published.state_dict())
