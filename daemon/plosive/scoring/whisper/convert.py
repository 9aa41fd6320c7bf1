"""Turns whisper-tiny's published weights into an int8 ONNX model that scores given tokens."""

import json
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file

from plosive.acoustic.onnx_writer import OnnxWriter
from plosive.scoring.whisper.network import BANDS, END_OF_TEXT, HEADS, LONGEST_AUDIO, WIDTH
from plosive.storage import replacing
from plosive.units import Array

LAYERS = 4


def convert(weights_file: Path, vocabulary_file: Path, folder: Path) -> None:
    weights = {
        name.removeprefix("model."): value for name, value in load_file(weights_file).items()
    }
    embeddings = weights["logits.weight"] = weights["decoder.embed_tokens.weight"]
    pieces = _pieces(vocabulary_file)
    ends_word = np.ones((len(embeddings), 1), np.float32)
    ends_word[: len(pieces), 0] = [
        piece[:1].isascii() and not piece[:1].isalnum() for piece in pieces
    ]
    _graph(weights, ends_word).save(folder / "whisper.onnx")
    arrays = {
        "embeddings": embeddings.astype(np.float16),
        "positions": weights["decoder.embed_positions.weight"],
        "piece_bytes": np.frombuffer(b"".join(pieces), np.uint8),
        "piece_ends": np.cumsum([len(piece) for piece in pieces]),
    }
    for name, array in arrays.items():
        with replacing(folder / f"{name}.npy") as file:
            np.save(file, array)


def _pieces(vocabulary_file: Path) -> list[bytes]:
    """The vocabulary writes unprintable bytes as the characters from 256 on."""
    printable = [*range(33, 127), *range(161, 173), *range(174, 256)]
    hidden = sorted(set(range(256)) - set(printable))
    to_byte = {chr(b): b for b in printable} | {chr(256 + n): b for n, b in enumerate(hidden)}
    numbers: dict[str, int] = json.loads(vocabulary_file.read_bytes())
    ordered = sorted(numbers, key=numbers.__getitem__)[:END_OF_TEXT]
    return [bytes(map(to_byte.__getitem__, piece)) for piece in ordered]


def _graph(weights: dict[str, Array], ends_word: Array) -> OnnxWriter:
    graph = OnnxWriter(weights)
    audio = graph.input("features", [1, "frames", BANDS])
    for name, stride in ("conv1", 1), ("conv2", 2):
        padded = graph.op("Pad", audio, [0, 1, 0, 0, 1, 0])
        audio = graph.op("Gelu", graph.linear(graph.triples(padded, stride), f"encoder.{name}"))
    places = weights["encoder.embed_positions.weight"][None, : LONGEST_AUDIO // 2]
    steps = graph.op("Shape", audio, start=1, end=2)
    audio = graph.op("Add", audio, graph.op("Slice", places, [0], steps, [1]))
    for index in range(LAYERS):
        audio = _layer(graph, f"encoder.layers.{index}", audio)
    audio = graph.norm(audio, "encoder.layer_norm")

    text = graph.input("embedded", [1, "tokens", WIDTH])
    mask = graph.input("mask", [1, HEADS, "tokens", "tokens"])
    for index in range(LAYERS):
        text = _layer(graph, f"decoder.layers.{index}", text, mask, audio)
    text = graph.norm(
        graph.op("Gather", text, graph.input("asked", ["rows"], np.int64), axis=1),
        "decoder.layer_norm",
    )
    chances = graph.op("Softmax", graph.op("Squeeze", graph.linear(text, "logits"), [0]))
    pairs = graph.input("pairs", ["pairs", 2], np.int64)
    graph.output("chosen", graph.op("GatherND", chances, pairs), ["pairs"])
    graph.output("best", graph.op("ReduceMax", chances, axes=[1], keepdims=0), ["rows"])
    graph.output("word_ends", graph.op("MatMul", chances, ends_word), ["rows", 1])
    return graph


def _layer(graph: OnnxWriter, name: str, hidden: str, mask: str = "", audio: str = "") -> str:
    hidden = _attention(graph, f"{name}.self_attn", hidden, "", mask)
    if audio:
        hidden = _attention(graph, f"{name}.encoder_attn", hidden, audio, "")
    return graph.feed_forward(hidden, f"{name}.final_layer_norm", f"{name}.fc1", f"{name}.fc2")


def _attention(graph: OnnxWriter, name: str, hidden: str, source: str, mask: str) -> str:
    normed = graph.norm(hidden, f"{name}_layer_norm")
    query = graph.linear(normed, f"{name}.q_proj")
    key, value = (graph.linear(source or normed, f"{name}.{part}_proj") for part in "kv")
    attended = graph.attend(query, key, value, HEADS, mask)
    return graph.op("Add", hidden, graph.linear(attended, f"{name}.out_proj"))
