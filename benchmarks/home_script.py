"""A home, and commands that are drawn for it from all of Home Assistant's English sentences."""

import random
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle

import hassil
import jinja2
from hassil.expression import Alternative, ListReference, Permutation, RuleReference, TextChunk
from hassil.intents import RangeSlotList, TextSlotList
from home_assistant_intents import get_intents

from plosive.phrases.home import DELAYED_COMMAND, Home

AREAS = """Kitchen, Bedroom, Living room, Bathroom, Garage, Office, Hallway, Basement, Attic, Porch,
    Garden, Nursery, Dining room, Laundry, Pantry, Studio, Guest room, Balcony, Library, Gym"""
IN_EACH_AREA = {
    "light": ["lamp", "ceiling light", "spotlight"],
    "switch": ["heater"],
    "fan": ["extractor"],
    "media_player": ["speaker"],
    "cover": ["awning"],
    "lock": ["door"],
    "sensor": ["humidity"],
}
ELSEWHERE = {
    "scene": ["Movie night", "Romantic dinner"],
    "script": ["Bedtime routine", "Leaving home"],
    "climate": ["Thermostat", "Heat pump"],
    "vacuum": ["Roomba"],
    "lawn_mower": ["Husqvarna"],
    "todo": ["Chores", "Groceries"],
    "weather": ["London"],
    "person": ["Alice", "Robert"],
    "valve": ["Sprinkler valve"],
    "button": ["Doorbell"],
    "binary_sensor": ["Mailbox"],
    "light": ["💡 Desk lamp", "Spot #2", "WLED strip"],
    "switch": ["Boiler II"],
}
WILDCARDS = {
    "message": ["dinner is ready", "the taxi is here", "it is time for bed"],
    "search_query": ["yellow submarine", "some jazz", "the morning news"],
    "zone": ["work", "school"],
    "timer_name": ["pizza", "laundry", "rice"],
    "shopping_list_item": ["apples", "olive oil", "toothpaste"],
    "todo_list_item": ["walk the dog", "bananas", "pay the rent"],
    "timer_command": ["turn off the lights", "turn on the fan"],
}
HERE = {"area": {"value": "here", "text": "here"}}
"""The context that a satellite's own area gives."""

Meaning = tuple[str, dict[str, object]] | None


def a_home() -> Home:
    areas = tuple(area.strip() for area in AREAS.split(","))
    things = [(thing, domain) for domain, some in IN_EACH_AREA.items() for thing in some]
    entities = [(f"{area} {thing}", domain) for area in areas for thing, domain in things]
    entities += [(name, domain) for domain, names in ELSEWHERE.items() for name in names]
    return Home(tuple(entities), areas, ("Upstairs", "Downstairs"))


class Assist:
    """Reads a text as Assist does: by hassil, its own matcher, which prefers the longest name."""

    def __init__(self, home: Home, language: str = "en") -> None:
        self.intents, self._language = hassil.Intents.from_dict(get_intents(language)), language
        names = [(name, name, {"domain": domain}) for name, domain in home.entities]
        self.intents.slot_lists |= {
            "name": TextSlotList.from_tuples(names, allow_template=False),
            "area": TextSlotList.from_strings(home.areas),
            "floor": TextSlotList.from_strings(home.floors),
        }

    def meaning(self, text: str) -> Meaning:
        found = text and hassil.recognize_best(
            text, self.intents, intent_context=HERE, language=self._language, best_slot_name="name"
        )
        if not found:
            return None
        slots = {name: entity.value for name, entity in found.entities.items()}
        for name, entity in found.entities.items():
            if entity.is_wildcard:
                words = " ".join(re.findall(r"[\w']+", entity.value.lower()))
                slots[name] = self.meaning(words) if name == DELAYED_COMMAND else words
        return found.intent.name, slots

    def commands(self, seed: int, wildcards: dict = WILDCARDS) -> Iterator[tuple[str, Meaning]]:
        """Yield each intent in turn, by any of its templates and any way through that.

        A way that needs a wildcard which is not given is passed over.
        """
        draw = random.Random(seed)
        for name, intent in cycle(sorted(self.intents.intents.items())):
            for _ in range(20):
                block, sentence = draw.choice([(b, s) for b in intent.data for s in b.sentences])
                try:
                    text = say(sentence.expression, self.intents, block, draw, wildcards)
                except KeyError:
                    continue
                if (meant := self.meaning(text)) and meant[0] == name:
                    yield text, meant
                    break


def replies() -> list[str]:
    """Return what Home Assistant says back, from each template that these few facts can fill."""
    state = {"domain": "light", "state_with_unit": "off", "name": "Kitchen lamp"}
    slots = {"name": "kitchen lamp", "item": "apples", "area": "kitchen", "minutes": "5"}
    slots |= {"device_class": "blinds", "fan_mode": "low", "temperature": 20, "canceled": 2}
    facts = {"slots": slots, "state": state, "query": {"matched": [state], "unmatched": []}}
    facts |= {"area": "kitchen", "entity": "desk lamp", "floor": "upstairs", "domain": "light"}
    responses, texts = get_intents("en")["responses"], set()
    for some in responses["errors"], *responses["intents"].values():
        for template in some.values():
            with suppress(jinja2.TemplateError, TypeError):
                texts.add(" ".join(jinja2.Template(template).render(facts).split()))
    return sorted(texts - {""})


def say(node, intents: hassil.Intents, block, draw: random.Random, wildcards=None) -> str:
    """Draw one way through a template as hassil has parsed it. Its own sampler lists them all."""

    def through(node) -> str:
        if isinstance(node, TextChunk):
            return node.original_text
        if isinstance(node, RuleReference):
            rules = intents.expansion_rules | block.expansion_rules
            return through(rules[node.rule_name].expression)
        if isinstance(node, ListReference):
            return item_of(node)
        parts = [draw.choice(node.items)] if isinstance(node, Alternative) else [*node.items]
        if isinstance(node, Permutation):
            draw.shuffle(parts)
        return "".join(map(through, parts))

    def item_of(node: ListReference) -> str:
        if bounds := node.get_inline_range():
            return str(draw.randrange(bounds[0], bounds[1] + 1, bounds[2]))
        items = (intents.slot_lists | block.slot_lists)[node.list_name]
        if isinstance(items, RangeSlotList):
            return f"{draw.choice([*items.get_numbers()]):g}"
        if not isinstance(items, TextSlotList):
            return draw.choice((wildcards or {})[node.list_name])
        wanted = block.requires_context.get("domain")
        wanted = [wanted] if isinstance(wanted, str) else wanted
        fitting = [v for v in items.values if wanted and (v.context or {}).get("domain") in wanted]
        return through(draw.choice(fitting or items.values).text_in)

    return " ".join(through(node).split())
