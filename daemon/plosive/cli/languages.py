"""`plosive languages`: the languages that `--language` takes."""

import json
from argparse import ArgumentParser, Namespace

from plosive.cli import options
from plosive.cli.batch import show
from plosive.model.languages import shipped_description, shipped_languages


def configure(parser: ArgumentParser) -> None:
    options.add_json(parser)


def run(args: Namespace) -> None:
    for code in shipped_languages():
        described = shipped_description(code)
        name, caveat = (described.name, described.experimental) if described else ("English", "")
        found = {"language": code, "name": name, "experimental": caveat or None}
        line = f"{code}  {name:<12}" + f"experimental: {caveat}" * bool(caveat)
        show(json.dumps(found) if args.json else line.rstrip())
