"""From corpora to a model folder: all at once by a recipe, or one step at a time."""

import argparse
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from plosive.errors import PlosiveError
from plosive.model import Model
from plosive.storage import read_text
from plosive_training.corpora.layouts import LAYOUTS
from plosive_training.progress import log_progress
from plosive_training.settings import SettingsError

# Each step imports only what it uses: torch alone takes seconds.


def recipe(args: Namespace) -> None:
    """make a whole model folder by running every step of a recipe"""
    from plosive_training.recipes.output import restore_output
    from plosive_training.recipes.recipe import Recipe
    from plosive_training.recipes.runner import run_recipe

    restore_output(args.output)  # The recipe may start from the folder that it replaces.
    folders = args.data, args.work, args.output
    run_recipe(Recipe.read(args.file), *folders, args.until, args.redo, args.jobs)


def prepare(args: Namespace) -> None:
    """decode a corpus into the work folder"""
    from plosive_training.corpora.store import prepare

    folder = args.work / args.kind / (args.name or args.source.stem)
    prepare(LAYOUTS[args.layout](args.source), folder, args.tempo)


def lexicon(args: Namespace) -> None:
    """compile a dictionary and learn letter-to-sound"""
    from pocketsphinx import get_model_path

    from plosive_training.language.lexicon import compile_lexicon

    source = args.dictionary or Path(get_model_path("en-us/cmudict-en-us.dict"))
    compile_lexicon(source, Path(args.model))


def bootstrap(args: Namespace) -> None:
    """label a little speech with PocketSphinx"""
    from plosive_training.corpora.bootstrap import bootstrap

    bootstrap(args.work, args.corpora, args.minutes)


def transcribe(args: Namespace) -> None:
    """have Whisper write out untranscribed speech"""
    from plosive_training.corpora.transcribe import transcribe

    transcribe(args.work, args.corpora, Model(args.model), args.whisper)


def synthesise(args: Namespace) -> None:
    """have Piper voices say short phrases"""
    from plosive_training.corpora.synthesise import synthesise

    banned = read_text(args.without, 1 << 20).lower().split() if args.without else []
    synthesise(args.work, Model(args.model), args.voices, args.phrases, banned)


def adapt(args: Namespace) -> None:
    """start a model for another language"""
    from plosive_training.acoustic.adapt import adapt

    adapt(Model(args.start), args.phones, Path(args.model), args.language)


def train(args: Namespace) -> None:
    """train, or carry on from the checkpoint"""
    from plosive_training.acoustic.train import Schedule, train

    start = Model(args.start) if args.start else None
    schedule = Schedule(args.hours, args.decay, args.rate)
    train(args.work, args.checkpoint, schedule, start, args.workers)


def align(args: Namespace) -> None:
    """label speech with an exported model"""
    from plosive_training.corpora.realign import realign

    realign(args.work, args.corpora, Model(args.model), args.drop)


def export(args: Namespace) -> None:
    """write the streaming ONNX model"""
    from plosive_training.acoustic.examples import Examples
    from plosive_training.acoustic.export import export
    from plosive_training.acoustic.train import load_network

    speech = None if args.float else Examples(args.work, seed=0).batch(40)[0]
    export(load_network(args.checkpoint), Path(args.model), speech)


def counts(args: Namespace) -> None:
    """learn common words, the n-gram, durations and the decoder's weights"""
    from plosive_training.language.counts import write_statistics

    write_statistics(args.work, Model(args.model), args.text)


def templates(args: Namespace) -> None:
    """learn phone templates for `decode --templates`"""
    from plosive_training.acoustic.templates import write_templates

    write_templates(args.work, Model(args.model))


def gate(args: Namespace) -> None:
    """learn when the network may sleep"""
    from plosive_training.acoustic.gate import train_gate

    train_gate(args.work, Model(args.model), args.hours)


def candidates(args: Namespace) -> None:
    """gather right and wrong candidates for the phone matcher"""
    from plosive_training.scoring.matcher_examples import write_examples

    write_examples(args.work, Model(args.model), args.hours, args.seed, args.output)


def matcher(args: Namespace) -> None:
    """train the phone matcher on gathered candidates"""
    from plosive_training.scoring.matcher import train_matcher

    train_matcher(args.candidates, Model(args.model), args.epochs, args.resume)


def tuning(args: Namespace) -> None:
    """make the tuning set from held-out speakers"""
    from plosive_training.scoring.tuning import build

    abroad = (Path(args.foreign[0]), Model(args.foreign[1]).lexicon) if args.foreign else None
    build(args.work, args.tuning, Model(args.model).lexicon, abroad)


def calibrate(args: Namespace) -> None:
    """learn what a confidence is"""
    from plosive_training.scoring.calibrate import calibrate

    calibrate(Model(args.model), args.tuning, args.only)


def search(args: Namespace) -> None:
    """learn the costs and confidence of term search"""
    from plosive_training.scoring.search import learn_search

    learn_search(args.work, args.tuning, Model(args.model))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m plosive_training", description=__doc__)
    steps = parser.add_subparsers(dest="step", required=True)

    def step(run: Callable[[Namespace], None], *paths: str) -> Callable[..., object]:
        command = steps.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        command.set_defaults(run=run)
        for path in paths:  # A model is a folder, or a shipped one's name.
            command.add_argument(path, type=str if path == "model" else Path)
        return command.add_argument

    add = step(recipe, "file")
    add("--data", type=Path, required=True, help="the folder that holds the corpora")
    add("--work", type=Path, required=True, help="a folder for what each step makes")
    add("--output", type=Path, required=True, help="the model folder to write")
    add("--until", metavar="STEP", help="stop after this step")
    add("--redo", metavar="STEP", help="run this step again, and those after it")
    add("--jobs", type=int, default=os.cpu_count(), help="processes; default: one a core")
    add = step(prepare, "work", "source")
    add("--layout", choices=LAYOUTS, required=True)
    add("--kind", choices=("speech", "noise", "rooms"), default="speech")
    add("--name", help="default: the source's name")
    add("--tempo", type=float, default=1, help="over 1 hurries slow speech")
    step(lexicon, "model")("--dictionary", type=Path, help="default: PocketSphinx's CMUdict")
    add = step(bootstrap, "work")
    add("corpora", nargs="+")
    add("--minutes", type=float, default=25, help="of each corpus")
    add = step(transcribe, "work", "model")
    add("corpora", nargs="+")
    add("--whisper", default="openai/whisper-base")
    add = step(synthesise, "work", "model")
    add("voices", nargs="+", type=Path, help="their .onnx files")
    add("--phrases", type=int, default=2000, help="for each voice")
    add("--without", type=Path, help="a file of words never to say")
    add = step(adapt, "phones", "model")
    add("--language", required=True, help="its code, such as es")
    add("--start", default="en", help="the model to begin from")
    add = step(train, "work", "checkpoint")
    add("--hours", type=float, required=True, help="of audio, over the whole run")
    add("--decay", type=float, default=0, help="last hours, with a falling rate")
    add("--rate", type=float, default=7e-4)
    add("--start", help="a model to begin from; default: whisper-tiny")
    add("--workers", type=int, default=os.cpu_count(), help="default: one a core")
    add = step(align, "work", "model")
    add("corpora", nargs="*")
    add("--drop", type=float, default=0.03, help="worst share of words to leave out")
    step(export, "work", "checkpoint", "model")("--float", action="store_true", help="not int8")
    step(counts, "work", "model")("--text", type=Path, help="more sentences, one to a line")
    step(templates, "work", "model")
    step(gate, "work", "model")("--hours", type=float, default=20)
    add = step(candidates, "work", "model", "output")
    add("--hours", type=float, default=10)
    add("--seed", type=int, default=0)
    add = step(matcher, "model")
    add("candidates", nargs="+", type=Path)
    add("--epochs", type=int, default=5)
    add("--resume", action="store_true", help="begin from the model's own matcher")
    add = step(tuning, "work", "tuning", "model")
    add("--foreign", nargs=2, metavar=("WORK", "MODEL"), help="another language's, for enrolment")
    add = step(calibrate, "tuning", "model")
    add("--only", choices=("keywords", "enrolled", "phrases"))
    step(search, "work", "tuning", "model")
    return parser


def main() -> None:
    log_progress()
    args = _parser().parse_args()
    try:
        args.run(args)
    except (PlosiveError, SettingsError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except ModuleNotFoundError as error:
        extra = "corpora" if error.name in ("piper", "transformers") else "train"
        print(f"error: this step needs {error.name}; install the `{extra}` extra", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
