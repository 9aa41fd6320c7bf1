import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plosive.cli.batch import show
from plosive.errors import InputError, PlosiveError
from plosive.phrases.formats import SIZE_LIMIT
from plosive.storage import read_text
from plosive_client import DEFAULT_URL, Client, CommandError, RefusedError

_NO_ANSWER = {"no_match": "what was said is not in the grammar", "timeout": "nobody spoke"}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "url",
        nargs="?",
        default=DEFAULT_URL,
        help=f"default: {DEFAULT_URL}; or unix:PATH. A token is read from PLOSIVE_TOKEN",
    )
    add("--grammar", metavar="TEXT|FILE", help='such as "yes|no"; default: the room\'s')
    add("--open", action="store_true", help="write down speech that is not in the grammar")
    add("--timeout", type=float, metavar="S", help="how long to wait for speech; default: 5")
    add("--pause", type=float, metavar="S", help="the silence that ends it; default: 0.8")
    add("--room", metavar="NAME", help="default: the daemon's first")
    add("--json", action="store_true", help="print the turn's event, whatever its outcome")


def run(args: Namespace) -> int:
    grammar = args.grammar
    if grammar and os.path.isfile(grammar):
        grammar = read_text(Path(grammar), SIZE_LIMIT)
    elif grammar and grammar.lower().endswith((".txt", ".yaml", ".yml", ".json", ".jsgf", ".ini")):
        raise InputError(f"{grammar}: no such file")
    try:
        client = Client(args.url, room=args.room, token=os.environ.get("PLOSIVE_TOKEN"))
        turn = client.ask(grammar, open=args.open, timeout=args.timeout, pause=args.pause)
    except (ValueError, CommandError) as error:
        raise InputError(str(error)) from None
    except ConnectionError as error:
        is_ours = isinstance(error, RefusedError) and error.status == 400
        raise (InputError if is_ours else PlosiveError)(str(error)) from None
    if args.json or turn.text:
        show(turn.to_json() if args.json else turn.text)
    if not turn.text:
        raise PlosiveError(_NO_ANSWER.get(turn.outcome, f"the turn was cancelled: {turn.detail}"))
    return 0
