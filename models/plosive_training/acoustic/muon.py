"""Muon (Jordan et al.): momentum, made nearly orthogonal before it is applied to a matrix.

PyTorch's own works in bfloat16, which is several times slower on a processor that lacks it.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

from plosive_training.precision import PRECISION

MOMENTUM = 0.9
WEIGHT_DECAY = 0.08
_POLYNOMIAL = 3.4445, -4.775, 2.0315
_ITERATIONS = 5


def orthogonalise(matrix: Tensor) -> Tensor:
    """Bring all singular values near 1, by Newton-Schulz iteration."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    linear, cubic, quintic = _POLYNOMIAL
    matrix = (matrix / (matrix.norm() + 1e-7)).to(PRECISION)
    for _ in range(_ITERATIONS):
        square = matrix @ matrix.T
        powers = torch.addmm(square, square, square, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, powers, matrix, beta=linear)
    return matrix


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor], rate: float) -> None:
        super().__init__(matrices, {"lr": rate})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for matrix in group["params"]:
                velocity = self.state[matrix].setdefault("velocity", torch.zeros_like(matrix))
                velocity.lerp_(matrix.grad, 1 - MOMENTUM)
                update = orthogonalise(matrix.grad.lerp(velocity, MOMENTUM))
                size = 0.2 * max(matrix.shape) ** 0.5  # That of AdamW's steps, so one rate serves.
                matrix.mul_(1 - group["lr"] * WEIGHT_DECAY).sub_(update, alpha=group["lr"] * size)
