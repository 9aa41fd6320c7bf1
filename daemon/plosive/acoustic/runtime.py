"""ONNX Runtime, set up for a process that is idle most of the time."""

import os
import threading
from pathlib import Path
from typing import Any, TypeAlias

from plosive.errors import InputError

Session: TypeAlias = Any

CORES = threading.Semaphore(os.cpu_count() or 1)
"""Held while a network runs. Each run takes megabytes, and more at once would be no faster."""
_GRAPH_FIELD, _OUTPUT_FIELD, _NAME_FIELD, _LENGTH_DELIMITED = 7, 12, 1, 2


def open_session(path: Path, arena: bool = True, also_output: str = "") -> Session:
    """Open an ONNX file. `also_output` names a value inside it that is to be an output too.

    Without `arena`, working memory goes back to the system after each call.
    """
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime  # It reads that variable when it is imported.

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_cpu_mem_arena = options.enable_mem_pattern = arena
    options.log_severity_level = 4
    try:
        model = path.read_bytes() + _output_named(also_output) if also_output else str(path)
        return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    except Exception as error:  # Its errors share no narrower base class.
        reason = (
            str(error).splitlines()[0].rpartition(" : ")[2] if path.exists() else "no such file"
        )
        raise InputError(f"{path}: not a usable ONNX model ({reason})") from None


def _output_named(name: str) -> bytes:
    """Return an ONNX model that has nothing but this output. The name must be short.

    Protocol buffers merge when they are concatenated, so a model gains the output while its file,
    and so its fingerprint, stays as it is.
    """
    message = name.encode()
    for field in _NAME_FIELD, _OUTPUT_FIELD, _GRAPH_FIELD:
        message = bytes([field << 3 | _LENGTH_DELIMITED, len(message)]) + message
    return message
