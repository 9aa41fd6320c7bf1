"""ONNX Runtime, set up for a process that is idle most of the time."""

import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from plosive.acoustic.mapped import MappedModel, output_named
from plosive.errors import InputError
from plosive.units import Array

Session: TypeAlias = Any

CORES = threading.Semaphore(os.cpu_count() or 1)
"""Held while a network runs. Each run takes megabytes, and more at once would be no faster."""
_PROVIDERS = ["CPUExecutionProvider"]


def open_session(path: Path, also_output: str = "") -> Session:
    """Open an ONNX file. `also_output` names a value inside it that is to be an output too."""
    with _errors_of(path):
        model = path.read_bytes() + output_named(also_output) if also_output else str(path)
        return _runtime().InferenceSession(model, _options(arena=True), _PROVIDERS)


class MappedSession:
    """A large network that is seldom run, and takes almost no memory once it has been released.

    It reads its weights from the file as they are. `pack` copies them into a layout that is
    faster for a few rows at a time, and gives the same results.
    """

    def __init__(self, path: Path) -> None:
        with _errors_of(path):
            self._model = MappedModel(path)
            as_value = _runtime().OrtValue.ortvalue_from_numpy
            self._weights = {name: as_value(each) for name, each in self._model.weights.items()}
            self._mapped = self._open(is_packed=False)
        self._packed: Session | None = None
        self._packing = threading.Lock()
        self.outputs: list[str] = [output.name for output in self._mapped.get_outputs()]

    def run(self, outputs: Sequence[str], inputs: Mapping[str, Array]) -> list[Array]:
        """Return the outputs that have these names."""
        with CORES:
            return list((self._packed or self._mapped).run(outputs, inputs))

    def pack(self) -> None:
        """Make runs faster, until the next `release`."""
        with self._packing:
            self._packed = self._packed or self._open(is_packed=True)

    def release(self) -> None:
        """Give its memory back. A run that is going on is not disturbed."""
        self._packed = None
        self._model.release()

    def _open(self, is_packed: bool) -> Session:
        options = _options(arena=False)
        options.add_external_initializers([*self._weights], [*self._weights.values()])
        if not is_packed:
            options.add_session_config_entry("session.disable_prepacking", "1")
            for name, value in self._weights.items():  # Only these are used without a copy.
                options.add_initializer(name, value)
        session = _runtime().InferenceSession(self._model.graph(), options, _PROVIDERS)
        self._model.release()
        return session


def _runtime() -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime  # It reads that variable when it is imported.

    return onnxruntime


def _options(arena: bool) -> Any:
    """Without an `arena`, working memory goes back to the system after each call."""
    options = _runtime().SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_cpu_mem_arena = options.enable_mem_pattern = arena
    options.log_severity_level = 4
    return options


@contextmanager
def _errors_of(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # ONNX Runtime's errors share no narrower base class.
        first_line = str(error).partition("\n")[0]
        reason = first_line.rpartition(" : ")[2] if path.exists() else "no such file"
        raise InputError(f"{path}: not a usable ONNX model ({reason})") from None
