"""Home Assistant's standard sentences, filled with the names of one home."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path

from plosive.errors import InputError
from plosive.extras import needing
from plosive.model import Model
from plosive.phrases.formats import read_path
from plosive.phrases.formats.intents import read_intents
from plosive.phrases.source import Block, Source, Template
from plosive.phrases.syntax import escaped
from plosive.phrases.vocabulary import BuiltIn, Vocabulary

log = logging.getLogger(__name__)

TRIGGER = "trigger"
"""The intent of a sentence that starts one of the home's automations."""


@dataclass(frozen=True)
class Home:
    """What can be named in a home. Each entity is a name or an alias, with its domain."""

    entities: tuple[tuple[str, str], ...] = ()
    areas: tuple[str, ...] = ()
    floors: tuple[str, ...] = ()
    triggers: tuple[str, ...] = ()


def sentences_for(home: Home, model: Model, own: Path | None = None) -> Source:
    """Return the sentences that Home Assistant means for closed grammars, and the user's `own`."""
    with needing("wyoming"):
        from home_assistant_intents import get_speech_to_phrase_intents

    language = model.manifest.language
    if not (standard := get_speech_to_phrase_intents(language)):
        raise InputError(f"Home Assistant has no standard sentences in {language!r}")
    source = read_intents(json.dumps(standard, ensure_ascii=False, indent=0))
    if own:
        source.add(read_path(own, language))
    vocabulary = Vocabulary(source.shared, BuiltIn(model.lexicon, language), may_be_missing=True)

    def sayable(templates: list[Template]) -> list[Template]:
        """One name in another script must not cost the home all its others."""
        kept = []
        for template in templates:
            try:
                if not model.lexicon.read(escaped(template.text)):
                    raise InputError("it has nothing to pronounce")
                vocabulary.read(template)
                kept.append(template)
            except InputError as error:
                log.warning("%r can't be heard: %s", template.text[:60], error)
        return kept

    names = Source([Block(TRIGGER, sayable([Template(text) for text in home.triggers]))])
    entities = [Template(escaped(name), "", name, {"domain": kind}) for name, kind in home.entities]
    names.shared.lists["name"] = sayable(entities)
    for slot, places in ("area", home.areas), ("floor", home.floors):
        names.shared.lists[slot] = sayable([Template(escaped(name), "", name) for name in places])
    source.add(names)
    return source
