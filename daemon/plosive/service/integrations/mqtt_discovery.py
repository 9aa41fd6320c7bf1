"""The MQTT messages by which a room appears in Home Assistant as a device."""

import hashlib
import json
import re
from collections.abc import Sequence

from plosive import __version__

PREFIX = "homeassistant"
BIRTH = f"{PREFIX}/status"
"""Where Home Assistant says that it has started."""
STALE_S = 5
"""An alert that is older than this when it reaches Home Assistant fires no event there."""
_AS_EVENT = (
    f"{{% if as_timestamp(now()) - as_timestamp(value_json.time) < {STALE_S} %}}"
    '{{ {"event_type": value_json.keyword, "confidence": value_json.confidence} | to_json }}'
    "{% endif %}"
)


def identifier(topic: str) -> str:
    """A name for the room under this topic that is the same on every start, and safe anywhere."""
    plain = re.sub(r"[^a-z\d]+", "_", topic.lower())[-40:]
    return f"{plain}_{hashlib.sha256(topic.encode()).hexdigest()[:8]}"


def announcements(room: str, keywords: Sequence[str], topic: str) -> dict[str, str]:
    """Return the retained payloads, by topic. An empty one takes an entity away."""
    node = identifier(topic)
    # A faulty room is offline, and then gives its status. The will of a dead daemon comes last.
    while_running = {
        "availability": [
            {"topic": f"{topic}/status", "value_template": "online"},
            {"topic": f"{topic}/availability"},
        ],
        "availability_mode": "latest",
    }
    entities: dict[tuple[str, str], dict[str, object]] = {
        ("event", "keyword"): {
            "state_topic": f"{topic}/keyword",
            "event_types": keywords,
            "value_template": _AS_EVENT,
            "availability_topic": f"{topic}/availability",
        },
        ("sensor", "state"): {
            "state_topic": f"{topic}/status",
            "value_template": "{{ value_json.state }}",
            "json_attributes_topic": f"{topic}/status",
            **while_running,
        },
        ("switch", "mute"): {
            "state_topic": f"{topic}/mute",
            "command_topic": f"{topic}/mute/set",
            "icon": "mdi:microphone-off",
            **while_running,
        },
    }
    device = {
        "identifiers": [node],
        "name": f"Plosive {room}",
        "manufacturer": "Plosive",
        "sw_version": __version__,
    }
    payloads = {}
    for (component, name), entity in entities.items():
        entity |= {"name": name.capitalize(), "unique_id": f"{node}_{name}", "device": device}
        is_wanted = keywords or component != "event"
        payloads[f"{PREFIX}/{component}/{node}/{name}/config"] = (
            json.dumps(entity) if is_wanted else ""
        )
    return payloads


def retained_topics(topic: str) -> list[str]:
    """Return all on which the broker keeps something of the room under this topic."""
    states = (f"{topic}/{name}" for name in ("status", "mute", "availability"))
    return [*announcements("", [], topic), *states]
