"""The shipped models and languages, and how a name or a code leads to a folder."""

import os
import re
from functools import cache
from pathlib import Path

import plosive_models
from plosive.acoustic import manifest
from plosive.errors import InputError
from plosive.lexicon import description
from plosive.lexicon.description import Description

SHIPPED = Path(plosive_models.__file__).parent
ENGLISH = "en"
POOLED = "pooled"
"""The model for all other languages, each of which is a folder inside it."""


@cache
def shipped_languages() -> tuple[str, ...]:
    """Return the codes of the languages that can be chosen by name. English is the first."""
    described = (SHIPPED / POOLED).glob(f"[!.]*/{description.NAME}")
    return ENGLISH, *sorted(path.parent.name for path in described)


@cache
def shipped_description(code: str) -> Description | None:
    """Return a shipped language's file. English has none, since its rules are code."""
    return Description.read(SHIPPED / POOLED / code) if code in shipped_languages()[1:] else None


def _code_in(language: str) -> str | None:
    """Return the shipped language that `de`, `pt-BR` or `de_DE.UTF-8` names."""
    code = re.fullmatch(r"([a-z]{2,3})(?:[-_][a-z0-9]{2,4})?(?:\.utf-?8)?", language.lower())
    return code[1] if code and code[1] in shipped_languages() else None


def language_code(language: str) -> str:
    """Return a shipped language's code, without any country."""
    code = _code_in(language)
    if not code:
        known = ", ".join(shipped_languages())
        raise InputError(f'no language "{language[:40]}": give one of {known}')
    return code


def name_for_language(language: str, relative_to: Path | None = None) -> str:
    """Return the name of the model for a shipped language, or for a language folder."""
    if code := _code_in(language):
        return ENGLISH if code == ENGLISH else f"{POOLED}/{code}"
    folder = (relative_to or Path()) / os.path.expanduser(language)
    if not os.path.isfile(folder / description.NAME):
        raise InputError(
            f'no language "{language[:200]}": give one of {", ".join(shipped_languages())}, '
            f"or a folder with a {description.NAME}"
        )
    return os.path.abspath(folder)


def find_model(name: str | os.PathLike[str], relative_to: Path) -> tuple[str, Path]:
    """Return the name by which a model can be opened again from anywhere, and its folder.

    `es` is the released Spanish network. Any other code is its language in the pooled model,
    unless the user has a model folder of that name.
    """
    pooled = {code: f"{POOLED}/{code}" for code in shipped_languages()[1:]}
    with_network = [path.parent.name for path in SHIPPED.glob(f"*/{manifest.NAME}")]
    if name in (*with_network, *pooled.values()):
        return str(name), SHIPPED / name
    folder = relative_to / os.path.expanduser(name)
    if any(os.path.isfile(folder / file) for file in (manifest.NAME, description.NAME)):
        return os.path.abspath(folder), folder
    if isinstance(name, str) and name in pooled:
        return pooled[name], SHIPPED / pooled[name]
    raise InputError(
        f'no model "{name}": give one of {", ".join(shipped_languages())}, '
        f"or a folder with a {manifest.NAME}"
    )
