"""An ONNX file whose large int8 weights stay in the file, and take memory only while in use."""

import mmap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plosive.units import Array

SMALLEST_MAPPED = 1 << 16
"""In bytes. Smaller weights are left in the graph."""

# The numbers of fields and values in onnx.proto. Its own package would take 20 MB to import.
_GRAPH, _INITIALIZER, _OUTPUT, _VALUE_NAME = 7, 5, 12, 1
_DIMS, _DATA_TYPE, _NAME, _RAW_DATA, _EXTERNAL_DATA, _DATA_LOCATION = 1, 2, 8, 9, 13, 14
_KEY, _VALUE, _INT8, _EXTERNAL = 1, 2, 3, 1
_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


class _Field(NamedTuple):
    """One field of a protocol buffer: all its bytes, and its value as a number or as bytes."""

    number: int
    whole: memoryview
    integer: int
    content: memoryview


class MappedModel:
    """Its `weights` are views of the file, which stays readable even if it is deleted."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self.weights: dict[str, Array] = {}
        self.graph()

    def graph(self) -> bytes:
        """Return the model without those weights."""
        return b"".join(
            _nested(_GRAPH, self._without_weights(field.content))
            if field.number == _GRAPH
            else field.whole
            for field in _fields(memoryview(self._map))
        )

    def release(self) -> None:
        """Give the weights' pages back. The next use reads them from the system's file cache."""
        self._map.madvise(mmap.MADV_DONTNEED)

    def _without_weights(self, graph: memoryview) -> bytes:
        return b"".join(
            self._placeholder(field) if field.number == _INITIALIZER else field.whole
            for field in _fields(graph)
        )

    def _placeholder(self, initializer: _Field) -> bytes:
        """Return a tensor as it is, or else note its values and say that they are elsewhere."""
        fields = list(_fields(initializer.content))
        last = {field.number: field for field in fields}
        values = last[_RAW_DATA].content if _RAW_DATA in last else b""
        if len(values) < SMALLEST_MAPPED or last[_DATA_TYPE].integer != _INT8:
            return bytes(initializer.whole)
        shape = [field.integer for field in fields if field.number == _DIMS]
        self.weights[str(last[_NAME].content, "utf-8")] = np.ndarray(shape, np.int8, values)
        kept = b"".join(field.whole for field in fields if field.number != _RAW_DATA)
        place = _nested(_EXTERNAL_DATA, _nested(_KEY, b"location") + _nested(_VALUE, b"memory"))
        is_external = _varint(_DATA_LOCATION << 3 | _VARINT) + _varint(_EXTERNAL)
        return _nested(_INITIALIZER, kept + place + is_external)


def output_named(name: str) -> bytes:
    """Return an ONNX model that has nothing but this output.

    Protocol buffers merge when they are concatenated, so a model gains the output while its file,
    and so its fingerprint, stays as it is.
    """
    return _nested(_GRAPH, _nested(_OUTPUT, _nested(_VALUE_NAME, name.encode())))


def _fields(message: memoryview) -> Iterator[_Field]:
    start = 0
    while start < len(message):
        key, first = _read_varint(message, start)
        integer, end = 0, first + _FIXED_SIZES.get(key & 7, 0)
        if key & 7 == _VARINT:
            integer, end = _read_varint(message, first)
        elif key & 7 == _LENGTH_DELIMITED:
            length, first = _read_varint(message, first)
            end = first + length
        yield _Field(key >> 3, message[start:end], integer, message[first:end])
        start = end


def _read_varint(message: memoryview, at: int) -> tuple[int, int]:
    """Return a number, and where the bytes after it begin."""
    number = shift = 0
    while message[at] & 0x80:
        number |= (message[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
    return number | message[at] << shift, at + 1


def _varint(number: int) -> bytes:
    return (
        bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)
    )


def _nested(number: int, content: bytes) -> bytes:
    return _varint(number << 3 | _LENGTH_DELIMITED) + _varint(len(content)) + content
