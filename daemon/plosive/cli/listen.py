import asyncio
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from plosive.audio.pcm import ENCODINGS
from plosive.cli import options
from plosive.cli.display import Display, Printer
from plosive.events import Alert, Event, Phrase
from plosive.service.config.file import ConfigSource
from plosive.service.daemon import Daemon
from plosive.service.rooms.room import Room
from plosive.service.rooms.subscriber import EXPENDABLE

log = logging.getLogger(__name__)

_SETTINGS = {
    "keyword": "keywords",
    "ignore": "ignore",
    "threshold": "threshold",
    "cooldown": "cooldown",
    "model": "model",
    "dictionary": "dictionary",
    "recogniser": "recogniser",
    "device": "audio.device",
    "channel": "audio.channel",
    "reference_channel": "audio.reference_channel",
    "reference": "audio.reference",
    "input": "audio.input",
    "track": "audio.track",
    "rate": "audio.rate",
    "channels": "audio.channels",
    "encoding": "audio.encoding",
    "share_speech": "share_speech",
    "best_room_only": "best_room_only",
    "history": "history.days",
    "history_audio": "history.audio_seconds",
    "home_assistant": "home_assistant.url",
    "listen_token_file": "server.listen_token_file",
    "gain": "audio.gain_db",
    "detect": "graph.detect",
    "extend": "graph.extend",
    "thresholds": "graph.thresholds",
    "best_path": "graph.phones",
    "host": "server.host",
    "port": "server.port",
    "wyoming": "wyoming.address",
    "open_speech": "wyoming.open",
    "esphome": "esphome.address",
    "speaker": "audio.speaker",
    "mqtt": "mqtt.url",
    "room": "mqtt.room",
    "keywords": "keywords_file",
    "enrolled": "enrolled",
    "grammar": "phrases.grammar",
    "examples": "phrases.examples",
    "after": "phrases.after",
    "pause": "phrases.pause",
    "every_utterance": "phrases.every_utterance",
    "socket": "server.socket",
    "token_file": "server.token_file",
    "tls_certificate": "server.tls_certificate",
    "tls_key": "server.tls_key",
}


def configure(parser: ArgumentParser) -> None:
    options.add_keywords(parser)
    options.add_scout(parser)
    options.add_grammar(parser)
    parser.add_argument(
        "--after", action="append", metavar="KEYWORD", help="hear phrases only just after this"
    )
    parser.add_argument(
        "--every-utterance", action="store_const", const=True, help="take all speech as turns"
    )
    parser.add_argument(
        "--pause", type=float, metavar="S", help="the silence that ends a turn; default: 0.8"
    )
    options.add_config(parser)
    options.add_model(parser, default=None)
    options.add_dictionary(parser)
    options.add_recogniser(parser)
    options.add_graph(parser)
    options.add_json(parser)
    parser.add_argument(
        "--best-path", action="store_const", const=True, help="also stream `phone` events"
    )
    parser.add_argument(
        "--cooldown", type=float, metavar="S", help="seconds before a keyword can fire again"
    )
    audio = parser.add_argument_group("audio")
    source = audio.add_mutually_exclusive_group().add_argument
    source("--device", metavar="D", help="a number or part of a name from `plosive devices`")
    source("--input", metavar="FILE|URL|-", help="a file, a camera's address or a pipe to hear")
    source("--no-microphone", action="store_true", help="only serve clients that send audio")
    options.add_wiring(audio, "a second device; `auto` is the default output", "SOURCE")
    options.add_track(parser, channel=False)
    audio.add_argument("--gain", type=float, metavar="DB")
    audio.add_argument(
        "--rate",
        type=int,
        metavar="HZ",
        help="of a raw pipe; default: 16000",
    )
    audio.add_argument("--channels", type=int, metavar="N", help="of a raw pipe; default: 1")
    audio.add_argument(
        "--encoding",
        choices=ENCODINGS,
        help="of a raw pipe; default: s16le",
    )
    add = parser.add_argument_group("serving").add_argument
    add("--host", help="default: 127.0.0.1; any but loopback needs a token")
    add("--port", type=int, help="default: 8765; 0 takes any free port")
    add("--socket", type=Path, metavar="PATH", help="a Unix socket in place of the port")
    add("--token-file", type=Path, metavar="FILE", help="or set PLOSIVE_TOKEN")
    add("--tls-certificate", type=Path, metavar="FILE")
    add("--tls-key", type=Path, metavar="FILE")
    add("--listen-token-file", type=Path, metavar="FILE", help="one that can't mute or send audio")
    add("--share-speech", action="store_const", const=True, help="stream what follows a keyword")
    add("--best-room-only", action="store_const", const=True, help="one room acts on an utterance")
    add("--history", type=float, metavar="DAYS", help="keep alerts and near misses for so long")
    add("--history-audio", type=float, metavar="S", help="with so much audio on each side")
    add(
        "--wyoming",
        "--uri",
        metavar="tcp://HOST:PORT",
        help="serve Home Assistant, without authentication",
    )
    add("--home-assistant", metavar="URL", help="transcribe commands with this home's names")
    add("--open-speech", action="store_const", const=True, help="and transcribe all else freely")
    add("--esphome", metavar="HOST:PORT", help="be a Home Assistant voice satellite")
    add("--speaker", metavar="D", help="its output, from `plosive devices --speakers`")
    add("--mqtt", metavar="URL", help="publish alerts to this broker")
    add("--room", metavar="NAME", help="the name of a daemon's only room; default: the host's")


def _absolute(value: object) -> object:
    if isinstance(value, list):
        return list(map(_absolute, value))
    return str(value.absolute()) if isinstance(value, Path) else value


def config_source(args: Namespace) -> ConfigSource:
    """A path in a flag is relative to here, and not to the configuration file."""
    given = {
        key: value
        for name, key in _SETTINGS.items()
        if (value := getattr(args, name, None)) is not None
    }
    flags = {key: _absolute(value) for key, value in given.items()}
    if args.device or args.no_microphone:
        flags["audio.input"] = ""
    if args.no_scout:
        flags["scout"] = False
    if args.no_verify:
        flags["verify"] = False
    if args.no_microphone or args.device or args.input:
        flags["audio.microphone"] = not args.no_microphone
    return ConfigSource(args.config, flags)


def run(args: Namespace) -> None:
    options.require(args.input != "", "--input needs a file, an address or -")
    daemon = Daemon(config_source(args))
    house = daemon.house
    display = Display(args.json, names_rooms=house.first.config.is_listed)
    printer = Printer(args.json)

    def show(room: Room, event: Event) -> None:
        is_for_meter = display.is_live and room is house.first
        if isinstance(event, Alert | Phrase) or is_for_meter or (args.json and event.seq):
            printer.write(display.render(event), expendable=event.type in EXPENDABLE)

    def announce(address: str) -> None:
        config = house.config
        texts = [f'"{t.keyword.text}"' for t in config.targets if not t.keyword.ignore]
        listed = ", ".join(texts) if len(texts) <= 5 else str(len(texts))
        if house.first.config.is_listed:
            log.info("rooms: %s", ", ".join(house.rooms))
        if listed or not (config.grammars or house.first.config.is_listed):
            log.info("keywords: %s", listed or "none; add one with -k, or on the page")
        if grammar := config.settings.phrases.grammar:
            log.info("grammar: %s", grammar)
        page = f" or open http{address[2:]}" if address.startswith("ws") else ""
        log.info("subscribe at %s%s", address, page)

    house.observers.append(show)
    house.shows_graph = args.json or display.is_live
    try:
        asyncio.run(daemon.run(announce))
    finally:
        printer.write(display.closing())
        printer.close()
