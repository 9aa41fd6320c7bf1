"""ONNX Runtime, set up for a process that is idle most of the time."""

import os
import threading
from pathlib import Path
from typing import Any, TypeAlias

from plosive.errors import InputError

Session: TypeAlias = Any

CORES = threading.Semaphore(os.cpu_count() or 1)
"""Held while a network runs. Each run takes megabytes, and more at once would be no faster."""


def open_session(path: Path, arena: bool = True) -> Session:
    """Without `arena`, working memory goes back to the system after each call."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime  # It reads that variable when it is imported.

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_cpu_mem_arena = options.enable_mem_pattern = arena
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    except Exception as error:  # Its errors share no narrower base class.
        reason = (
            str(error).splitlines()[0].rpartition(" : ")[2] if path.exists() else "no such file"
        )
        raise InputError(f"{path}: not a usable ONNX model ({reason})") from None
