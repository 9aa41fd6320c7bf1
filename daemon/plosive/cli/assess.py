"""`plosive assess`: scores how each sound of a known sentence was said."""

from argparse import ArgumentParser, Namespace

import numpy as np

from plosive.analysis.assessment import LONGEST_S, MOST_WORDS, Assessor, assess_words
from plosive.analysis.assessment_reports import WRITERS, Assessment
from plosive.analysis.scores import RecordingScores
from plosive.analysis.sources import blocks_of
from plosive.cli import options, transcript
from plosive.cli.batch import blocks_with_progress, emit


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", metavar="AUDIO")
    add("text", metavar="TEXT", help=transcript.HELP)
    add(
        "--format",
        choices=WRITERS,
        type=str.lower,
        help="default: as the output's name says, else table",
    )
    add("--json", action="store_const", const="json", dest="format", help="one object per word")
    options.add_output(parser)
    options.add_track(parser)
    options.add_model(parser)
    options.add_dictionary(parser)


def run(args: Namespace) -> None:
    by_suffix = {f".{name}": name for name in WRITERS} | {".jsonl": "json", ".htm": "html"}
    writer, model = WRITERS[options.output_format(args, by_suffix, "table")], options.model(args)
    assessor = Assessor(model)
    words = transcript.words_of(transcript.text_of(args), model, MOST_WORDS)
    blocks = blocks_of(blocks_with_progress(args.audio, args), LONGEST_S)
    samples = np.concatenate([np.zeros(0, np.float32), *blocks])
    assessed = assess_words(RecordingScores(samples, model), words, assessor)
    emit(writer(Assessment(args.audio, samples, assessed, model)), args.output)
