"""Finds and reads the configuration file, puts flags over it, and pronounces its keywords."""

import logging
import os
import re
import socket
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from plosive.audio.files import STANDARD_INPUT
from plosive.audio.urls import is_url
from plosive.errors import InputError
from plosive.model import Model
from plosive.model.languages import name_for_language
from plosive.phrases.formats import SIZE_LIMIT as GRAMMAR_LIMIT
from plosive.phrases.formats import read_path
from plosive.phrases.grammar import Grammar
from plosive.phrases.home import Home, sentences_for
from plosive.phrases.source import Source
from plosive.schema import Place, SchemaError, load
from plosive.scoring.whisper.releases import Roles
from plosive.service.config.commands import grammars_by_mode
from plosive.service.config.kept import KeptKeyword, KeptKeywords, kept_path
from plosive.service.config.settings import AudioSettings, KeywordSettings, Settings
from plosive.spotting.enrolled.lessons import with_stored_lessons
from plosive.spotting.enrolled.templates import WordTemplates
from plosive.spotting.keyword import Keyword, Target
from plosive.spotting.keyword_set import language_warnings, targets_for
from plosive.spotting.lists import read_keywords
from plosive.storage import read_text, state_folder
from plosive.watchlist import Phrases, check_openers

log = logging.getLogger(__name__)

SIZE_LIMIT = 1 << 20
SYSTEM_FILE = Path("/etc/plosive/config.toml")
_KEYWORD_KEYS = {"keywords", "keywords_file", "enrolled"}
_SOURCE_FLAGS = {"audio.device", "audio.input"}
SECRET_VARIABLES = {
    "server.token": "PLOSIVE_TOKEN",
    "server.listen_token": "PLOSIVE_LISTEN_TOKEN",
    "home_assistant.token": "PLOSIVE_HOME_ASSISTANT_TOKEN",
    "esphome.key": "PLOSIVE_ESPHOME_KEY",
}

_Audio = TypeVar("_Audio", bound=AudioSettings)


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
    """Settings that have passed every check, with what they name already loaded.

    The daemon's has `rooms`, each of which is a `Config` with a `name`.
    """

    settings: Settings
    model: Model
    targets: list[Target]
    path: Path | None = None
    grammars: Mapping[str, Grammar] = field(default_factory=dict)
    """That of each mode. Where the commands name none, the one mode is ""."""
    rooms: Sequence["Config"] = ()
    name: str = ""
    is_listed: bool = False
    """Whether the room is one of the `[[rooms]]`, and not the only one of a daemon with none."""
    given: Sequence[Target] = ()
    """The keywords as they were configured. `targets` have the lessons and what is `kept` too."""
    kept: KeptKeywords = field(default_factory=KeptKeywords)

    def tuned(self, kept: KeptKeywords | None = None) -> "Config":
        """Return it with its stored lessons, and any other `kept`. Nothing else is read again."""
        kept = kept or self.kept
        targets = replace(self, kept=kept)._tuned_targets()
        rooms = []
        for room in (replace(each, kept=kept) for each in self.rooms):
            has_own = room.is_listed and (room.given is not self.given or room.kept_here)
            rooms.append(replace(room, targets=room._tuned_targets() if has_own else targets))
        return replace(self, targets=targets, rooms=rooms, kept=kept)

    def state_path(self, folder: str) -> Path | None:
        """Return this daemon's file in a folder of the state that a user's daemons share.

        Each is known by where it serves. Port 0 is a new one at each start, so such a daemon
        is known by its configuration or its peer.
        """
        server, mqtt = self.settings.server, self.settings.mqtt
        broker = mqtt.url and f"{mqtt.parts().hostname}:{mqtt.parts().port} {mqtt.room}"
        peer = broker or self.settings.esphome.address
        name = quote(str(server.socket or server.port or self.path or peer), safe="")
        return state_folder() / folder / f"{name[-200:]}.json" if name else None

    @property
    def whispers(self) -> Roles:
        """The releases of Whisper that it asks for."""
        return Roles.of(self.settings.recogniser, self.model.manifest.language)

    @property
    def has_turns(self) -> bool:
        """Whether whole utterances will be judged, even if no client asks for that."""
        is_for_home = bool(self.settings.home_assistant.url or self.settings.wyoming.open)
        return is_for_home or any(each.grammars for each in (self, *self.rooms))

    @property
    def kept_here(self) -> dict[str, KeptKeyword]:
        """What is kept in this room, by key. The daemon's own has none if it has `[[rooms]]`."""
        return {} if self.settings.rooms else self.kept.of_room(self.place)

    def _tuned_targets(self) -> list[Target]:
        entries = self.kept_here
        given = {target.keyword.key for target in self.given}
        added = [each for key, each in entries.items() if each.is_added and key not in given]
        targets = []
        for target in [*self.given, *filter(None, map(self._added_target, added))]:
            keyword = with_stored_lessons(target.keyword, self.model)
            entry = entries.get(keyword.key)
            if entry and entry.threshold is not None:
                keyword = replace(keyword, threshold=entry.threshold)
            targets.append(
                target if keyword is target.keyword else replace(target, keyword=keyword)
            )
        return targets

    def _added_target(self, entry: KeptKeyword) -> Target | None:
        try:
            return Target.of(replace(entry.keyword, cooldown=self.settings.cooldown), self.model)
        except InputError as error:  # It may have been kept with another model.
            log.warning("a keyword that was kept is not listened for: %s", error)
            return None

    @property
    def place(self) -> str | None:
        """What the room is known by in the kept keywords."""
        return self.name.casefold() if self.is_listed else None

    @property
    def kept_path(self) -> Path:
        """The file of its kept keywords."""
        return kept_path(self.settings, self.path)

    @property
    def is_named(self) -> bool:
        """Whether the user chose the room's name, which its events then carry."""
        return self.is_listed or bool(self.settings.mqtt.room)

    @cached_property
    def has_speech_commands(self) -> bool:
        return any(entry.with_speech for entry in self.settings.keywords)

    def warnings(self) -> list[str]:
        warnings = []
        for config in {id(each.targets): each for each in (self, *self.rooms)}.values():
            warnings += language_warnings(config.targets, config.model)
            warnings += filter(None, (target.warning(config.model) for target in config.targets))
        return list(dict.fromkeys(warnings))

    @property
    def phrase_threshold(self) -> float:
        """The confidence from which a sentence counts."""
        own = self.settings.phrases.threshold
        return self.settings.threshold if own is None else own

    def phrases_in(self, mode: str) -> Phrases | None:
        """Return a mode's grammar, with its threshold and the keywords that open it."""
        if mode not in self.grammars:
            return None
        phrases = self.settings.phrases
        after = {Keyword.parse(text).key for text in phrases.after}
        timing = phrases.open_seconds, None, phrases.pause
        return Phrases(self.grammars[mode], self.phrase_threshold, after, *timing)


@dataclass(frozen=True)
class ConfigSource:
    """Where the configuration comes from.

    `flags` maps dotted keys, such as `server.port`, to values that override the file's.
    """

    path: Path | None = None
    flags: Mapping[str, Any] = field(default_factory=dict)

    def load(
        self, model: Model | None = None, adjust: Callable[[Settings], Settings] = lambda same: same
    ) -> Config:
        """A reload gives the running `model`, and a way to `adjust` what can't change."""
        path = find_file(self.path)
        text = read_text(path, SIZE_LIMIT, strict=False) if path else ""
        try:
            settings = adjust(self._settings(text, path))
            model = (model or self._model(settings, path)).with_dictionary(settings.dictionary)
            targets = _targets(settings, model)
            _check_stop_word(settings, model)
            common = Config(
                settings, model, targets, path, _grammars(settings, model), given=targets
            )
            if not settings.rooms:
                check_openers(settings.phrases.after, targets)
            rooms = [_room(common, index) for index in range(len(settings.rooms))]
            _check_indexes(rooms)
            only = replace(common, name=settings.mqtt.room or socket.gethostname())
            return replace(common, rooms=rooms or [only]).tuned(KeptKeywords.read(common.kept_path))
        except SchemaError as error:
            if error.place[0] in ("keywords", "model") and error.place[0] in self.flags:
                raise InputError(error.problem) from None
            if not path or any(".".join(map(str, error.place[:n])) in self.flags for n in (1, 2)):
                raise
            raise InputError(f"{path}{_line_of(error.place, text)}: {error}") from None

    def _model(self, settings: Settings, path: Path | None) -> Model:
        """A flag takes the place of both of the file's keys."""
        base = path.parent if path and "model" not in self.flags else None
        if settings.language and "model" not in self.flags:
            if settings.model != Settings.model:
                raise SchemaError(("language",), "give this or `model`, and not both")
            return _model_for(settings.language, base)
        try:
            return Model(settings.model, relative_to=base)
        except InputError as error:
            raise SchemaError(("model",), str(error)) from None

    def _settings(self, text: str, path: Path | None) -> Settings:
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: {error}. {_toml_advice(text)}") from None
        if not _KEYWORD_KEYS.isdisjoint(self.flags):
            table = {key: value for key, value in table.items() if key not in _KEYWORD_KEYS}
        for dotted, value in self.flags.items():
            section, _, key = dotted.rpartition(".")
            inner = table.setdefault(section, {}) if section else table
            if isinstance(inner, dict):
                inner[key] = value
        base = path.parent if path else Path()
        settings = load(Settings, table, base)
        if settings.rooms and any(map(self.flags.get, _SOURCE_FLAGS)):
            log.warning(
                "--device and --input are not used, since each of the [[rooms]] has its own"
            )
        server, home = settings.server, settings.home_assistant
        server = replace(
            server,
            token=self._secret("server.token", server.token, server.token_file),
            listen_token=self._secret(
                "server.listen_token", server.listen_token, server.listen_token_file
            ),
        )
        server.check_privacy()
        home = replace(
            home, token=self._secret("home_assistant.token", home.token, home.token_file)
        )
        if home.url and not home.token:
            raise InputError(
                "Home Assistant needs a long-lived access token: set PLOSIVE_HOME_ASSISTANT_TOKEN, "
                "or `token` under [home_assistant]"
            )
        esphome = settings.esphome
        if esphome.address:
            esphome = replace(
                esphome, key=self._secret("esphome.key", esphome.key, esphome.key_file)
            )
            esphome.check_privacy()
        return replace(
            settings,
            esphome=esphome,
            server=server,
            home_assistant=home,
            audio=settings.audio if "audio.input" in self.flags else _from(base, settings.audio),
            rooms=tuple(_from(base, room) for room in settings.rooms),
        )

    def _secret(self, key: str, in_table: str, file: Path | None) -> str:
        """A flag's file comes first, then the environment, the table, and the table's file."""
        secret = os.environ.get(SECRET_VARIABLES[key]) or in_table
        if file and (f"{key}_file" in self.flags or not secret):
            secret = read_text(file, 4096).strip()
            if not secret:
                raise SchemaError(tuple(f"{key}_file".split(".")), f"{file} is empty")
        return secret


def _toml_advice(text: str) -> str:
    if re.search(r"(?m)^keywords ?=", text) and "[[keywords]]" in text:
        return "Give keywords as one list or as [[keywords]] tables, and not as both"
    return 'TOML lines look like: key = "text"'


def _from(base: Path, audio: _Audio) -> _Audio:
    """Take an input that is a path from the configuration file's folder."""
    if audio.input in ("", STANDARD_INPUT) or is_url(audio.input):
        return audio
    return replace(audio, input=str(base / os.path.expanduser(audio.input)))


def _room(common: Config, index: int) -> Config:
    room, model = common.settings.rooms[index], common.model
    settings = room.over(common.settings)
    is_alike = not room.has_own_keywords and room.ignore is None and room.cooldown is None
    try:
        if room.language:
            model = _model_for(room.language, common.path.parent if common.path else None)
            model = common.model if model.name == common.model.name else model
        model = model.with_dictionary(room.dictionary) if room.dictionary else model
        is_alike = is_alike and model is common.model
        targets = common.targets if is_alike else _targets(settings, model)
        check_openers(settings.phrases.after, targets)
        has_own = room.phrases or room.commands is not None or model is not common.model
        grammars = _grammars(settings, model) if has_own else common.grammars
    except SchemaError as error:
        raise SchemaError(("rooms", index, *error.place), error.problem) from None
    except InputError as error:
        raise SchemaError(("rooms", index), str(error)) from None
    own = Config(settings, model, targets, common.path, grammars, given=targets)
    return replace(own, name=room.name, is_listed=True)


def _grammars(settings: Settings, model: Model) -> dict[str, Grammar]:
    settings.check_phrases()
    of_file, phrases = _grammar(settings, model), settings.phrases
    grammars = {"": of_file} if of_file else {}
    if settings.commands:
        path, language = phrases.grammar if of_file else None, model.manifest.language
        examples = read_text(phrases.examples, GRAMMAR_LIMIT) if phrases.examples else ""
        grammars = grammars_by_mode(
            settings, model, lambda: read_path(path, language) if path else Source(), examples
        )
    if any(grammar.has_free_text for grammar in grammars.values()):
        if not (settings.share_speech and settings.verify):
            raise InputError("{text} exposes words, so it needs --share-speech, and the verifier")
        if not (phrases.after or phrases.every_utterance or settings.wyoming.address):
            log.warning("{text} is heard only in a turn; see --after and --every-utterance")
    return grammars


def _grammar(settings: Settings, model: Model) -> Grammar | None:
    phrases = settings.phrases
    if not phrases.grammar:
        return None
    try:
        return Grammar.read(phrases.grammar, model, phrases.examples)
    except InputError:
        if not settings.home_assistant.url:
            raise
    # It may need Home Assistant's names and rules, and is then for speech-to-text alone.
    Grammar.of(lambda: sentences_for(Home(), model, phrases.grammar), model, str(phrases.grammar))
    return None


def _check_indexes(rooms: Sequence[Config]) -> None:
    """An index holds one language."""
    first_to_use: dict[Path, Config] = {}
    for number, room in enumerate(rooms):
        path = room.settings.index.path
        if path and first_to_use.setdefault(path, room).model.name != room.model.name:
            problem = f"{first_to_use[path].name} has this index, in another language; name another"
            raise SchemaError(("rooms", number, "index"), problem)


def _check_stop_word(settings: Settings, model: Model) -> None:
    try:
        if settings.esphome.stop_word:
            Target.of(Keyword.parse(settings.esphome.stop_word), model)
    except InputError as error:
        raise SchemaError(("esphome", "stop_word"), str(error)) from None


def _model_for(language: str, base: Path | None) -> Model:
    try:
        name = name_for_language(language, base)
        return Model.for_language(name if os.path.isabs(name) else language)
    except InputError as error:
        raise SchemaError(("language",), str(error)) from None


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
