import logging
import os
import signal
import sys
from argparse import ArgumentParser, Namespace

from plosive.cli.display import Display
from plosive.errors import InputError, PlosiveError
from plosive_client import DEFAULT_URL, Arcs, Client, Error, Gap, Hello, RefusedError, Status

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "url",
        nargs="?",
        default=DEFAULT_URL,
        help=f"default: {DEFAULT_URL}; or unix:PATH. A token is read from PLOSIVE_TOKEN",
    )
    add(
        "-k",
        "--keyword",
        action="append",
        default=[],
        metavar="TEXT",
        help="a keyword for this subscriber alone",
    )
    add(
        "--events",
        metavar="TYPE,…",
        help="such as keyword,status; default: all but level, mouth, score, speech and voice",
    )
    add("--room", metavar="NAME|*", help="default: the daemon's first")
    add("--once", action="store_true", help="exit when the daemon does, and don't wait for it")
    add("--json", action="store_true", help="print one JSON object per line")


def run(args: Namespace) -> None:
    display = Display(args.json, names_rooms=args.room == "*")
    events = args.events.split(",") if args.events else None
    if display.is_live and not events:
        meter = [] if args.room == "*" else ["arcs", "level"]
        events = ["keyword", "phrase", "status", *meter]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("plosive_client").parent = log
    try:
        token = os.environ.get("PLOSIVE_TOKEN")
        for event in Client(
            args.url,
            events=events,
            keywords=args.keyword,
            room=args.room,
            token=token,
            reconnect=not args.once,
        ):
            if isinstance(event, Error):
                raise InputError(event.detail)
            text = display.render(event)
            if isinstance(event, Arcs) and not (text or display.is_live):
                text = (
                    f"{event.start:.2f}-{event.end:.2f}  "
                    f"{' | '.join(arc.phone for arc in event.arcs)}\n"
                )
            elif isinstance(event, Hello | Status) and not text:
                where = f"{event.room}: " if args.room else ""
                log.info("%s%s: %s", where, event.state, event.detail or args.url.partition("?")[0])
            elif isinstance(event, Gap) and not text:
                log.warning("missed %d events", event.dropped)
            print(text, end="", flush=True)
    except KeyboardInterrupt:
        sys.stdout.write(display.closing())
    except ValueError as error:
        raise InputError(str(error)) from None
    except RefusedError as error:
        raise (InputError if error.status == 400 else PlosiveError)(str(error)) from None
