import json
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from plosive.analysis.corpora import transcribed
from plosive.analysis.quality import (
    SWEEP,
    Measurement,
    Setup,
    ablations,
    measure_setups,
    utterances,
)
from plosive.cli import options
from plosive.model import Model
from plosive.plots import check_plot, plot_lines

_HEADER = (
    "setup           kind       detect  extend  oracle PC     PA  decoded PC     PA    NPS     "
    "BF  density"
)


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "corpus",
        type=Path,
        metavar="CORPUS",
        help="a folder of transcribed audio, or a table with path and text",
    )
    add("--sweep", action="store_true", help="try a grid of both thresholds, absolute and relative")
    add(
        "--ablate",
        action="store_true",
        help="leave out plosive handling, repair, the n-gram, durations, and the graph",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the sweep's accuracy against density")
    add("--every", type=int, default=1, metavar="N", help="take one utterance in N")
    options.add_graph(parser)
    options.add_model(parser)
    options.add_dictionary(parser)
    options.add_json(parser)


def _figures(result: Measurement) -> dict[str, float]:
    paths = {"oracle": result.oracle, "decoded": result.decoded}
    figures = {
        f"{path}_{rate}": getattr(errors, rate)
        for path, errors in paths.items()
        for rate in ("correct", "accuracy")
    }
    figures |= {
        name: getattr(result, name) for name in ("nodes_per_second", "branching_factor", "density")
    }
    return {name: round(value, 4) for name, value in figures.items()}


def _row(result: Measurement) -> str:
    used = result.setup.thresholds
    kind = (
        f"{'relative' if used.relative else 'absolute'} {used.detect:8.3g}{used.extend:8.3g}"
        if used
        else ""
    )
    layout = "{:16}{:25}{:11.2f}{:7.2f}{:12.2f}{:7.2f}{:7.1f}{:7.2f}{:9.4f}"
    return layout.format(result.setup.name, kind, *_figures(result).values())


def _plot(results: list[Measurement], path: Path) -> None:
    lines = defaultdict(list)
    for result in sorted(results, key=lambda result: result.density):
        if result.setup.name == "sweep" and result.setup.thresholds:
            kind = "relative" if result.setup.thresholds.relative else "absolute"
            lines[f"oracle, {kind}"].append((result.density, result.oracle.accuracy))
            lines[f"decoded, {kind}"].append((result.density, result.decoded.accuracy))
    plot_lines(path, lines, xlabel="density", ylabel="phone accuracy (%)")


def run(args: Namespace) -> int:
    options.require(args.every >= 1, "--every must be 1 or more")
    if args.plot:
        check_plot(args.plot)
    model, thresholds = Model(args.model).with_dictionary(args.dictionary), options.thresholds(args)
    setups = ablations(thresholds) if args.ablate else [Setup(thresholds=thresholds)]
    setups += [Setup("sweep", each) for each in SWEEP if args.sweep or args.plot]
    skipped: list[Path] = []
    recordings = tqdm(transcribed(args.corpus)[:: args.every], leave=False, disable=None)
    results = measure_setups(utterances(recordings, model, skipped), setups, model)
    if not args.json:
        print(_HEADER, *map(_row, results), sep="\n")
    for result in results if args.json else ():
        used = asdict(result.setup.thresholds) if result.setup.thresholds else {}
        print(
            json.dumps(
                {
                    "setup": result.setup.name,
                    **used,
                    "phones": result.oracle.phones,
                    **_figures(result),
                }
            )
        )
    if args.plot:
        _plot(results, args.plot)
    return 2 if skipped else 0
