"""Reads TOML tables into dataclasses, and refuses what does not fit them.

It needs only the standard library, so a catalogue can be read before anything is installed.
"""

import tomllib
from dataclasses import MISSING, fields, is_dataclass
from math import isfinite
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

Table = dict[str, Any]
Settings = TypeVar("Settings")

_KINDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    dict: "a table",
    list: "a list",
}


class SettingsError(ValueError):
    """A catalogue or recipe can't be used, or a corpus that it names is missing."""


def read_toml(path: Path, newest_format: int) -> Table:
    """Return a file's table, less its `format`, which is checked."""
    try:
        table = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None
    version = table.pop("format", None)
    if type(version) is not int or version < 1:
        raise SettingsError(f"{path}: it must begin with `format = {newest_format}`")
    if version > newest_format:
        raise SettingsError(
            f"{path} has format {version}, and this version reads up to {newest_format}; "
            "upgrade Plosive"
        )
    return table


def from_table(kind: type[Settings], table: object, where: str) -> Settings:
    """Build the dataclass `kind` from a table of its fields. `where` begins each error."""
    assert is_dataclass(kind)
    if not isinstance(table, dict):
        raise SettingsError(f"{where} must be a table, not {table!r}")
    known = {field.name: field for field in fields(kind)}
    for key in table:
        if key not in known:
            raise SettingsError(f"{where}: unknown key {key!r}; the keys are {', '.join(known)}")
    for key, field in known.items():
        if key not in table and field.default is MISSING and field.default_factory is MISSING:
            raise SettingsError(f"{where}: {key} is missing")
    types = get_type_hints(kind)
    values = {key: _checked(types[key], value, f"{where}: {key}") for key, value in table.items()}
    try:
        return kind(**values)
    except SettingsError as error:
        raise SettingsError(f"{where}: {error}") from None


def require(condition: object, complaint: str) -> None:
    """Refuse a value, from a dataclass's `__post_init__`. `from_table` adds where it was."""
    if not condition:
        raise SettingsError(complaint)


def _checked(kind: Any, value: Any, where: str) -> Any:
    if isinstance(kind, UnionType):  # TOML has no null, so `X | None` can only be given as X.
        kind = get_args(kind)[0]
    if isinstance(kind, type) and is_dataclass(kind):
        return from_table(kind, value, where)
    if kind is float and type(value) is int:
        value = float(value)
    outer = get_origin(kind) or kind
    if type(value) is not outer or (outer is float and not isfinite(value)):
        raise SettingsError(f"{where} must be {_KINDS[outer]}, not {value!r}")
    if outer is list:
        [inner] = get_args(kind)
        return [_checked(inner, item, f"{where}, item {n}") for n, item in enumerate(value, 1)]
    return value
