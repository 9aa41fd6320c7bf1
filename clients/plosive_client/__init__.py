"""A client for the Plosive daemon. It needs only `websockets`."""

from plosive_client.client import DEFAULT_URL, Client, RefusedError
from plosive_client.events import (
    Alert,
    Arc,
    Arcs,
    Error,
    Event,
    Gap,
    Hello,
    Keywords,
    Level,
    Phone,
    Pronounced,
    Score,
    Status,
    TimedPhone,
    parse_event,
)

__all__ = [
    "DEFAULT_URL",
    "Alert",
    "Arc",
    "Arcs",
    "Client",
    "Error",
    "Event",
    "Gap",
    "Hello",
    "Keywords",
    "Level",
    "Phone",
    "Pronounced",
    "RefusedError",
    "Score",
    "Status",
    "TimedPhone",
    "parse_event",
]
