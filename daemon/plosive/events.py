"""The events that a pipeline gives. They are the client's classes, so one handler serves both."""

from plosive_client.events import (
    Alert,
    Alternative,
    Arc,
    Arcs,
    Event,
    Level,
    Mode,
    Mouth,
    Phone,
    Phrase,
    Score,
    Speech,
    Status,
    TimedPhone,
    Turn,
    Voice,
)

__all__ = [
    "Alert",
    "Alternative",
    "Arc",
    "Arcs",
    "Event",
    "Level",
    "Mode",
    "Mouth",
    "Phone",
    "Phrase",
    "Score",
    "Speech",
    "Status",
    "TimedPhone",
    "Turn",
    "Voice",
]
