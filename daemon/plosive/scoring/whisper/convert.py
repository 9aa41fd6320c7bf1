"""Turns Whisper's published weights into two int8 ONNX models: an encoder and a decoder."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file

from plosive.acoustic.onnx_writer import END, OnnxWriter
from plosive.scoring.whisper.network import BANDS, HEAD_WIDTH
from plosive.storage import replacing
from plosive.units import Array

_NEVER_SPOKEN = {*b'"#()*/;<=>@[\\]^_`{|}~\n\t', 0xE2}
"""Bytes of brackets, musical notes and other marks, with which Whisper describes a noise."""


def convert(weights_file: Path, vocabulary_file: Path, folder: Path) -> None:
    """Write a recogniser's files from those that are published."""
    weights = {
        name.removeprefix("model."): value for name, value in load_file(weights_file).items()
    }
    weights["logits.weight"] = weights["decoder.embed_tokens.weight"]
    write_recogniser(weights, _pieces(vocabulary_file), folder)


def write_recogniser(weights: Mapping[str, Array], pieces: Sequence[bytes], folder: Path) -> None:
    """Write the networks, the embeddings, and the pieces of text that the tokens stand for."""
    embeddings = weights["decoder.embed_tokens.weight"]
    layers = sum(name.endswith("encoder_attn.q_proj.weight") for name in weights)
    width = embeddings.shape[1]
    _encoder(weights, layers, width).save(folder / "encoder.onnx")
    _decoder(weights, layers, width, pieces).save(folder / "decoder.onnx")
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
    ordered = sorted(numbers.keys() - {"<|endoftext|>"}, key=numbers.__getitem__)
    return [bytes(map(to_byte.__getitem__, piece)) for piece in ordered]


def _encoder(weights: Mapping[str, Array], layers: int, width: int) -> OnnxWriter:
    """It ends with the keys and values by which each layer of the decoder reads the audio."""
    graph, heads = OnnxWriter(weights), width // HEAD_WIDTH
    audio = graph.input("features", [1, "frames", BANDS])
    for name, stride in ("conv1", 1), ("conv2", 2):
        padded = graph.op("Pad", audio, [0, 1, 0, 0, 1, 0])
        audio = graph.op("Gelu", graph.linear(graph.triples(padded, stride), f"encoder.{name}"))
    places = weights["encoder.embed_positions.weight"][None]
    steps = graph.op("Shape", audio, start=1, end=2)
    audio = graph.op("Add", audio, graph.op("Slice", places, [0], steps, [1]))
    for index in range(layers):
        name = f"encoder.layers.{index}"
        normed = graph.norm(audio, f"{name}.self_attn_layer_norm")
        read = [graph.linear(normed, f"{name}.self_attn.{part}_proj") for part in "kv"]
        audio = _attention(graph, f"{name}.self_attn", audio, normed, read, heads)
        audio = _feed_forward(graph, name, audio)
    audio = graph.norm(audio, "encoder.layer_norm")
    for index, part in ((index, part) for index in range(layers) for part in "kv"):
        projected = graph.linear(audio, f"decoder.layers.{index}.encoder_attn.{part}_proj")
        by_head = graph.op("Reshape", projected, [1, -1, heads, HEAD_WIDTH])
        by_head = graph.op("Transpose", by_head, perm=[0, 2, 1, 3])
        graph.output(f"audio_{part}{index}", by_head, [1, heads, "steps", HEAD_WIDTH])
    return graph


def _decoder(
    weights: Mapping[str, Array], layers: int, width: int, pieces: Sequence[bytes]
) -> OnnxWriter:
    """It takes new tokens and the keys and values of past ones, and gives those of them all."""
    graph, heads = OnnxWriter(weights), width // HEAD_WIDTH
    text = graph.input("embedded", [1, "tokens", width])
    mask = graph.input("mask", [1, heads, "tokens", "all"])
    for index in range(layers):
        name = f"decoder.layers.{index}"
        normed, read = graph.norm(text, f"{name}.self_attn_layer_norm"), []
        for part in "kv":
            past = graph.input(f"past_{part}{index}", [1, "past", width])
            new = graph.linear(normed, f"{name}.self_attn.{part}_proj")
            read.append(graph.op("Concat", past, new, axis=1))
            graph.output(f"all_{part}{index}", read[-1], [1, "all", width])
        text = _attention(graph, f"{name}.self_attn", text, normed, read, heads, mask)
        normed = graph.norm(text, f"{name}.encoder_attn_layer_norm")
        read = [graph.input(f"audio_{p}{index}", [1, heads, "steps", HEAD_WIDTH]) for p in "kv"]
        text = _attention(graph, f"{name}.encoder_attn", text, normed, read, heads)
        text = _feed_forward(graph, name, text)
    asked = graph.op("Gather", text, graph.input("asked", ["rows"], np.int64), axis=1)
    logits = graph.linear(graph.norm(asked, "decoder.layer_norm"), "logits")
    chances = graph.op("Softmax", graph.op("Squeeze", logits, [0]))
    _add_answers(graph, chances, pieces, len(weights["logits.weight"]))
    return graph


def _add_answers(graph: OnnxWriter, chances: str, pieces: Sequence[bytes], tokens: int) -> None:
    """The probabilities of all tokens are too many to hand out, so only these are."""
    ends_word, is_spoken = np.ones((tokens, 1), np.float32), np.zeros(tokens, np.float32)
    ends_word[: len(pieces), 0] = [p[:1].isascii() and not p[:1].isalnum() for p in pieces]
    is_spoken[: len(pieces) + 1] = [*(_NEVER_SPOKEN.isdisjoint(p) for p in pieces), True]
    pairs = graph.input("pairs", ["pairs", 2], np.int64)
    graph.output("chosen", graph.op("GatherND", chances, pairs), ["pairs"])
    graph.output("best", graph.op("ReduceMax", chances, axes=[1], keepdims=0), ["rows"])
    graph.output("word_ends", graph.op("MatMul", chances, ends_word), ["rows", 1])
    last = graph.op("Mul", graph.slice(chances, -1, END, axis=0), is_spoken)
    graph.output("next", graph.op("ArgMax", last, axis=1, keepdims=0), [1], np.int64)


def _attention(
    graph: OnnxWriter,
    name: str,
    hidden: str,
    normed: str,
    keys_and_values: Sequence[str],
    heads: int,
    mask: str = "",
) -> str:
    keys, values = keys_and_values
    attended = graph.attend(graph.linear(normed, f"{name}.q_proj"), keys, values, heads, mask)
    return graph.op("Add", hidden, graph.linear(attended, f"{name}.out_proj"))


def _feed_forward(graph: OnnxWriter, name: str, hidden: str) -> str:
    return graph.feed_forward(hidden, f"{name}.final_layer_norm", f"{name}.fc1", f"{name}.fc2")
