"""The MQTT messages by which a room appears in Home Assistant as a device."""

import hashlib
import json
import re

from plosive import __version__
from plosive.service.config.file import Config

PREFIX = "homeassistant"
_AS_EVENT = (
    '{{ {"event_type": value_json.keyword, "confidence": value_json.confidence} | to_json }}'
)


def identifier(topic: str) -> str:
    """A name for the room under this topic that is the same on every start, and safe anywhere."""
    plain = re.sub(r"[^a-z\d]+", "_", topic.lower())[-40:]
    return f"{plain}_{hashlib.sha256(topic.encode()).hexdigest()[:8]}"


def announcements(config: Config, topic: str) -> dict[str, str]:
    """Return the retained payloads, by topic. An empty one takes an entity away."""
    node = identifier(topic)
    keywords = [target.keyword.text for target in config.targets if not target.keyword.ignore]
    available = {"availability_topic": f"{topic}/availability"}
    entities: dict[tuple[str, str], dict[str, object]] = {
        ("event", "keyword"): {
            "state_topic": f"{topic}/keyword",
            "event_types": keywords,
            "value_template": _AS_EVENT,
            **available,
        },
        ("sensor", "state"): {
            "state_topic": f"{topic}/status",
            "value_template": "{{ value_json.state }}",
            "json_attributes_topic": f"{topic}/status",
            **available,
        },
        ("switch", "mute"): {
            "state_topic": f"{topic}/mute",
            "command_topic": f"{topic}/mute/set",
            "icon": "mdi:microphone-off",
            **available,
        },
    }
    device = {
        "identifiers": [node],
        "name": f"Plosive {config.name}",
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
