"""The Java Speech Grammar Format. Each public rule is an intent, and each tag a slot."""

import re

from plosive.phrases.formats.expansions import QUOTED, ExpansionParser
from plosive.phrases.source import MOST_TEMPLATES, TOO_MANY, Block, LineError, Source, Template, at
from plosive.phrases.syntax import RuleName

_COMMENT = re.compile(rf"(?s)({QUOTED})|//[^\n]*|/\*.*?(?:\*/|\Z)|\A\s*#JSGF[^;\n]*;?", re.I)
_STATEMENT = re.compile(rf"\s*+((?:{QUOTED}|[^;])*+)(;?)")
_RULE = re.compile(r"(?s)(public\s*)?<([^<>]+)>\s*=(.*)", re.I)


def read_jsgf(text: str) -> Source:
    text = _COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)
    source, parser = Source(), ExpansionParser(is_rhasspy=False)
    line, counted = 1, 0
    for statement in _STATEMENT.finditer(text):
        line, counted = line + text.count("\n", counted, statement.start(1)), statement.start(1)
        place, body = f"line {line}", statement[1].strip()
        if not body or re.fullmatch(r"grammar\s+[\w.-]+", body, re.I):
            continue
        if body.startswith("import"):
            raise LineError(place, "imports are not followed; copy those rules into this file")
        if not (rule := _RULE.fullmatch(body)) or not statement[2]:
            raise LineError(place, "expected a rule, such as: public <light> = lights (on | off);")
        name = rule[2].strip()
        if name in source.shared.rules:
            raise LineError(place, f"<{name}> is defined twice")
        if len(source.shared.rules) == MOST_TEMPLATES:
            raise LineError(place, TOO_MANY)
        with at(place):
            source.shared.rules[name] = Template(rule[3], place, parsed=parser.parse(rule[3]))
        if rule[1]:
            source.blocks.append(Block(name, [Template(rule[3], place, parsed=RuleName(name))]))
    if source.shared.rules and not source.blocks:
        raise LineError("line 1", "no rule is public, so there is nothing to listen for")
    return source
