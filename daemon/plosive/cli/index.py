import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from plosive.cli import options
from plosive.cli.batch import log_skipped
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
    options.add_track(parser, channel=False)
    options.add_json(parser)


def run(args: Namespace) -> int:
    chosen = {name: getattr(args, name) for name in ("model", "jobs", "scheduler", "track")}
    report = index(args.folders, args.output, **chosen)
    log_skipped(report.skipped)
    counts = asdict(report) | {"failed": len(report.failed), "skipped": len(report.skipped)}
    if not report.skipped:
        del counts["skipped"]
    print(
        json.dumps(asdict(report))
        if args.json
        else ", ".join(f"{n} {what}" for what, n in counts.items())
    )
    return 2 if report.failed else 0
