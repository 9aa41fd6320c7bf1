from argparse import ArgumentParser, Namespace
from datetime import date

from plosive.cli import options
from plosive.cli.batch import events_in, for_each_recording, show
from plosive.cli.display import phrase_line
from plosive.errors import InputError
from plosive.events import Phrase
from plosive.listener import Listener
from plosive.model import Model
from plosive.phrases.grammar import Grammar
from plosive.scoring.verifier import Verifier
from plosive.spotting.keyword import DEFAULT_THRESHOLD, check_threshold
from plosive.watchlist import Phrases, Watchlist


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE")
    options.add_grammar(parser)
    add("--today", metavar="YYYY-MM-DD", help='the day from which "tomorrow" is counted')
    options.add_confidence(parser)
    options.add_track(parser, channel=False)
    options.add_wiring(parser, "a recording that began at the same time", "FILE")
    options.add_model(parser)
    options.add_json(parser)


def run(args: Namespace) -> int:
    options.require(args.grammar, "give a grammar with --grammar FILE")
    threshold = check_threshold(DEFAULT_THRESHOLD if args.threshold is None else args.threshold)
    today, model = _day(args.today), Model(args.model)
    grammar = Grammar.read(args.grammar, model, args.examples)
    watchlist = Watchlist.of_phrases(Phrases(grammar, threshold, today=today))
    whisper = options.verifier(args)
    model.estimator()  # A bad model is one error, and not one for each file.

    def hear(file: str) -> None:
        for event in events_in(file, args, model, [Listener(watchlist, Verifier(whisper))]):
            if isinstance(event, Phrase):
                show(event.to_json(file=file) if args.json else f"{file}  {phrase_line(event)}")

    return for_each_recording(args.files, hear)


def _day(typed: str | None) -> date | None:
    try:
        day = date.fromisoformat(typed) if typed else None
        if day and not 1900 <= day.year < 3000:
            raise ValueError
    except ValueError:
        raise InputError(f"--today needs a date such as 2031-03-15, not {typed!r}") from None
    return day
