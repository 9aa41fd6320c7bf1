import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from plosive.cli import options
from plosive.search import index


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folders",
        nargs="+",
        type=Path,
        metavar="DIR",
        help="folders of audio and video, or single files",
    )
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="INDEX",
        help="the index to make or bring up to date",
    )
    add("-j", "--jobs", type=int, metavar="N", help="default: every core")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster whose workers see the same files")
    options.add_model(parser, default=None)
    options.add_json(parser)


def run(args: Namespace) -> int:
    report = index(
        args.folders, args.output, model=args.model, jobs=args.jobs, scheduler=args.scheduler
    )
    counts = asdict(report) | {"failed": len(report.failed)}
    print(
        json.dumps(asdict(report))
        if args.json
        else ", ".join(f"{n} {what}" for what, n in counts.items())
    )
    return 2 if report.failed else 0
