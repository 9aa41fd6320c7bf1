"""The names by which Assist knows a home's entities and places, from its registries' entries."""

from collections.abc import Iterable, Mapping
from typing import Any

Entry = Mapping[str, Any]


def entity_names(
    state: Entry, entry: Entry | None, devices: Mapping[str, Entry]
) -> tuple[str, ...]:
    """An entity goes by its aliases, in which null stands for its computed name.

    That is not its `friendly_name`, which has its device's before it even where Assist's has not.
    """
    unnamed = state["entity_id"].partition(".")[2].replace("_", " ")
    friendly = state["attributes"].get("friendly_name") or unnamed
    if not entry:
        return texts([friendly])
    aliases = entry.get("aliases") or []
    if "next_name_part" not in entry:  # An earlier Home Assistant matches the friendly name.
        return texts([friendly, *aliases])
    return texts(_computed_name(entry, devices) if each is None else each for each in aliases)


def _computed_name(entry: Entry, devices: Mapping[str, Entry]) -> str:
    parts = [entry.get("name") or entry.get("original_name")]
    device = devices.get(entry.get("device_id") or "")
    if device and entry["next_name_part"] == "device":
        parts.insert(0, _device_name(device))
        parent = devices.get(device.get("parent_device_id") or "")
        if parent and device.get("next_name_part") == "parent_device":
            parts.insert(0, _device_name(parent))
    return " ".join(filter(None, parts))


def _device_name(device: Entry) -> str | None:
    return device.get("name_by_user") or device.get("name")


def place_names(places: Iterable[Entry]) -> tuple[str, ...]:
    """Return the names and aliases of areas or floors."""
    return texts(name for place in places for name in (place["name"], *place.get("aliases", ())))


def texts(values: Iterable[object]) -> tuple[str, ...]:
    """Return those that are text, each once and in order."""
    return tuple(sorted({value.strip() for value in values if isinstance(value, str)} - {""}))
