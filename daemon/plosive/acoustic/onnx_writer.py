"""Writes transformer graphs for ONNX Runtime directly, already fused and in int8."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper

from plosive.storage import replacing
from plosive.units import Array

_CONTRIB = "com.microsoft"
_CONTRIB_OPS = {"DynamicQuantizeMatMul", "Gelu", "MatMulIntegerToFloat", "MultiHeadAttention"}
_LARGEST_WEIGHT = 63
"""Seven bits: AVX2 without VNNI adds pairs of 8-bit products in 16 bits, which eight overflow."""

END = 1 << 30
"""Where a slice stops that runs to the end."""

Shape = Sequence[int | str]


def quantise(rows: Array) -> tuple[Array, Array]:
    """Return int8 rows, and each row's scale."""
    scales = np.maximum(np.abs(rows).max(axis=1), 1e-12).astype(np.float32) / _LARGEST_WEIGHT
    return np.rint(rows / scales[:, None]).astype(np.int8), scales


class OnnxWriter:
    """Values are names. `weights` holds `NAME.weight` and `NAME.bias`, as in a state dict.

    An int8 product whose input has fixed `ranges` gives each row the same result whatever else is
    in the call. Any other finds its range anew in each call.
    """

    def __init__(
        self,
        weights: Mapping[str, Array],
        int8: bool = True,
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self._weights, self._int8, self._ranges = weights, int8, ranges or {}
        self._graph = onnx.GraphProto(name="plosive")

    def input(self, name: str, shape: Shape, dtype: type = np.float32) -> str:
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        self._graph.input.append(helper.make_tensor_value_info(name, kind, shape))
        return name

    def output(self, name: str, value: str, shape: Shape, dtype: type = np.float32) -> None:
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        self._graph.node.append(helper.make_node("Identity", [value], [name]))
        self._graph.output.append(helper.make_tensor_value_info(name, kind, shape))

    def constant(self, value: Array | Sequence[int], name: str = "") -> str:
        name = name or f"constant{len(self._graph.initializer)}"
        self._graph.initializer.append(numpy_helper.from_array(np.asarray(value), name))
        return name

    def op(self, kind: str, *inputs: str | Array | Sequence[int], **attributes: object) -> str:
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        result = f"{kind}{len(self._graph.node)}"
        domain = _CONTRIB if kind in _CONTRIB_OPS else ""
        self._graph.node.append(
            helper.make_node(kind, names, [result], None, None, domain, None, **attributes)
        )
        return result

    def slice(self, value: str, start: int, end: int, axis: int = 1) -> str:
        return self.op("Slice", value, [start], [end], [axis])

    def norm(self, value: str, name: str) -> str:
        return self.op(
            "LayerNormalization", value, self.weight(f"{name}.weight"), self.weight(f"{name}.bias")
        )

    def weight(self, name: str) -> str:
        return self.constant(self._weights[name], name)

    def linear(self, value: str, name: str) -> str:
        matrix = self._weights[f"{name}.weight"]
        if matrix.ndim == 3:  # A convolution, over frames stacked by `triples`.
            matrix = matrix.transpose(0, 2, 1).reshape(len(matrix), -1)
        bias = self.weight(f"{name}.bias") if f"{name}.bias" in self._weights else ""
        if not self._int8:
            product = self.op("MatMul", value, self.constant(matrix.T, f"{name}.weight"))
            return self.op("Add", product, bias) if bias else product
        levels, scales = quantise(matrix)
        stored = self.constant(levels.T, f"{name}.weight"), self.constant(scales, f"{name}.scale")
        if name not in self._ranges:
            return self.op("DynamicQuantizeMatMul", value, *stored, "", bias)
        lowest, highest = min(self._ranges[name][0], 0), max(self._ranges[name][1], 1e-6)
        step = np.array((highest - lowest) / 255, np.float32)
        zero = np.array(np.rint(-lowest / step), np.uint8)
        coded = self.op("QuantizeLinear", value, step, zero)
        return self.op("MatMulIntegerToFloat", coded, stored[0], step, stored[1], zero, "", bias)

    def triples(self, value: str, stride: int) -> str:
        """Stack each three frames, so that a convolution is one matrix product."""
        ends = enumerate((-2, -1, END))
        taps = [self.op("Slice", value, [start], [end], [1], [stride]) for start, end in ends]
        return self.op("Concat", *taps, axis=2)

    def attend(self, query: str, key: str, value: str, heads: int, bias: str = "") -> str:
        extra = ("", "", bias) if bias else ()
        return self.op("MultiHeadAttention", query, key, value, *extra, num_heads=heads)

    def feed_forward(self, hidden: str, norm: str, up: str, down: str) -> str:
        expanded = self.op("Gelu", self.linear(self.norm(hidden, norm), up))
        return self.op("Add", hidden, self.linear(expanded, down))

    def save(self, path: Path) -> None:
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid(_CONTRIB, 1)]
        model = helper.make_model(self._graph, opset_imports=opsets, ir_version=8)
        with replacing(path) as file:
            file.write(model.SerializeToString())
