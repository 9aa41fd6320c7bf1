"""`[[commands]]`: the grammar of each mode, and the arguments that a sentence gives its program."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath

from plosive.errors import InputError
from plosive.model import Model
from plosive.phrases.expression import Value
from plosive.phrases.grammar import Grammar
from plosive.phrases.source import Block, Source, Template
from plosive.schema import SchemaError, not_among
from plosive.service.config.settings import CommandSettings, Settings

_PLACEHOLDER = re.compile(r"\{\{|\}\}|(?<!\$)\{(\w+)\}")
_SHELLS = {"sh", "ash", "bash", "dash", "fish", "ksh", "zsh"}


def grammars_by_mode(
    settings: Settings, model: Model, read: Callable[[], Source], examples: str
) -> dict[str, Grammar]:
    """Compile each mode's commands, beside what `read` gives. Each `say` is its own intent."""
    grammars = {}
    for mode in settings.modes:
        numbered = [(n, each) for n, each in enumerate(settings.commands) if each.is_in(mode)]

        def with_commands(numbered: Sequence[tuple[int, CommandSettings]] = numbered) -> Source:
            source = read()
            source.blocks[:0] = [
                Block(each.say, [Template(each.say, f"commands[{number + 1}]")])
                for number, each in numbered
            ]
            return source

        name = f"the mode {mode!r}" if mode else "the commands"
        grammars[mode] = Grammar.of(with_commands, model, name, examples)
        for number, command in numbered:
            try:
                _check(command.command, grammars[mode].slots_of(command.say))
            except InputError as error:
                raise SchemaError(("commands", number, "command"), str(error)) from None
    return grammars


def arguments(command: Sequence[str], slots: Mapping[str, Value]) -> list[str]:
    """Put the slots' values in. One that was not said is empty, so the others keep their places."""

    def filled(found: re.Match[str]) -> str:
        return as_text(slots.get(found[1], "")) if found[1] else found[0][0]

    return [_PLACEHOLDER.sub(filled, argument) for argument in command]


def as_text(value: Value) -> str:
    """Return a slot's value as a program is given it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _check(command: Sequence[str], is_free: Mapping[str, bool]) -> None:
    """Nothing that is said may choose the program, or be read as a shell's script."""
    for place, argument in enumerate(command):
        for name in filter(None, _PLACEHOLDER.findall(argument)):
            if name not in is_free:
                raise InputError(f"the slot {not_among(name, is_free)}. Write {{{{ for a brace")
            if not place:
                raise InputError("a slot can't name the program")
            has_shell = any(PurePath(each).name in _SHELLS for each in command[:place])
            if has_shell and re.fullmatch(r"-\w*c", command[place - 1]):
                advice = f'use "$PLOSIVE_SLOT_{name.upper()}" there'
                raise InputError(f"a slot can't go into a shell's script; {advice}")
            if is_free[name] and argument != f"{{{name}}}":
                raise InputError(f'free text must be a whole argument, as in "{{{name}}}"')
