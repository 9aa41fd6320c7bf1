import logging
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from plosive.cli import options
from plosive.cli.batch import events_in, for_each_recording, show
from plosive.cli.display import alert_line
from plosive.events import Alert
from plosive.listener import Listener
from plosive.model import Model
from plosive.scoring.verifier import Verifier
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword, check_threshold
from plosive.spotting.keyword_set import KeywordSet, language_warnings, targets_for
from plosive.spotting.lists import read_keywords
from plosive.watchlist import Watchlist

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")
    options.add_keywords(parser)
    options.add_scout(parser)
    options.add_track(parser, channel=False)
    options.add_wiring(parser, "a recording that began at the same time", "FILE")
    options.add_model(parser)
    options.add_dictionary(parser)
    options.add_json(parser)


def run(args: Namespace) -> int:
    options.require(
        args.keyword or args.keywords or args.enrolled, 'give a keyword, as in -k "hey computer"'
    )
    threshold = check_threshold(DEFAULT_THRESHOLD if args.threshold is None else args.threshold)
    model = Model(args.model).with_dictionary(args.dictionary)
    ignored = [replace(Keyword.parse(text), ignore=True) for text in args.ignore or ()]
    listed = read_keywords(args.keywords, model) if args.keywords else []
    enrolled = map(Keyword.enrolled, args.enrolled or ())
    targets = targets_for([*ignored, *listed, *enrolled, *(args.keyword or ())], model)
    warnings = (target.warning(model) for target in targets)
    for warning in *language_warnings(targets, model), *filter(None, warnings):
        log.warning("%s", warning)
    whisper = options.verifier(args) if any(t.keyword.is_typed for t in targets) else None
    watchlist = Watchlist(KeywordSet(targets, model), threshold)
    model.estimator()  # A bad model is one error, and not one for each file.

    def spot(file: str) -> None:
        listener = Listener(watchlist, Verifier(whisper))
        for event in events_in(file, args, model, [listener], scout=not args.no_scout):
            if isinstance(event, Alert):
                show(event.to_json(file=file) if args.json else f"{file}  {alert_line(event)}")

    return for_each_recording(args.files, spot)
