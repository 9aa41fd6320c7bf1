"""Runs benchmarks, prints their tables, and writes them into docs/benchmarks.md."""

import os
import sys
import tempfile
import traceback
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path
from unittest.mock import patch

try:
    from benchmarks import manual
    from benchmarks.inputs import Inputs
    from benchmarks.suite import GROUPS, Benchmark, select
    from plosive import PlosiveError
    from plosive_training.settings import SettingsError
    from tests.rig import ROOT, leaving_no_process
except ModuleNotFoundError as missing:
    sys.exit(f"error: this needs {missing.name}: run `pip install -e '.[benchmarks]'`")


def parse(arguments: list[str] | None) -> Namespace:
    listing = "\n\n".join(
        f"{group}:\n" + "\n".join(f"  {each.name:22}{each.summary}" for each in members)
        for group, members in GROUPS.items()
    )
    parser = ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=listing,
        formatter_class=RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="benchmarks or groups; default: accuracy timing")
    add("--data", type=Path, required=True, metavar="DIR", help="see benchmarks/corpora.toml")
    add("--work", type=Path, default=ROOT / "build/benchmarks", metavar="DIR", help="derived data")
    add("--model", default="en", metavar="FOLDER", help="default: the shipped model")
    add("--training", type=Path, metavar="DIR", help="the recipe's work folder, for `search`")
    add("--manual", type=Path, default=ROOT / "docs/benchmarks.md", metavar="FILE")
    add("--skip-peers", action="store_true", help="keep other engines' accuracy as the manual has")
    add("--print", action="store_true", help="leave the manual alone")
    add("--quick", action="store_true", help="use a small subset, and leave the manual alone")
    add(
        "--no-verify", action="store_true", help="spot without the verifier; leave the manual alone"
    )
    return parser.parse_intermixed_args(arguments)


def cpu_s() -> float:
    """Return the CPU time of this process and of its children that have ended."""
    return sum(os.times()[:4])


def run(benchmark: Benchmark, inputs: Inputs, page: Path | None) -> None:
    """Print each table as it comes, and write it into `page` if there is one.

    Its daemons get an empty state folder, and so none of the user's lessons, mutes or history.
    """
    began = cpu_s()
    with (
        tempfile.TemporaryDirectory() as state,
        patch.dict(os.environ, STATE_DIRECTORY=state),
        leaving_no_process(),
    ):
        for table in benchmark.load()(inputs):
            print(f"{table.name}\n\n{table.markdown()}", flush=True)
            if page and benchmark not in GROUPS["development"]:
                manual.write_table(page, table)
    print(f"{benchmark.name} took {cpu_s() - began:.0f} s of CPU", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    """Return 2 if nothing could be run, and 1 if a benchmark failed: the others still run."""
    args = parse(arguments)
    inputs = Inputs(
        args.data,
        args.work,
        model_name=args.model,
        training=args.training,
        quick=args.quick,
        peers=not args.skip_peers,
        verify=not args.no_verify,
    )
    try:
        benchmarks = select(args.names or ["accuracy", "timing"])
        inputs.check(corpus for each in benchmarks for corpus in each.corpora)
    except (PlosiveError, SettingsError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    page = None if args.print or args.quick or args.no_verify else args.manual
    failed = []
    for benchmark in benchmarks:
        try:
            run(benchmark, inputs, page)
        except Exception:
            traceback.print_exc()
            failed.append(benchmark.name)
    if failed:
        print(f"error: these benchmarks failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
