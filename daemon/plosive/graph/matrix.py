"""Posteriors as a NumPy matrix of frames × phones: ours, or those of some other estimator."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from plosive.errors import InputError, cause
from plosive.events import Arcs
from plosive.graph.builder import GraphBuilder
from plosive.storage import replacing
from plosive.units import Frames

_ROWS = 4096


def write_matrix(path: Path, blocks: Iterable[Frames], phones: int) -> None:
    """Save consecutive blocks of posteriors as one float32 matrix."""
    rows = bytearray()
    for block in blocks:
        rows += block.astype(np.float32).tobytes()
    with replacing(path) as file:
        np.save(file, np.frombuffer(rows, np.float32).reshape(-1, phones))


def spans_of_matrix(path: Path, phones: Sequence[str], builder: GraphBuilder) -> Iterator[Arcs]:
    try:
        matrix = np.lib.format.open_memmap(path, "r")
    except OSError as error:
        raise InputError(f"{path}: {cause(error)}") from None
    except (ValueError, SyntaxError, OverflowError):
        raise InputError(
            f"{path}: not a whole .npy array of numbers; save it with numpy.save"
        ) from None
    if matrix.ndim != 2 or matrix.dtype.kind not in "fiub":
        raise InputError(
            f"{path}: expected a frames × phones matrix of numbers, "
            f"not {matrix.dtype} {matrix.shape}"
        )
    if matrix.shape[1] != len(phones):
        raise InputError(
            f"{path}: it has {matrix.shape[1]} columns for {len(phones)} phones; "
            "name them with --phones"
        )
    blocks = [matrix[start : start + _ROWS] for start in range(0, len(matrix), _ROWS)]
    if not all(np.isfinite(block).all() and block.min() >= 0 for block in blocks):
        raise InputError(
            f"{path}: posteriors must be finite and not negative; if these are logs, take their exp"
        )
    for block in blocks:
        yield from builder.push(
            np.asarray(block, block.dtype if block.dtype == np.float32 else float)
        )
    yield from builder.finish()
