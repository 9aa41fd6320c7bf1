"""Everything that can be configured, with its default and range. Each class is a TOML table."""

import base64
import ipaddress
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Literal
from urllib.parse import SplitResult, urlsplit

from plosive.audio.pcm import PcmFormat
from plosive.audio.urls import is_mistyped_url, is_url
from plosive.errors import InputError
from plosive.frontend.wiring import APPENDED, Wiring
from plosive.graph.builder import Thresholds
from plosive.schema import SchemaError, not_among, ranged
from plosive.scoring.whisper.releases import Size
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword
from plosive.turns.question import PAUSE_RANGE_S, PAUSE_S
from plosive.turns.speech import LONGEST_S
from plosive.watchlist import OPEN_S

FORMAT = 1
DAY_S = 86_400
MOST_ROOMS = 200
MOST_MODES = 32
ESPHOME_PORT = 6053
_MAKE_KEY = "`openssl rand -base64 32` makes one"


@dataclass(frozen=True)
class KeywordSettings:
    text: str
    pronunciations: tuple[str, ...] = ()
    threshold: float | None = ranged(None, 0, 1)
    cooldown: float | None = ranged(None, 0, DAY_S)
    command: tuple[str, ...] = ()
    timeout: float = ranged(30, 0.01, DAY_S)
    save_clip: bool = False
    enrolled: Path | None = None
    with_speech: bool = False
    language: str = ""

    def __post_init__(self) -> None:
        self.keyword(0)
        if self.with_speech and not self.command:
            raise SchemaError(("with_speech",), "it needs a command to give the speech to")

    @staticmethod
    def from_text(typed: str) -> dict[str, object]:
        return {"text": typed}

    def keyword(self, cooldown: float) -> Keyword:
        typed = Keyword.parse(self.text)
        phones = typed.pronunciations + self.pronunciations
        cooldown = cooldown if self.cooldown is None else self.cooldown
        language = typed.in_language(self.language).language
        return Keyword(typed.text, phones, self.threshold, cooldown, language=language)


@dataclass(frozen=True)
class PhraseSettings:
    grammar: Path | None = None
    examples: Path | None = None
    after: tuple[str, ...] = ()
    open_seconds: float = ranged(OPEN_S, 0.1, 600)
    threshold: float | None = ranged(None, 0, 1)
    pause: float = ranged(PAUSE_S, *PAUSE_RANGE_S)
    every_utterance: bool = False

    def __post_init__(self) -> None:
        if self.after and self.every_utterance:
            raise SchemaError(("every_utterance",), "give this or `after`, and not both")


@dataclass(frozen=True)
class CommandSettings:
    say: str
    command: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()
    switch_to: str = ""
    timeout: float = ranged(30, 0.01, DAY_S)

    def __post_init__(self) -> None:
        if not self.say.strip():
            raise SchemaError(("say",), "it is empty")
        if not (self.command or self.switch_to):
            raise SchemaError((), "it needs a `command` to run, or a mode to `switch_to`")
        if not all(self.modes):
            raise SchemaError(("modes",), "a mode needs a name")

    def is_in(self, mode: str) -> bool:
        return not self.modes or mode in self.modes


@dataclass(frozen=True)
class AudioSettings:
    device: str | int = ""
    channel: int | None = ranged(None, 1, 64)
    gain_db: float = ranged(0, -40, 40)
    microphone: bool = True
    input: str = field(default="", repr=False)
    check_certificate: bool = True
    """Whether ffmpeg may refuse the TLS certificate of an `input`, as newer ones do."""
    track: int | None = ranged(None, 1, 64)
    rate: int = PcmFormat.rate
    channels: int = PcmFormat.channels
    encoding: str = PcmFormat.encoding
    satellite: bool | str = False
    reference_channel: int | None = ranged(None, 1, 64)
    reference: str | int = ""
    speaker: str | int = ""

    def __post_init__(self) -> None:
        self.layout()
        self.wiring()
        if self.reference != "" and self.reference_channel:
            raise SchemaError(("reference",), "give this or reference_channel, and not both")
        if self.reference != "" and (self.input or self.satellite):
            problem = "it goes with a microphone; for other inputs, use reference_channel"
            raise SchemaError(("reference",), problem)
        has_source = self.microphone or self.input or self.satellite
        if (self.reference_channel or self.reference != "") and not has_source:
            problem = "without a microphone it has no effect; give it to a satellite's room"
            raise SchemaError(
                ("reference_channel" if self.reference_channel else "reference",), problem
            )
        if self.speaker != "" and (self.input or self.satellite or not self.microphone):
            raise SchemaError(("speaker",), "it goes with a microphone, whose echo it is")
        if is_mistyped_url(self.input):
            problem = "begin an address with its scheme, such as rtsp://, or a file's name with ./"
            raise SchemaError(("input",), problem)
        if is_url(self.input) and not self.input.isprintable():
            raise SchemaError(("input",), "an address can't hold a control character")

    def wiring(self) -> Wiring:
        """A `reference` device's samples come as two more channels, after the microphone's."""
        return Wiring(self.channel, APPENDED if self.reference != "" else self.reference_channel)

    def layout(self) -> PcmFormat:
        """That of a raw pipe."""
        return PcmFormat(self.rate, self.channels, self.encoding)


@dataclass(frozen=True)
class GraphSettings:
    detect: float | None = ranged(None, 0, 1)
    extend: float | None = ranged(None, 0, 1)
    thresholds: Literal["relative", "absolute"] = "relative"
    phones: bool = False

    def __post_init__(self) -> None:
        self.build()

    def build(self) -> Thresholds:
        return Thresholds.given(self.detect, self.extend, self.thresholds == "relative")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class ServerSettings:
    host: str = "127.0.0.1"
    port: int = ranged(8765, 0, 65535)
    socket: Path | None = None
    token: str = field(default="", repr=False)
    token_file: Path | None = None
    listen_token: str = field(default="", repr=False)
    listen_token_file: Path | None = None
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    origins: tuple[str, ...] = ()
    hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w:%-]{1,63}(\.[\w-]{1,63})*\.?", self.host, re.ASCII):
            raise SchemaError(("host",), 'expected an address, such as "127.0.0.1" or "0.0.0.0"')
        if self.tls_key and not self.tls_certificate:
            raise SchemaError(("tls_key",), "it needs tls_certificate beside it")

    def check_privacy(self) -> None:
        if self.listen_token and self.token in ("", self.listen_token):
            raise InputError("a listen-only token needs another, full token beside it")
        if not (self.token or self.socket or is_loopback(self.host)):
            raise InputError(
                f"anyone who can reach {self.host} could eavesdrop, so it needs a token: "
                "set PLOSIVE_TOKEN, --token-file, or `token` under [server]"
            )


@dataclass(frozen=True)
class Limits:
    clients: int = ranged(1000, 1, 100_000)
    audio_streams: int = ranged(32, 0, 1000)
    clients_with_keywords: int = ranged(32, 0, 1000)
    keywords_per_client: int = ranged(100, 0, 2000)
    message_bytes: int = ranged(1 << 20, 1024, 1 << 24)
    commands_per_second: int = ranged(50, 1, 1_000_000)
    queued_events: int = ranged(1000, 1, 100_000)
    stall_seconds: float = ranged(60, 0.1, DAY_S)


@dataclass(frozen=True)
class ClipSettings:
    folder: Path | None = None
    megabytes: float = ranged(100, 0.1, 1e6)


@dataclass(frozen=True)
class IndexSettings:
    path: Path | None = None
    retention_days: float = ranged(7, 0.00001, 36_500)


@dataclass(frozen=True)
class HistorySettings:
    days: float = ranged(0, 0, 36_500)
    """For how long alerts and near misses are kept. With 0, none is."""
    megabytes: float = ranged(100, 0.1, 1e6)
    audio_seconds: float = ranged(0, 0, 5)
    """The audio that is kept on each side of a word. With 0, none is, and nor is the word's."""

    def __post_init__(self) -> None:
        if self.audio_seconds and not self.days:
            raise SchemaError(("audio_seconds",), "it needs `days`, or --history DAYS")


def split_address(address: str, key: str, example: str, *schemes: str) -> SplitResult:
    """The message leaves the address out, because it may hold a password."""
    try:
        parts = urlsplit(address)
        if parts.scheme in schemes and parts.hostname and parts.hostname.encode("idna"):
            parts.port  # noqa: B018 - Reading it checks it.
            return parts
    except ValueError:
        pass
    raise SchemaError((key,), f'expected an address such as "{example}"')


@dataclass(frozen=True)
class WyomingSettings:
    address: str = ""
    discovery: bool = True
    open: bool = False
    """Whether speech that is no command is transcribed freely."""

    def __post_init__(self) -> None:
        if self.address:
            self.parts()

    def parts(self) -> SplitResult:
        if self.address.startswith("unix:///"):
            return urlsplit(self.address)
        return split_address(self.address, "address", "tcp://127.0.0.1:10400", "tcp")


@dataclass(frozen=True)
class EsphomeSettings:
    address: str = ""
    key: str = field(default="", repr=False)
    key_file: Path | None = None
    discovery: bool = True
    stop_word: str = ""
    """Ends a reply or a timer's bell. The default is the language's word for it."""
    chime: bool = False

    def __post_init__(self) -> None:
        if self.address:
            self.parts()
        if self.key:
            self.key_bytes()

    def parts(self) -> SplitResult:
        address = "" if self.address.isdecimal() else self.address  # A lone port is no host.
        return split_address(f"//{address}", "address", f"0.0.0.0:{ESPHOME_PORT}", "")

    def key_bytes(self) -> bytes:
        with suppress(ValueError):
            if len(key := base64.b64decode(self.key, validate=True)) == 32 and any(key):
                return key
        raise InputError(f"ESPHome's key must be 32 bytes in base64; {_MAKE_KEY}")

    def check_privacy(self) -> None:
        if self.address and not (self.key or is_loopback(self.parts().hostname or "")):
            raise InputError(
                f"anyone who can reach {self.address} could eavesdrop, so it needs a key: set "
                f"PLOSIVE_ESPHOME_KEY, or `key` under [esphome]; {_MAKE_KEY}"
            )


@dataclass(frozen=True)
class HomeAssistantSettings:
    url: str = field(default="", repr=False)
    token: str = field(default="", repr=False)
    token_file: Path | None = None

    def __post_init__(self) -> None:
        if self.url:
            self.parts()

    def parts(self) -> SplitResult:
        schemes = "http", "https", "ws", "wss"
        return split_address(self.url, "url", "http://homeassistant.local:8123", *schemes)


def _check_room_name(name: str, key: str) -> None:
    if not re.fullmatch(r"[\w .'-]{0,64}", name) or name.startswith("."):
        raise SchemaError((key,), "use up to 64 letters, digits, spaces, dots or hyphens")


@dataclass(frozen=True)
class MqttSettings:
    url: str = field(default="", repr=False)
    room: str = ""
    ca_file: Path | None = None
    discovery: bool = True

    def __post_init__(self) -> None:
        if self.url and ("+" in self.parts().path or self.parts().fragment):
            raise SchemaError(("url",), "a topic prefix can't hold + or #")
        _check_room_name(self.room, "room")

    def parts(self) -> SplitResult:
        return split_address(self.url, "url", "mqtt://user:password@broker:1883", "mqtt", "mqtts")


@dataclass(frozen=True)
class RoomSettings(AudioSettings):
    """A room's source, and whatever it has of its own in place of the common settings."""

    name: str = ""
    language: str | None = None
    dictionary: Path | None = None
    keywords: tuple[KeywordSettings, ...] | None = None
    keywords_file: Path | None = None
    enrolled: tuple[Path, ...] | None = None
    ignore: tuple[str, ...] | None = None
    threshold: float | None = ranged(None, 0, 1)
    cooldown: float | None = ranged(None, 0, DAY_S)
    phrases: PhraseSettings | None = None
    commands: tuple[CommandSettings, ...] | None = None
    mode: str | None = None
    clips: ClipSettings | None = None
    index: IndexSettings | None = None
    esphome_port: int | None = ranged(None, 0, 65535)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.name.strip():
            raise SchemaError((), "'name' is missing")
        _check_room_name(self.name, "name")
        if sum(map(bool, (self.device != "", self.input, self.satellite))) > 1:
            raise SchemaError((), "give one of device, input and satellite")

    @property
    def has_own_keywords(self) -> bool:
        return any(own is not None for own in (self.keywords, self.keywords_file, self.enrolled))

    def over(self, common: "Settings") -> "Settings":
        """Return the settings that hold in this room."""
        audio = AudioSettings(
            **{item.name: getattr(self, item.name) for item in fields(AudioSettings)}
        )
        if self.has_own_keywords:
            common = replace(common, keywords=(), keywords_file=None, enrolled=())
        shared = {item.name for item in fields(Settings)}
        own = {
            key: value for key, value in vars(self).items() if key in shared and value is not None
        }
        return replace(common, audio=audio, rooms=(), **own)


@dataclass(frozen=True)
class Settings:
    format: int = ranged(FORMAT, 1, FORMAT)
    keywords: tuple[KeywordSettings, ...] = ()
    keywords_file: Path | None = None
    enrolled: tuple[Path, ...] = ()
    ignore: tuple[str, ...] = ()
    threshold: float = ranged(DEFAULT_THRESHOLD, 0, 1)
    cooldown: float = ranged(0, 0, DAY_S)
    model: str = "en"
    language: str = ""
    dictionary: Path | None = None
    verify: bool = True
    scout: bool = True
    recogniser: Size | None = None
    share_speech: bool = False
    speech_seconds: float = ranged(LONGEST_S, 1, 120)
    best_room_only: bool = False
    rooms: tuple[RoomSettings, ...] = ()
    phrases: PhraseSettings = field(default_factory=PhraseSettings)
    commands: tuple[CommandSettings, ...] = ()
    mode: str = ""
    audio: AudioSettings = field(default_factory=AudioSettings)
    graph: GraphSettings = field(default_factory=GraphSettings)
    server: ServerSettings = field(default_factory=ServerSettings)
    limits: Limits = field(default_factory=Limits)
    clips: ClipSettings = field(default_factory=ClipSettings)
    index: IndexSettings = field(default_factory=IndexSettings)
    history: HistorySettings = field(default_factory=HistorySettings)
    wyoming: WyomingSettings = field(default_factory=WyomingSettings)
    esphome: EsphomeSettings = field(default_factory=EsphomeSettings)
    mqtt: MqttSettings = field(default_factory=MqttSettings)
    home_assistant: HomeAssistantSettings = field(default_factory=HomeAssistantSettings)

    def __post_init__(self) -> None:
        if len(self.rooms) > MOST_ROOMS:
            raise SchemaError(("rooms",), f"a daemon is limited to {MOST_ROOMS} rooms")
        names = [room.name.casefold() for room in self.rooms]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise SchemaError(("rooms", index, "name"), "another room has this name")
        if sum(room.input == "-" for room in self.rooms) > 1:
            raise SchemaError(("rooms",), "only one room can read standard input")
        if len(self.modes) > MOST_MODES:
            raise SchemaError(("commands",), f"they are limited to {MOST_MODES} modes")
        if self.home_assistant.url and not self.wyoming.address:
            problem = "its sentences are for speech-to-text, so it needs --wyoming too"
            raise SchemaError(("home_assistant", "url"), problem)
        if self.wyoming.open and not (self.wyoming.address and self.verify):
            raise SchemaError(("wyoming", "open"), "it needs --wyoming, and the verifier")
        if self.audio.speaker != "" and not self.esphome.address:
            raise SchemaError(("audio", "speaker"), "only a satellite plays; give --esphome too")

    def esphome_ports(self, names: Sequence[str]) -> dict[str, int]:
        """Return the port of each of these rooms. Those that have none of their own count up."""
        first = self.esphome.parts().port
        first = ESPHOME_PORT if first is None else first
        if not self.rooms:
            return dict.fromkeys(names, first)
        ports = {}
        for number, room in enumerate(room for room in self.rooms if not room.satellite):
            counted = min(first + number, 65535) if first else 0
            ports[room.name] = counted if room.esphome_port is None else room.esphome_port
        return ports

    @property
    def modes(self) -> list[str]:
        """Those that the commands name, or else just "". A room begins in the first."""
        named = [mode for each in self.commands for mode in each.modes]
        named += [each.switch_to for each in self.commands if each.switch_to]
        first = [self.mode] if self.mode in named else []
        return list(dict.fromkeys(first + named)) or [""]

    def check_phrases(self) -> None:
        """Refuse settings of one room that could have no effect, or two effects."""
        for key in "after", "examples", "every_utterance":
            if getattr(self.phrases, key) and not (self.phrases.grammar or self.commands):
                raise SchemaError(("phrases", key), "it needs a grammar")
        if self.commands and self.mode and self.mode not in self.modes:
            raise SchemaError(("mode",), not_among(self.mode, filter(None, self.modes)))
        taken: set[tuple[str, str]] = set()
        for number, command in enumerate(self.commands):
            places = {(command.say, mode) for mode in command.modes or self.modes}
            if places & taken:
                problem = "an earlier command has this sentence, in the same mode"
                raise SchemaError(("commands", number, "say"), problem)
            taken |= places
