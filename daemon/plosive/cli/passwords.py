"""Keeps an address's password out of the process list, which every user can read."""

import json
import os
import re
import sys

from plosive.audio.urls import without_secrets

_VARIABLE = "PLOSIVE_HIDDEN_ARGUMENTS"
_WITH_SECRET = re.compile(r"(?s)(--[\w-]+=)?([a-z][a-z\d+.-]+://(?:.*@|[^/]*/.*[?=]).*)", re.I)


def hide_in_environment(arguments: list[str]) -> list[str]:
    """Run the program again with such arguments cut short, and return them whole in that run."""
    if hidden := os.environ.pop(_VARIABLE, None):
        return list(json.loads(hidden))
    shown = [
        f"{found[1] or ''}{without_secrets(found[2])}"
        if (found := _WITH_SECRET.fullmatch(word))
        else word
        for word in arguments
    ]
    if shown != arguments:
        command = [sys.executable, *sys.orig_argv[1 : -len(arguments)], *shown]
        os.execve(sys.executable, command, os.environ | {_VARIABLE: json.dumps(arguments)})
    return arguments
