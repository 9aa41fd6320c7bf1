"""`plosive mouth`: writes a recording's mouth cues for an animator."""

from argparse import ArgumentParser, Namespace

from plosive.analysis.lip_sync import cues_of
from plosive.analysis.scores import RecordingScores
from plosive.analysis.written import most_words_in
from plosive.cli import options, transcript
from plosive.cli.batch import blocks_with_progress, emit
from plosive.mouths.cues import FILM_RATE, check_style
from plosive.mouths.formats import WRITERS, Animation
from plosive.mouths.shapes import EXTENDED


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", metavar="AUDIO")
    add("text", nargs="?", metavar="TEXT", help=f"{transcript.HELP}; it makes the cues better")
    add(
        "-f",
        "--format",
        choices=WRITERS,
        type=str.lower,
        help="default: as the output's name says, else tsv; dat is Moho's",
    )
    add("--json", action="store_const", const="json", dest="format", help="as --format json")
    add(
        "--frame-rate",
        type=float,
        default=FILM_RATE,
        metavar="FPS",
        help="no cue is shorter than a frame, and dat counts in them; default: 24",
    )
    add(
        "--extended-shapes",
        default=EXTENDED,
        metavar="LETTERS",
        help='those of G, H and X that the character has, or "" for none; default: GHX',
    )
    add("--preston-blair", action="store_true", help="name the shapes as OpenToonz does, in dat")
    options.add_output(parser)
    options.add_track(parser)
    options.add_model(parser)
    options.add_dictionary(parser)


def run(args: Namespace) -> None:
    kind = options.output_format(args, {f".{name}": name for name in WRITERS}, "tsv")
    options.require(kind == "dat" or not args.preston_blair, "--preston-blair needs --format dat")
    options.check_output(args.output, args.audio, args.dictionary)
    style = args.frame_rate, args.extended_shapes
    check_style(*style)
    model = options.model(args)
    text = None if args.text is None else transcript.text_of(args)
    scores = RecordingScores(blocks_with_progress(args.audio, args), model)
    words = transcript.words_of(text, model, most_words_in(scores.duration)) if text else []
    cues = cues_of(scores, words, *style)
    emit(WRITERS[kind](Animation(args.audio, cues, *style, args.preston_blair)), args.output)
