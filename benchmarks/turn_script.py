"""What is said in the synthetic turns. `grammars/desktop.txt` has the commands."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.kokoro import VOICES
from plosive.lexicon.english_numbers import cardinal

PLAIN = """next tab, previous tab, new tab, close tab, scroll up, scroll down, page up, page down,
    volume up, volume down, go back, go forward, zoom in, zoom out, copy that, paste that,
    select all, save file, reload, undo, redo, click, double click, right click, enter, escape,
    delete, stop, pause, play, yes, no, up, down, left, right, fire, jump, game mode, desktop mode,
    zero, one, two, three, four, five, six, seven, eight, nine"""
NUMBERED = {"page": 20, "tab": 9, "go to line": 99, "scroll down": 10, "volume": 100}
HOME = """lock the front door, unlock the front door, open the garage door, turn on the lights,
    turn off the lights, start the dishwasher, cancel the alarm, call the office"""
"""These are in the grammar too, for the sentences that only contain a command."""
VERBS = "close tab, scroll down, go back, zoom in, copy that, select all, reload, delete, stop"
CONTAINING = """Don't {}. | Do not {}. | Never {}. | I said not to {}. | Did you {}? | Should I {}?
    | How do I {}? | She told me to {}. | I was going to {}. | He said {}. | {} tomorrow.
    | {} when I leave. | {} in an hour. | If you {}, it breaks."""
PAST = """Locked the front door. | Unlocked the front door. | Turned on the lights.
    | Turned off the lights. | Started the dishwasher. | I opened the garage door.
    | Zoomed in. | It stopped."""
WITH_ASIDES = """Um, {whole}. | Uh, {whole}. | {first}, um, {rest}. | {first}, {whole}.
    | {whole}, thanks. | {whole}, thank you. | Please {whole}. | Okay, {whole}, please."""


class Line(NamedTuple):
    """`meant` is the sentence of the grammar that is right, or None if none is."""

    text: str
    voice: str
    meant: str | None


def listed(text: str, separator: str = ",") -> list[str]:
    return [each.strip() for each in text.split(separator)]


def commands() -> Iterator[Line]:
    """Every command in every voice, and two numbers for each that takes one."""
    draw = random.Random(0)
    for voice in VOICES:
        numbered = (f"{c} {cardinal(draw.randint(1, n))}" for c, n in [*NUMBERED.items()] * 2)
        for text in *listed(PLAIN), *numbered:
            yield Line(f"{text.capitalize()}.", voice, text)


def containing() -> Iterator[Line]:
    """Sentences that negate, ask about, report, postpone or recall a command."""
    draw, inner = random.Random(1), listed(HOME) + listed(VERBS)
    for voice in VOICES:
        texts = [frame.format(draw.choice(inner)) for frame in listed(CONTAINING, "|")]
        for text in *texts, *draw.sample(listed(PAST, "|"), 3):
            yield Line(text[0].upper() + text[1:], voice, None)


def with_asides() -> Iterator[Line]:
    """Commands with a filler, a restart or politeness."""
    draw = random.Random(2)
    longer = [text for text in listed(HOME) + listed(PLAIN) if " " in text]
    for voice in VOICES:
        for frame in listed(WITH_ASIDES, "|"):
            words = draw.choice(longer).split()
            first, rest = (
                " ".join(p) for p in (words[: len(words) // 2], words[len(words) // 2 :])
            )
            text = frame.format(whole=" ".join(words), first=first, rest=rest)
            yield Line(text[0].upper() + text[1:], voice, " ".join(words))
