"""Finds and reads the configuration file, puts flags over it, and pronounces its keywords."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from plosive.errors import InputError
from plosive.model import Model
from plosive.phrases.grammar import Grammar
from plosive.phrases.listener import PhraseListener, check_openers
from plosive.service.config.schema import Place, SchemaError, load
from plosive.service.config.settings import KeywordSettings, Settings
from plosive.spotting.enrolled.templates import WordTemplates
from plosive.spotting.keyword import Keyword, Target
from plosive.spotting.lists import read_keywords
from plosive.spotting.spotter import targets_for
from plosive.storage import read_text

SIZE_LIMIT = 1 << 20
SYSTEM_FILE = Path("/etc/plosive/config.toml")
_KEYWORD_KEYS = {"keywords", "keywords_file", "enrolled"}


def user_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"))


def user_file() -> Path:
    return user_folder() / "plosive" / "config.toml"


def find_file(given: Path | None) -> Path | None:
    """The working folder is not searched: a file there could run commands by surprise."""
    if given or os.environ.get("PLOSIVE_CONFIG"):
        return given or Path(os.environ["PLOSIVE_CONFIG"])
    return next((path for path in (user_file(), SYSTEM_FILE) if os.path.exists(path)), None)


@dataclass(frozen=True)
class Config:
    """Settings that have passed every check, with what they name already loaded."""

    settings: Settings
    model: Model
    targets: list[Target]
    path: Path | None = None
    grammar: Grammar | None = None

    def phrase_listener(self) -> PhraseListener | None:
        if not self.grammar:
            return None
        phrases = self.settings.phrases
        threshold = self.settings.threshold if phrases.threshold is None else phrases.threshold
        after = {Keyword.parse(text).key for text in phrases.after}
        return PhraseListener(self.grammar, threshold, after, phrases.open_seconds)


@dataclass(frozen=True)
class ConfigSource:
    """`flags` maps dotted keys, such as `server.port`, to values that override the file's."""

    path: Path | None = None
    flags: Mapping[str, Any] = field(default_factory=dict)

    def load(self, model: Model | None = None) -> Config:
        """`model` is the one already running, which a reload keeps."""
        path = find_file(self.path)
        text = read_text(path, SIZE_LIMIT) if path else ""
        try:
            settings = self._settings(text, path)
            model = model or _model(settings.model, None if "model" in self.flags else path)
            targets, phrases = _targets(settings, model), settings.phrases
            check_openers(phrases.after, targets)
            grammar = (
                Grammar.read(phrases.grammar, model, phrases.examples) if phrases.grammar else None
            )
            return Config(settings, model, targets, path, grammar)
        except SchemaError as error:
            if error.place[0] in ("keywords", "model") and error.place[0] in self.flags:
                raise InputError(error.problem) from None
            if not path or any(".".join(map(str, error.place[:n])) in self.flags for n in (1, 2)):
                raise
            raise InputError(f"{path}{_line_of(error.place, text)}: {error}") from None

    def _settings(self, text: str, path: Path | None) -> Settings:
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f'{path}: {error}. TOML lines look like: key = "text"') from None
        if not _KEYWORD_KEYS.isdisjoint(self.flags):
            table = {key: value for key, value in table.items() if key not in _KEYWORD_KEYS}
        for dotted, value in self.flags.items():
            section, _, key = dotted.rpartition(".")
            inner = table.setdefault(section, {}) if section else table
            if isinstance(inner, dict):
                inner[key] = value
        settings = load(Settings, table, path.parent if path else Path())
        server = settings.server
        token = os.environ.get("PLOSIVE_TOKEN") or server.token
        if server.token_file and ("server.token_file" in self.flags or not token):
            token = read_text(server.token_file, 4096).strip()
            if not token:
                raise SchemaError(("server", "token_file"), f"{server.token_file} is empty")
        server = replace(server, token=token)
        server.check_privacy()
        return replace(settings, server=server)


def _model(name: str, config_file: Path | None) -> Model:
    try:
        return Model(name, relative_to=config_file.parent if config_file else None)
    except InputError as error:
        raise SchemaError(("model",), str(error)) from None


def _targets(settings: Settings, model: Model) -> list[Target]:
    def checked(place: Place, entry: KeywordSettings | str) -> Keyword:
        try:
            if isinstance(entry, str):
                keyword = replace(Keyword.parse(entry), ignore=True)
            else:
                keyword = entry.keyword(settings.cooldown)
                if entry.enrolled:
                    keyword = replace(keyword, voice=WordTemplates.read(entry.enrolled))
            return Target.of(keyword, model).keyword
        except InputError as error:
            raise SchemaError(place, str(error)) from None

    listed = read_keywords(settings.keywords_file, model) if settings.keywords_file else []
    listed += map(Keyword.enrolled, settings.enrolled)
    keywords = [checked(("ignore", n), text) for n, text in enumerate(settings.ignore)]
    keywords += [replace(keyword, cooldown=settings.cooldown) for keyword in listed]
    keywords += [checked(("keywords", n), entry) for n, entry in enumerate(settings.keywords)]
    return targets_for(keywords, model)


def _line_of(place: Place, text: str) -> str:
    """tomllib keeps no positions, so follow the keys down the text as far as they can be found."""
    code = re.sub(r"(?m)^[ \t]*#.*", "", text)
    position = 0
    for index, key in enumerate(place):
        if isinstance(key, str):
            pattern, repeats = rf"""(?<![\w-]){re.escape(key)}["']?[ \t]*[=.\]]""", 1
        else:  # Count the [[tables]] of this name that come after the first.
            pattern, repeats = rf"\[\[[ \t]*{place[index - 1]}[ \t]*\]\]", key
        for _ in range(repeats):
            if found := re.compile(pattern).search(code, position):
                position = found.end()
    line = code.count("\n", 0, position) + 1
    return f", line {line}" if position else ""
