import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from pathlib import Path

from plosive.analysis.templates import PhoneTemplates
from plosive.cli import options
from plosive.cli.batch import blocks_with_progress, for_each_recording, show
from plosive.cli.graph import spans_of
from plosive.errors import InputError
from plosive.graph.decoder import Decoder, Decoding, best_paths
from plosive.model import Model
from plosive.model.ngram import NGram
from plosive.model.phonotactics import Phonotactics
from plosive.storage import write_lines

_WEIGHTS = {
    "acoustic": "--acoustic-weight",
    "language": "--lm-weight",
    "duration": "--duration-weight",
    "insertion": "--insertion-penalty",
}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="audio, a saved graph, or a .npy matrix")
    add("-n", "--nbest", type=int, default=1, metavar="N", help="how many sequences to give")
    add("--times", action="store_true", help="print one phone per line, with its times")
    add(
        "--templates", action="store_true", help="warp audio against phone templates, with no graph"
    )
    add("--lm", type=Path, metavar="ARPA", help="a phone n-gram in place of the model's")
    add("--save-lm", type=Path, metavar="ARPA", help="write the n-gram in use")
    for name, flag in _WEIGHTS.items():
        add(flag, dest=name, type=float, metavar="W", help="default: the model's")
    options.add_phones(parser)
    options.add_graph(parser)
    options.add_track(parser)
    options.add_model(parser)
    options.add_json(parser)


def _knowledge(args: Namespace, model: Model) -> Phonotactics:
    known = model.phonotactics
    given = {name: value for name in _WEIGHTS if (value := getattr(args, name)) is not None}
    ngram = NGram.read(args.lm) if args.lm else known.ngram
    if args.lm and ngram and not any((phone,) in ngram.entries for phone in model.phones):
        raise InputError(f"{args.lm}: none of its words is one of the model's phones")
    return replace(known, ngram=ngram, weights=replace(known.weights, **given))


def run(args: Namespace) -> int:
    options.require(args.files or args.save_lm, "give a file to decode")
    model = Model(args.model)
    knowledge = _knowledge(args, model)
    Decoder(knowledge, args.nbest)  # A bad setting is one error, and not one for each file.
    if args.save_lm:
        if not knowledge.ngram:
            raise InputError("this model has no n-gram to save")
        options.check_output(args.save_lm, *args.files)
        write_lines(args.save_lm, knowledge.ngram.arpa())

    templates = PhoneTemplates.of(model) if args.templates else None
    if templates and (args.nbest > 1 or args.lm):
        raise InputError("--templates gives one sequence, and uses no n-gram")

    def paths(file: str) -> list[Decoding]:
        if templates:
            phones, score = templates.decode(model.posteriors(blocks_with_progress(file, args)))
            return [Decoding(tuple(phones), score)]
        return best_paths(spans_of(file, args, model), knowledge, args.nbest)

    def decode(file: str) -> None:
        for rank, path in enumerate(paths(file), start=1):
            if args.json:
                show(json.dumps({"file": file, "rank": rank, **asdict(path)}))
            elif args.times:
                show(
                    "\n".join(
                        f"{file}  {rank}  {p.start:.2f}-{p.end:.2f}  {p.phone}" for p in path.phones
                    )
                )
            else:
                show(f"{file}  {' '.join(timed.phone for timed in path.phones)}")

    return for_each_recording(args.files, decode)
