"""Programs that run their own arguments, and so must not be handed what somebody said."""

import re
from collections.abc import Sequence
from pathlib import PurePath

INTERPRETERS = frozenset(
    """sh ash bash csh dash fish ksh tcsh zsh pwsh busybox
    python pypy perl ruby node nodejs php lua awk gawk mawk sed osascript""".split()
)
"""Their first operand is a script, or a script's file. Any later ones are its arguments."""
LAUNCHERS = frozenset(
    """env sudo doas pkexec nice ionice nohup setsid stdbuf timeout time flock chroot xargs
    systemd-run""".split()
)
"""Their first operand that is no setting is a program."""
JOINERS = frozenset("ssh su runuser watch parallel".split())
"""They join their arguments into one line for a shell."""

_OPTION_OR_SETTING = re.compile(r"[-+].*|\w+=.*|[\d.]+[smhd]?", re.DOTALL)
_SCRIPT_OPTION = re.compile(r"-\w*c|--command|--eval")


def is_script(earlier: Sequence[str]) -> bool:
    """Return whether an interpreter would take the argument after these for its script."""
    places = [place for place, each in enumerate(earlier) if _name(each) in INTERPRETERS | JOINERS]
    if not places:
        return False
    return bool(_SCRIPT_OPTION.fullmatch(earlier[-1])) or not _has_operand(earlier, places[0])


def runner_among(earlier: Sequence[str]) -> str | None:
    """Return the one of these arguments, if any, that would run the words of the next."""
    for place, each in enumerate(earlier):
        name = _name(each)
        if name in JOINERS or (name in LAUNCHERS and not _has_operand(earlier, place)):
            return name
    return None


def _name(argument: str) -> str:
    """That of "/usr/bin/python3.12" is "python"."""
    return PurePath(argument).name.rstrip("0123456789.")


def _has_operand(arguments: Sequence[str], place: int) -> bool:
    return not all(_OPTION_OR_SETTING.fullmatch(each) for each in arguments[place + 1 :])
