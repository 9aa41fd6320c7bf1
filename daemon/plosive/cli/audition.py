"""`plosive audition`: ranks candidate wake words, by a forecast or on recordings of a room."""

import json
import logging
import os
import shlex
import zlib
from argparse import ArgumentParser, Namespace
from collections import deque
from pathlib import Path
from typing import Any

from plosive.analysis.audition import WORST, Audition, CommonWords
from plosive.cli import options
from plosive.cli.batch import events_in, for_each_recording, show
from plosive.model import Model
from plosive.model.forecast import DAY_OF_TALK_H
from plosive.scoring.verifier import Verifier
from plosive.service.integrations.clips import write_wav
from plosive.spotting.enrolled.teaching import file_name
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword, Target
from plosive.spotting.keyword_set import targets_for
from plosive.spotting.lists import read_keywords
from plosive.units import clock

log = logging.getLogger(__name__)

Report = dict[str, Any]
"""What is known of one keyword, as `--json` prints it."""


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="RECORDING", help="of your room, in which no word is meant")
    add("-k", "--keyword", action="append", default=[], metavar="TEXT", help="repeat for more")
    add("--keywords", type=Path, metavar="FILE", help="a list, or a table such as a CSV file")
    add("--enrolled", action="append", default=[], type=Path, metavar="FILE", help="a taught one")
    add("--clips", type=Path, metavar="DIR", help=f"save each word's {WORST} surest places")
    add("--no-verify", action="store_true", help="use the streaming network alone")
    options.add_track(parser, channel=False)
    options.add_wiring(parser, "a recording that began at the same time", "FILE")
    options.add_model(parser)
    options.add_dictionary(parser)
    options.add_json(parser)


def run(args: Namespace) -> int:
    model = options.model(args)
    listed = read_keywords(args.keywords, model) if args.keywords else []
    stored = {path: Keyword.enrolled(path) for path in args.enrolled}
    keywords = [*listed, *stored.values(), *args.keyword]
    targets = [each for each in targets_for(keywords, model) if not each.keyword.ignore]
    options.require(targets, 'give the words to compare, as in -k "hey computer" -k jarvis')
    options.require(args.files or model.forecast, "this model has no forecast; give recordings")
    options.require(args.files or not args.clips, "--clips needs recordings")
    is_folder = not args.clips or not args.clips.exists() or args.clips.is_dir()
    options.require(is_folder, f"--clips: {args.clips} is not a folder")
    for target in targets:
        if target.looks_like_a_grammar:
            log.warning("%s", target.warning(model))
    common = CommonWords(model)
    reports = [_forecast(target, common, model) for target in targets]
    status = _try_on_recordings(targets, reports, model, args) if args.files else 0
    files = {keyword.key: path for path, keyword in stored.items()}
    for target, report in zip(targets, reports, strict=True):
        if command := _teaching(target.keyword, report, files.get(target.keyword.key)):
            report["teach"] = command
    for report in sorted(reports, key=_rank):
        show(json.dumps(report) if args.json else "\n".join(_lines(report)))
    return status


def _forecast(target: Target, common: CommonWords, model: Model) -> Report:
    report: Report = {"keyword": target.keyword.text, "phones": target.phones}
    outlook = target.outlook(model)
    if outlook:
        report["false_alarms_a_day"] = float(f"{outlook.false_alarms:.2g}")
        report["heard"] = round(outlook.heard, 2)
    return report | {"near": common.near(target)}


def _try_on_recordings(
    targets: list[Target], reports: list[Report], model: Model, args: Namespace
) -> int:
    if args.clips:
        args.clips.mkdir(0o700, parents=True, exist_ok=True)
    audition = Audition(targets, model, Verifier(options.verifier(args)))

    def hear(file: str) -> None:
        deque(events_in(file, args, model, audition.stages(file)), maxlen=0)

    status = for_each_recording([*{os.path.realpath(f): f for f in args.files}.values()], hear)
    options.require(audition.hours, "no audio was heard, so there is nothing to count")
    if not audition.has_speech:
        log.warning("nobody speaks in these recordings, so they tell little")
    elif audition.hours < DAY_OF_TALK_H:
        log.info("this is less than a day of talk, and may miss a false alarm")
    for target, report in zip(targets, reports, strict=True):
        text = target.keyword.text
        report["hours"], report["false_alarms"] = round(audition.hours, 4), audition.count(text)
        report["threshold"], report["worst"] = audition.suggested_threshold(text), []
        for rank, firing in enumerate(audition.firings[text][:WORST], start=1):
            worst = {key: value for key, value in firing._asdict().items() if key != "samples"}
            if args.clips and firing.samples is not None:
                mark = zlib.crc32(firing.samples.tobytes())  # An earlier run's clips are kept.
                name = f"{Path(file_name(target.keyword)).stem}-{rank}-{mark:08x}.wav"
                write_wav(args.clips / name, firing.samples)
                worst["clip"] = str(args.clips / name)
            report["worst"].append(worst)
    return status


def _teaching(keyword: Keyword, report: Report, file: Path | None) -> str:
    """Return the command that teaches a typed keyword its false alarms, in its own `file`."""
    fired = (each for each in report.get("worst", ()) if each["confidence"] >= DEFAULT_THRESHOLD)
    wrong = [f"--wrong={each['clip']}" for each in fired if "clip" in each]
    if not (wrong and keyword.is_typed):
        return ""
    output = [f"--output={file}"] if file else []
    return shlex.join(["plosive", "teach", keyword.typed, *output, *wrong])


def _rank(report: Report) -> tuple[float, ...]:
    """Fewer false alarms come first. Under one a day, being heard matters more."""
    expected = report.get("false_alarms_a_day", 0)
    return report.get("false_alarms", 0), max(expected, 1), -report.get("heard", 0), expected


def _lines(report: Report) -> list[str]:
    lines = [report["keyword"]]
    if "heard" in report:
        rate = report["false_alarms_a_day"]
        often = f"{rate:g}" if rate >= 0.1 else "under 0.1"
        lines.append(f"forecast: {often} false alarms a day of talk; heard {report['heard']:.0%}")
    elif "hours" not in report:
        lines.append("it has no forecast; give recordings")
    if report["near"]:
        lines.append(f"near: {', '.join(report['near'])}")
    if "hours" in report:
        threshold = report["threshold"]
        advice = f"use the threshold {threshold:.2f}" if threshold else "no threshold stops them"
        lines.append(
            f"in {clock(3600 * report['hours'])[:8]}: {report['false_alarms']} fired; {advice}"
        )
    for each in report.get("worst", ()):
        place = f"{each['file']} at {clock(each['start'])}"
        lines.append(f"{each['confidence']:.2f}  {place}  {each.get('clip', '')}".rstrip())
    if "teach" in report:
        lines.append(f"to try to refuse them: {report['teach']}")
    return [lines[0], *(f"  {line}" for line in lines[1:])]
