"""Checks untrusted tables, from TOML or JSON, against dataclasses, and says what to fix."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, field, fields, is_dataclass
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from plosive.errors import InputError

T = TypeVar("T")
Place = tuple[str | int, ...]

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


class SchemaError(InputError):
    """`place` is the path of keys and list positions to the bad value."""

    def __init__(self, place: Place, problem: str) -> None:
        name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place)
        super().__init__(f"{name[1:]}: {problem}" if place else problem)
        self.place, self.problem = place, problem


def ranged(default: Any, lowest: float, highest: float) -> Any:
    return field(default=default, metadata={"range": (lowest, highest)})


def not_among(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(word[:40].lower(), choices, 1)
    advice = (
        f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(choices) or 'none'}"
    )
    return f"{word[:40]!r} is not known; {advice}"


def load(kind: type[T], table: object, base: Path = Path(), place: Place = ()) -> T:
    """Build the dataclass `kind`. Relative paths are taken from `base`."""
    if not isinstance(table, Mapping):
        raise SchemaError(place, "expected a table of keys and values")
    known = {item.name: item for item in fields(kind)}  # type: ignore[arg-type]
    values = {}
    for key, given in table.items():
        if key not in known:
            raise SchemaError((*place, repr(key[:40])[1:-1]), not_among(key, known))
        values[key] = _convert(_hints(kind)[key], given, base, (*place, key), known[key].metadata)
    for key, item in known.items():
        if key not in values and item.default is MISSING and item.default_factory is MISSING:
            raise SchemaError(place, f"{key!r} is missing")
    try:
        return kind(**values)
    except SchemaError as error:
        raise SchemaError((*place, *error.place), error.problem) from None
    except InputError as error:
        raise SchemaError(place, str(error)) from None


def _convert(kind: Any, value: Any, base: Path, place: Place, rules: Mapping[str, Any]) -> Any:
    options: tuple[Any, ...] = get_args(kind)
    if get_origin(kind) in (UnionType, Union):
        fitting = next((option for option in options if type(value) is option), options[0])
        return None if value is None else _convert(fitting, value, base, place, rules)
    if get_origin(kind) is tuple:
        if not isinstance(value, list):
            raise SchemaError(place, 'expected a list, such as ["a", "b"]')
        return tuple(_convert(options[0], v, base, (*place, n), rules) for n, v in enumerate(value))
    if get_origin(kind) is Literal:
        if not isinstance(value, str) or value not in options:
            raise SchemaError(place, not_among(str(value), options))
        return value
    if isinstance(kind, type) and is_dataclass(kind):
        if isinstance(value, str) and hasattr(kind, "from_text"):
            value = kind.from_text(value)
        return load(kind, value, base, place)
    if kind is Path:
        text = _convert(str, value, base, place, rules)
        return base / (Path.home() / text[2:] if text.startswith("~/") else text)
    return _scalar(kind, value, place, rules)


def _scalar(kind: type, value: Any, place: Place, rules: Mapping[str, Any]) -> Any:
    if type(value) is not kind and not (kind is float and type(value) is int):
        raise SchemaError(place, f"expected {_KINDS[kind]}")
    if isinstance(value, str) and "\0" in value:
        raise SchemaError(place, "text can't hold a NUL character")
    if "range" in rules and not rules["range"][0] <= value <= rules["range"][1]:
        raise SchemaError(place, "must be from {:g} to {:g}".format(*rules["range"]))
    return value
