"""`[[commands]]`: the grammar of each mode, and the arguments that a sentence gives its program."""

import re
from collections.abc import Callable, Mapping, Sequence

from plosive.errors import InputError
from plosive.model import Model
from plosive.phrases.expression import Value
from plosive.phrases.grammar import Grammar
from plosive.phrases.source import Block, Source, Template
from plosive.schema import SchemaError, not_among
from plosive.service.config.runners import is_script, runner_among
from plosive.service.config.settings import CommandSettings, Settings

_PLACEHOLDER = re.compile(r"\{\{|\}\}|(?<!\$)\{(\w+)\}")


def grammars_by_mode(
    settings: Settings, model: Model, read: Callable[[], Source], examples: str
) -> dict[str, Grammar]:
    """Compile each mode's commands, beside what `read` gives. Each `say` is its own intent."""
    grammars = {}
    for mode in settings.modes:
        numbered = [(n, each) for n, each in enumerate(settings.commands) if each.is_in(mode)]

        if not (numbered or settings.phrases.grammar):
            number = [each.switch_to for each in settings.commands].index(mode)
            problem = f"no command is in the mode {mode!r}, so nothing could leave it"
            raise SchemaError(("commands", number, "switch_to"), problem)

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
    """Nothing that is said may choose the program, or be read as a script."""
    for place, argument in enumerate(command):
        for name in filter(None, _PLACEHOLDER.findall(argument)):
            if name not in is_free:
                raise InputError(f"the slot {not_among(name, is_free)}. Write {{{{ for a brace")
            if not place:
                raise InputError("a slot can't name the program")
            advice = f"have a script of your own read $PLOSIVE_SLOT_{name.upper()}"
            if is_script(command[:place]):
                raise InputError(f"a slot can't go into a script; {advice}")
            if is_free[name] and (runner := runner_among(command[:place])):
                raise InputError(f"{runner} would run the free text as a command; {advice}")
            if is_free[name] and argument != f"{{{name}}}":
                raise InputError(f'free text must be a whole argument, as in "{{{name}}}"')
