"""Keeps an address's secrets out of the process list, which every user can read."""

import json
import os
import sys

from plosive.audio.urls import is_url, without_secrets

_VARIABLE = "PLOSIVE_HIDDEN_ARGUMENTS"


def hide_in_environment(arguments: list[str]) -> list[str]:
    """Run the program again with such arguments cut short, and return them whole in that run."""
    hidden = os.environ.pop(_VARIABLE, None)
    if hidden:
        return list(json.loads(hidden))
    shown = [_as_shown(argument) for argument in arguments]
    if shown != arguments:
        command = [sys.executable, *sys.orig_argv[1 : -len(arguments)], *shown]
        os.execve(sys.executable, command, os.environ | {_VARIABLE: json.dumps(arguments)})
    return arguments


def _as_shown(argument: str) -> str:
    flag, equals, value = argument.partition("=") if argument[:2] == "--" else ("", "", argument)
    if not is_url(value) or without_secrets(value) == value.removesuffix("/"):
        return argument
    return flag + equals + without_secrets(value)
