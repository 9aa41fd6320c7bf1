"""Everything that can be configured, with its default and range. Each class is a TOML table."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import SplitResult, urlsplit

from plosive.errors import InputError
from plosive.graph.builder import Thresholds
from plosive.phrases.listener import OPEN_S
from plosive.service.config.schema import SchemaError, ranged
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword

FORMAT = 1
DAY_S = 86_400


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

    def __post_init__(self) -> None:
        self.keyword(0)

    @staticmethod
    def from_text(typed: str) -> dict[str, object]:
        return {"text": typed}

    def keyword(self, cooldown: float) -> Keyword:
        typed = Keyword.parse(self.text)
        phones = typed.pronunciations + self.pronunciations
        return Keyword(
            typed.text, phones, self.threshold, cooldown if self.cooldown is None else self.cooldown
        )


@dataclass(frozen=True)
class PhraseSettings:
    grammar: Path | None = None
    examples: Path | None = None
    after: tuple[str, ...] = ()
    open_seconds: float = ranged(OPEN_S, 0.1, 600)
    threshold: float | None = ranged(None, 0, 1)

    def __post_init__(self) -> None:
        if (self.after or self.examples) and not self.grammar:
            raise SchemaError(("after" if self.after else "examples",), "it needs a grammar")


@dataclass(frozen=True)
class AudioSettings:
    device: str | int = ""
    channel: int | None = ranged(None, 1, 64)
    gain_db: float = ranged(0, -40, 40)
    microphone: bool = True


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

    def __post_init__(self) -> None:
        if self.address:
            self.parts()

    def parts(self) -> SplitResult:
        return split_address(self.address, "address", "tcp://127.0.0.1:10400", "tcp")


@dataclass(frozen=True)
class MqttSettings:
    url: str = field(default="", repr=False)
    room: str = ""

    def __post_init__(self) -> None:
        if self.url and ("+" in self.parts().path or self.parts().fragment):
            raise SchemaError(("url",), "a topic prefix can't hold + or #")
        if not re.fullmatch(r"[\w .'-]{0,64}", self.room):
            raise SchemaError(("room",), "use up to 64 letters, digits, spaces, dots or hyphens")

    def parts(self) -> SplitResult:
        return split_address(self.url, "url", "mqtt://user:password@broker:1883", "mqtt", "mqtts")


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
    verify: bool = True
    phrases: PhraseSettings = field(default_factory=PhraseSettings)
    audio: AudioSettings = field(default_factory=AudioSettings)
    graph: GraphSettings = field(default_factory=GraphSettings)
    server: ServerSettings = field(default_factory=ServerSettings)
    limits: Limits = field(default_factory=Limits)
    clips: ClipSettings = field(default_factory=ClipSettings)
    index: IndexSettings = field(default_factory=IndexSettings)
    wyoming: WyomingSettings = field(default_factory=WyomingSettings)
    mqtt: MqttSettings = field(default_factory=MqttSettings)
