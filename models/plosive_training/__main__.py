"""One command for each step from corpora to a model folder."""

import argparse
import logging
import os
import sys
from pathlib import Path

from plosive.analysis.corpora import LAYOUTS
from plosive.errors import PlosiveError
from plosive.model import Model


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m plosive_training", description=__doc__)
    steps = parser.add_subparsers(dest="step", required=True)

    def step(name: str, summary: str, *paths: str) -> argparse.ArgumentParser:
        command = steps.add_parser(name, help=summary, description=summary)
        for path in paths:
            command.add_argument(path, type=Path)
        return command

    prepare = step("prepare", "decode a corpus into the work folder", "work", "source")
    prepare.add_argument("--layout", choices=LAYOUTS, required=True)
    prepare.add_argument("--kind", choices=("speech", "noise", "rooms"), default="speech")
    prepare.add_argument("--name", help="default: the source's name")
    prepare.add_argument("--tempo", type=float, default=1, help="over 1 hurries slow speech")
    lexicon = step("lexicon", "compile a dictionary and learn letter-to-sound", "model")
    lexicon.add_argument("--dictionary", type=Path, help="default: PocketSphinx's CMUdict")
    bootstrap = step("bootstrap", "label a little speech with PocketSphinx", "work")
    bootstrap.add_argument("corpora", nargs="+")
    bootstrap.add_argument("--minutes", type=float, default=25, help="of each corpus")
    adapt = step("adapt", "start a model for another language", "phones", "model")
    adapt.add_argument("--language", required=True, help="its code, such as es")
    adapt.add_argument("--start", default="en", help="the model to begin from")
    train = step("train", "train, or carry on from the checkpoint", "work", "checkpoint")
    train.add_argument("--hours", type=float, required=True, help="of audio, over the whole run")
    train.add_argument("--decay", type=float, default=0, help="last hours, with a falling rate")
    train.add_argument("--rate", type=float, default=7e-4)
    train.add_argument("--start", help="a model to begin from; default: whisper-tiny")
    train.add_argument("--workers", type=int, default=os.cpu_count(), help="default: one a core")
    transcribe = step("transcribe", "have Whisper write out untranscribed speech", "work", "model")
    transcribe.add_argument("corpora", nargs="+")
    transcribe.add_argument("--whisper", default="openai/whisper-base")
    synthesise = step("synthesise", "have Piper voices say short phrases", "work", "model")
    synthesise.add_argument("voices", nargs="+", type=Path, help="their .onnx files")
    synthesise.add_argument("--phrases", type=int, default=2000, help="for each voice")
    synthesise.add_argument("--without", type=Path, help="a file of words never to say")
    align = step("align", "label speech with an exported model", "work")
    align.add_argument("model", help="a folder, or a shipped model's name")
    align.add_argument("corpora", nargs="*")
    align.add_argument("--drop", type=float, default=0.03, help="worst share of words to leave out")
    export = step("export", "write the streaming ONNX model", "work", "checkpoint", "model")
    export.add_argument("--float", action="store_true", help="don't quantise")
    counts = step("counts", "learn common words, the n-gram, durations, weights", "work", "model")
    counts.add_argument("--text", type=Path, help="more sentences, one to a line")
    step("tuning", "make the tuning set from held-out speakers", "work", "tuning", "model")
    step("calibrate", "learn what a keyword's confidence is", "tuning", "model")
    step("search", "learn the costs and confidence of term search", "work", "tuning", "model")
    step("templates", "learn phone templates for `decode --templates`", "work", "model")
    return parser


def _run(args: argparse.Namespace) -> None:
    # Each step imports only what it uses: torch alone takes seconds.
    if args.step == "prepare":
        from plosive_training.store import prepare

        folder = args.work / args.kind / (args.name or args.source.stem)
        prepare(LAYOUTS[args.layout](args.source), folder, args.tempo)
    elif args.step == "lexicon":
        from pocketsphinx import get_model_path

        from plosive_training.lexicon import compile_lexicon

        source = args.dictionary or Path(get_model_path("en-us/cmudict-en-us.dict"))
        compile_lexicon(source, args.model)
    elif args.step == "bootstrap":
        from plosive_training.bootstrap import bootstrap

        bootstrap(args.work, args.corpora, args.minutes)
    elif args.step == "adapt":
        from plosive_training.adapt import adapt

        adapt(Model(args.start), args.phones, args.model, args.language)
    elif args.step == "train":
        from plosive_training.train import Schedule, train

        schedule = Schedule(args.hours, args.decay, args.rate)
        start = Model(args.start) if args.start else None
        train(args.work, args.checkpoint, schedule, start, args.workers)
    elif args.step == "transcribe":
        from plosive_training.transcribe import transcribe

        transcribe(args.work, args.corpora, Model(str(args.model)), args.whisper)
    elif args.step == "synthesise":
        from plosive_training.synthesise import synthesise

        synthesise(args.work, Model(str(args.model)), args.voices, args.phrases, args.without)
    elif args.step == "align":
        from plosive_training.realign import realign

        realign(args.work, args.corpora, Model(args.model), args.drop)
    elif args.step == "counts":
        from plosive_training.counts import write_statistics

        write_statistics(args.work, Model(args.model), args.text)
    elif args.step == "search":
        from plosive_training.search import learn_search

        learn_search(args.work, args.tuning, Model(args.model))
    elif args.step == "templates":
        from plosive_training.templates import write_templates

        write_templates(args.work, Model(args.model))
    elif args.step == "tuning":
        from plosive_training.tuning import build

        build(args.work, args.tuning, Model(args.model).lexicon)
    elif args.step == "calibrate":
        from plosive_training.calibrate import calibrate

        calibrate(Model(args.model), args.tuning)
    else:
        from plosive_training.examples import Examples
        from plosive_training.export import export
        from plosive_training.train import load_network

        speech = None if args.float else Examples(args.work, seed=0).batch(40)[0]
        export(load_network(args.checkpoint), args.model, speech)


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("plosive_training").setLevel(logging.INFO)
    try:
        _run(_parser().parse_args())
    except (PlosiveError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
