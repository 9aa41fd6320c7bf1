import json
from argparse import ArgumentParser, Namespace
from itertools import pairwise
from pathlib import Path

from plosive.analysis.segmenter import DISTANCES, METHODS, score_boundaries, segment
from plosive.analysis.textgrid import Interval, read_boundaries, write_textgrid
from plosive.cli import options
from plosive.cli.batch import blocks_with_progress, emit, for_each_recording, show
from plosive.cli.graph import spans_of
from plosive.graph.decoder import best_paths
from plosive.graph.files import is_saved_graph
from plosive.model import Model
from plosive.units import RATE


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="audio, or a saved graph")
    add(
        "--method",
        choices=(*METHODS, "graph"),
        default="mel-edges",
        help="default: mel-edges; graph uses the model's best path",
    )
    add(
        "--distance",
        choices=DISTANCES,
        default="euclidean",
        help="between levels before and after; default: euclidean",
    )
    add(
        "--threshold",
        type=float,
        metavar="T",
        help="higher gives fewer boundaries; default: the method's",
    )
    add(
        "--reference",
        type=Path,
        metavar="TEXTGRID|DIR",
        help="score against this, or against NAME.TextGrid in a folder",
    )
    add("--tier", metavar="NAME", help="of the reference; default: its phones")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="TEXTGRID",
        help="write one file's boundaries for Praat",
    )
    options.add_phones(parser)
    options.add_graph(parser)
    options.add_track(parser)
    options.add_model(parser)
    options.add_json(parser)


def _boundaries(file: str, args: Namespace) -> tuple[list[float], float]:
    """Return the boundaries, and the recording's length."""
    if args.method == "graph" or is_saved_graph(Path(file)):
        model = Model(args.model)
        phones = best_paths(spans_of(file, args, model), model.phonotactics)[0].phones
        return [timed.start for timed in phones[1:]], phones[-1].end if phones else 0
    sizes: list[int] = []
    blocks = (sizes.append(len(block)) or block for block in blocks_with_progress(file, args))  # type: ignore[func-returns-value]
    return segment(
        blocks, method=args.method, distance=args.distance, threshold=args.threshold
    ), sum(sizes) / RATE


def run(args: Namespace) -> int:
    options.require(
        not args.output or len(args.files) == 1, "--output takes the boundaries of one file"
    )
    options.check_output(args.output, *args.files, *filter(None, [args.reference]))

    def work(file: str) -> None:
        found, duration = _boundaries(file, args)
        scores = {}
        if args.reference:
            path = (
                args.reference / f"{Path(file).stem}.TextGrid"
                if args.reference.is_dir()
                else args.reference
            )
            score = score_boundaries(found, read_boundaries(path, args.tier))
            scores = {
                name: round(getattr(score, name), 3)
                for name in ("hit_rate", "over_segmentation", "r_value")
            }
        if args.output:
            segments = [
                Interval(start, end, "") for start, end in pairwise([0.0, *found, duration])
            ]
            emit(write_textgrid({"phones": segments}, duration), args.output)
        if args.json:
            show(json.dumps({"file": file, "boundaries": found, **scores}))
        elif scores:
            show(
                (
                    "{}  hits {hit_rate:.1f}%  over-segmentation {over_segmentation:.1f}%  "
                    "R-value {r_value}"
                ).format(file, **scores)
            )
        elif not args.output:
            show(f"{file}  {' '.join(map(str, found))}")

    return for_each_recording(args.files, work)
