import logging
from argparse import ArgumentParser, Namespace
from datetime import date

from plosive.cli import options
from plosive.cli.batch import events_in, for_each_recording, show
from plosive.cli.display import phrase_line, turn_line
from plosive.errors import InputError
from plosive.events import Phrase, Turn
from plosive.listener import Listener
from plosive.phrases.grammar import Grammar
from plosive.scoring.verifier import Verifier
from plosive.spotting.keyword import DEFAULT_THRESHOLD, check_threshold
from plosive.step import Stage
from plosive.turns.question import PAUSE_RANGE_S, Question
from plosive.turns.transcriber import Transcriber
from plosive.watchlist import Phrases, Watchlist

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE")
    options.add_grammar(parser)
    add("--today", metavar="YYYY-MM-DD", help='the day from which "tomorrow" is counted')
    add("--turn", action="store_true", help="take each file as one turn, and account for all of it")
    add("--open", action="store_true", help="with --turn, write down what is not in the grammar")
    add("--pause", type=float, metavar="S", help="end the turn at such a pause; default: never")
    options.add_confidence(parser)
    options.add_recogniser(parser)
    options.add_track(parser, channel=False)
    options.add_wiring(parser, "a recording that began at the same time", "FILE")
    options.add_model(parser)
    options.add_dictionary(parser)
    options.add_json(parser)


def run(args: Namespace) -> int:
    options.require(args.grammar or args.open, "give a grammar with --grammar FILE")
    if not args.turn and (args.open or args.pause is not None):
        raise InputError("--open and --pause go with --turn")
    if args.pause is not None and not PAUSE_RANGE_S[0] <= args.pause <= PAUSE_RANGE_S[1]:
        raise InputError("--pause must be from {:g} to {:g} seconds".format(*PAUSE_RANGE_S))
    threshold = check_threshold(DEFAULT_THRESHOLD if args.threshold is None else args.threshold)
    today, model = _day(args.today), options.model(args)
    grammar = Grammar.read(args.grammar, model, args.examples) if args.grammar else None
    question = Question(
        grammar, args.open, threshold, pause_s=args.pause or 0, is_held=not args.pause, today=today
    )
    whisper = options.recogniser(args, model.manifest.language)
    if question.exposes_words and not args.turn:
        log.warning("sentences with {text} are heard only with --turn")
    elif question.exposes_words and not whisper:
        raise InputError("--open and {text} need the verifier")
    model.estimator()  # A bad model is one error, and not one for each file.
    phrases = Phrases(grammar, threshold, today=today) if grammar and not args.turn else None

    def hear(file: str) -> None:
        stage: Stage = Transcriber(question, model, whisper)
        if phrases:
            stage = Listener(Watchlist.of_phrases(phrases), Verifier(whisper))
        for event in events_in(file, args, model, [stage]):
            if isinstance(event, Phrase | Turn):
                line = turn_line(event) if isinstance(event, Turn) else phrase_line(event)
                show(event.to_json(file=file) if args.json else f"{file}  {line}")

    return for_each_recording(args.files, hear)


def _day(typed: str | None) -> date | None:
    try:
        day = date.fromisoformat(typed) if typed else None
        if day and not 1900 <= day.year < 3000:
            raise ValueError
    except ValueError:
        raise InputError(f"--today needs a date such as 2031-03-15, not {typed!r}") from None
    return day
