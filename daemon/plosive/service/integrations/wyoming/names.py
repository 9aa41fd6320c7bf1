"""The names by which satellites ask for wake words, which were made for other services."""

import logging
import re
from collections.abc import Sequence

from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.keyword import MOST_CHARACTERS, Keyword, Target

log = logging.getLogger(__name__)

_IN_ROOM = " @ "
_DECORATION = re.compile(
    r"([_ -](en|v\d+([._]\d+)*|linux|raspberry-pi))*(\.(tflite|onnx|ppn|pmdl|umdl))?$", re.I
)


def name_in_room(keyword: str, room: str) -> str:
    """Return the name of a wake word that also says which room its satellite is in.

    Satellites that stream through Home Assistant all have its address, so only this tells.
    """
    return f"{keyword}{_IN_ROOM}{room}"


def room_in(name: str) -> tuple[str, str]:
    """Return a name without its room, and the room if it has one."""
    keyword, mark, room = name.rpartition(_IN_ROOM)
    return (keyword, room) if mark else (name, "")


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def keyword_named(name: str, targets: Sequence[Target], model: Model) -> Keyword | None:
    """Return the configured keyword that a name such as `ok_nabu_v0.1` means, or else its words."""
    if len(name) > MOST_CHARACTERS:
        raise InputError(f"a wake word's name is limited to {MOST_CHARACTERS} characters")
    bare = _DECORATION.sub("", name)
    known = [target for target in targets if not target.keyword.ignore]
    for wanted in name, bare:
        for target in known:
            if _letters(target.keyword.text) == _letters(wanted):
                return target.keyword
    try:
        typed = Target.of(Keyword.parse(bare.replace("_", " ")), model)
    except InputError as error:
        log.warning("a satellite asks for %r, which can't be heard: %s", name[:60], error)
        return None
    for target in known:
        if target.keyword.is_typed and target.phones == typed.phones:
            return target.keyword
    log.info(
        'a satellite asks for %r, which is no keyword; listening for "%s"', name, typed.keyword.text
    )
    return typed.keyword
