"""Home Assistant's sentences, filled with the names of one home."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from plosive.errors import InputError
from plosive.extras import needing
from plosive.lexicon.description import listed
from plosive.lexicon.lexicon import Lexicon
from plosive.model import Model
from plosive.phrases.formats import read_path
from plosive.phrases.formats.intents import read_intents
from plosive.phrases.grammar import Grammar
from plosive.phrases.source import Block, Definitions, Source, Template, at
from plosive.phrases.spoken_names import template_for
from plosive.phrases.syntax import ListName, Node, OneOf, RuleName, Series
from plosive.phrases.vocabulary import BuiltIn, Vocabulary

log = logging.getLogger(__name__)

TRIGGER = "trigger"
"""The intent of a sentence that starts one of the home's automations."""
ENGLISH_ANSWERS = "yes, yeah, yep, sure, no, nope"
"""These are heard too, for `ask_question`. Each is an intent of its own."""
DELAYED_COMMAND = "conversation_command"
"""The slot of a timer that holds a command, as in "turn off the lamp in five minutes"."""
MOST_LISTED = 10


@dataclass(frozen=True)
class Home:
    """What can be named in a home. Each entity is a name or an alias, with its domain."""

    entities: tuple[tuple[str, str], ...] = ()
    areas: tuple[str, ...] = ()
    floors: tuple[str, ...] = ()
    triggers: tuple[str, ...] = ()


def sentences_for(
    home: Home, model: Model, own: Path | None = None, free_text: bool = True
) -> Source:
    """Return all of Home Assistant's sentences, and the user's `own`.

    With `free_text`, a wildcard takes what the recogniser writes. Otherwise it can't be heard.
    """
    source, language = _standard_sentences(model), model.manifest.language
    if own:
        source.add(_with_known_rules(read_path(own, language), source.shared))
    source.blocks += [Block(text, [Template(text)]) for text in answers_of(model)]
    vocabulary = Vocabulary(source.shared, BuiltIn(model), may_be_missing=True)
    triggers = Block(TRIGGER, _sayable(map(Template, home.triggers), vocabulary))
    names = Source([triggers])
    entities = ((name, {"domain": domain}) for name, domain in home.entities)
    names.shared.lists["name"] = _named(entities, model.lexicon, vocabulary)
    for slot, places in ("area", home.areas), ("floor", home.floors):
        names.shared.lists[slot] = _named(((n, {}) for n in places), model.lexicon, vocabulary)
    source.add(names)
    # In a trigger, any list is a wildcard.
    used = (each for template in triggers.sentences for each in _references(template.tree(), {}))
    triggers.own.wildcards |= {each.name for each in used if isinstance(each, ListName)}
    for definitions in source.shared, *(block.own for block in source.blocks):
        definitions.hear_wildcards(free_text)
    _log_unreachable(source, home)
    return source


def answers_of(model: Model) -> list[str]:
    """Return the words for yes and no in a model's language."""
    if model.description:
        return listed(model.description.talk.answers)
    return listed(ENGLISH_ANSWERS) if model.manifest.language == "en" else []


def as_assist_reads(written: str, slots: Mapping[str, object], grammar: Grammar) -> str:
    """Return a sentence's transcript, or none if it would put off something that is no command."""
    if not isinstance(delayed := slots.get(DELAYED_COMMAND), str):
        return written
    tokens = grammar.model.lexicon.read(delayed, shouted=False)
    match = grammar.matcher.match(tokens, [False] * len(tokens))
    if not match:
        return ""
    if match.cost[0]:  # It has a wildcard of its own, which is written already.
        return written
    words = [part.text for part in match.parts if not isinstance(part, range)]
    meaning = grammar.meaning(words, date.today())
    return written.replace(delayed, meaning.written) if meaning else ""


def has_sentences(language: str) -> bool:
    """Return whether Home Assistant has sentences in a language."""
    with needing("wyoming"):
        from home_assistant_intents import get_languages

    return language in get_languages()


def _standard_sentences(model: Model) -> Source:
    if not has_sentences(language := model.manifest.language):
        raise InputError(f"Home Assistant has no standard sentences in {language!r}")
    from home_assistant_intents import get_intents

    standard = (get_intents(language) or {}) | {"responses": None}
    source = read_intents(json.dumps(standard, ensure_ascii=False, indent=0))
    return replace(source, blocks=[replace(each, is_users_own=False) for each in source.blocks])


def _named(
    names: Iterable[tuple[str, Mapping[str, str]]], lexicon: Lexicon, vocabulary: Vocabulary
) -> list[Template]:
    """Each is written as Home Assistant has it, since Assist matches nothing else."""
    kept = []
    for name, context in names:
        with _left_out_on_error(name):
            template = Template(template_for(name, lexicon), "", name, context, spelling=name)
            kept.append(_checked(template, vocabulary))
    return kept


def _sayable(templates: Iterable[Template], vocabulary: Vocabulary) -> list[Template]:
    kept = []
    for template in templates:
        with _left_out_on_error(template.text):
            kept.append(_checked(template, vocabulary))
    return kept


def _checked(template: Template, vocabulary: Vocabulary) -> Template:
    if not any(character.isalnum() for character in template.text):
        raise InputError("it has nothing to pronounce")
    vocabulary.read(template)
    return template


@contextmanager
def _left_out_on_error(text: str) -> Iterator[None]:
    """One name in another script must not cost all the others."""
    try:
        yield
    except InputError as error:
        log.warning("%r can't be heard: %s", text[:60], error)


def _with_known_rules(own: Source, standard: Definitions) -> Source:
    """Home Assistant has dropped rules, such as <name>, that people's older sentences use."""
    blocks = []
    for block in own.blocks:
        rules, kept = (standard | own.shared | block.own).rules, []
        for template in block.sentences:
            with at(template.place):
                used = _references(template.tree(), rules)
                lost = [r.name for r in used if isinstance(r, RuleName) and r.name not in rules]
            if lost:
                where, text = template.place, template.text[:60]
                log.warning("%s: %r is left out, as there is no rule <%s>", where, text, lost[0])
            else:
                kept.append(template)
        blocks.append(replace(block, sentences=kept))
    return replace(own, blocks=blocks)


def _log_unreachable(source: Source, home: Home) -> None:
    """Tell of the entities whose domain no sentence with a name is for."""
    conditions = set()
    for block in source.blocks:
        rules = (source.shared | block.own).rules
        used = (each for t in block.sentences for each in _references(t.tree(), rules))
        if any(isinstance(each, ListName) and each.name == "name" for each in used):
            conditions.add(block.conditions)
    lost = [
        f"{name} ({domain})"
        for name, domain in home.entities
        if not any(each.allow({"domain": domain}) for each in conditions)
    ]
    if lost:
        more = f", and {len(lost) - MOST_LISTED} more" if len(lost) > MOST_LISTED else ""
        log.warning("no sentence can name %s%s", ", ".join(lost[:MOST_LISTED]), more)


def _references(tree: Node, rules: Mapping[str, Template]) -> Iterator[RuleName | ListName]:
    """Yield the rules and lists that a template uses, and those that its rules use."""
    waiting, followed = [tree], set[str]()
    while waiting:
        node = waiting.pop()
        if isinstance(node, Series | OneOf):
            waiting += node.parts
        elif isinstance(node, RuleName | ListName):
            yield node
            if isinstance(node, RuleName) and node.name in rules.keys() - followed:
                followed.add(node.name)
                waiting.append(rules[node.name].tree())
