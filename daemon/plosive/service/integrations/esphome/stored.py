"""What a satellite remembers: who it is to Home Assistant, and what was chosen there."""

import secrets
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from plosive import schema
from plosive.storage import state_folder

FORMAT = 1


def _new_mac() -> str:
    return f"02{secrets.token_hex(5)}"


@dataclass(frozen=True)
class StoredSatellite:
    """A file's contents."""

    format: int = schema.ranged(FORMAT, 1, FORMAT)
    mac: str = field(default_factory=_new_mac)
    """Home Assistant knows a device by this. It is made up, in the range kept for that."""
    volume: float = schema.ranged(1.0, 0, 1)
    is_silenced: bool = False
    """Whether its loudspeaker is muted."""
    wake_words: tuple[str, ...] | None = None
    """The keys of the keywords that start a conversation, once somebody has chosen."""

    def __post_init__(self) -> None:
        if len(self.mac) != 12 or self.mac.strip("0123456789abcdef"):
            raise schema.SchemaError(("mac",), "expected twelve hexadecimal digits")


def stored_path(room: str | None, port: int) -> Path:
    """A room with no name of its own is known by its port, since a host's name may change."""
    name = f"room-{quote(room.casefold(), safe='')[-200:]}" if room else f"port-{port}"
    return state_folder() / "satellites" / f"{name}.json"
