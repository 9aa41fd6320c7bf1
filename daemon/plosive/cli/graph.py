from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path

from plosive.analysis.sources import blocks_of
from plosive.cli import options
from plosive.cli.batch import blocks_with_progress, emit
from plosive.errors import InputError
from plosive.events import Arcs
from plosive.graph.builder import GraphBuilder
from plosive.graph.files import (
    FORMATS,
    SUFFIXES,
    graph_lines,
    is_saved_graph,
    read_graph,
)
from plosive.graph.matrix import spans_of_matrix, write_matrix
from plosive.model import Model
from plosive.pipeline import Pipeline

MATRIX = "npy"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="audio, a saved graph, or a .npy matrix of frames × phones posteriors",
    )
    parser.add_argument(
        "--format", choices=[*FORMATS, MATRIX], help="default: as the output's name says, else json"
    )
    parser.add_argument(
        "--json",
        action="store_const",
        const="json",
        dest="format",
        help="the same as --format json",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="a name that ends in .gz is compressed"
    )
    options.add_phones(parser)
    options.add_graph(parser)
    options.add_track(parser)
    options.add_model(parser)


def spans_of(file: str, args: Namespace, model: Model) -> Iterable[Arcs]:
    """The graph of audio, of a matrix of posteriors, or of a saved graph."""
    path, thresholds = Path(file), options.thresholds(args)
    if path.suffix.lower() == ".npy":
        named = args.phones
        phones = model.phones if named is None else named.lower().replace(",", " ").split()
        if len(set(phones)) < max(1, len(phones)):
            raise InputError("--phones must name each column once")
        return spans_of_matrix(
            path, phones, GraphBuilder(phones, model.manifest.plosives, thresholds)
        )
    if is_saved_graph(path):
        return read_graph(path)
    events = Pipeline(model=model, graph=thresholds).run(blocks_with_progress(file, args))
    return (event for event in events if isinstance(event, Arcs))


def _write_posteriors(args: Namespace) -> None:
    source, model = Path(args.file), Model(args.model)
    is_audio = source.suffix.lower() != ".npy" and not is_saved_graph(source)
    options.require(is_audio, "posteriors are made from audio; a graph has only the likely ones")
    is_plain = args.output and args.output.name != "-" and args.output.suffix.lower() != ".gz"
    options.require(
        is_plain, "the matrix needs a file of its own, not compressed, as in -o posteriors.npy"
    )
    steps = model.posteriors(blocks_of(blocks_with_progress(args.file, args)))
    write_matrix(args.output, (step.phones for step in steps), len(model.phones))


def run(args: Namespace) -> None:
    options.check_output(args.output, args.file)
    kind = options.output_format(args, {**SUFFIXES, ".npy": MATRIX}, "json")
    if kind == MATRIX:
        _write_posteriors(args)
        return
    spans = spans_of(args.file, args, Model(args.model))
    emit(graph_lines(spans, kind), args.output)
