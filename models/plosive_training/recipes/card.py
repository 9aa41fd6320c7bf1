"""The model card's table of corpora, from the catalogue and from what was really prepared."""

from collections.abc import Iterator
from pathlib import Path

from plosive.units import FRAMES_PER_SECOND
from plosive_training.corpora.catalogue import Entry
from plosive_training.corpora.store import Corpus, Utterance
from plosive_training.recipes.recipe import Recipe
from plosive_training.recipes.steps.base import Context
from plosive_training.recipes.steps.languages import Speak
from plosive_training.recipes.steps.network import Counts
from plosive_training.recipes.steps.scoring import Assessor
from plosive_training.recipes.steps.speech import (
    SYNTHETIC,
    TRANSCRIBED,
    Foreign,
    Prepare,
    Synthesise,
    Transcribe,
    Use,
)

_HEADER = "Corpus", "Part", "Use", "Hours", "Of those, held out", "Licence"
_USES = {"speech": "speech", "noise": "noise or music", "rooms": "room responses"}

Row = tuple[str, str, str, str, str, str]


def corpora_table(recipe: Recipe, contexts: dict[str, Context]) -> str:
    """Return a Markdown table with a row for each use that a finished recipe made of a corpus."""
    lines = ["| " + " | ".join(row) + " |" for row in [_HEADER, *_rows(recipe, contexts)]]
    lines.insert(1, "|---" * len(_HEADER) + "|")
    return "\n".join(lines)


def _rows(recipe: Recipe, contexts: dict[str, Context]) -> Iterator[Row]:
    entry = recipe.sources.catalogue.entry
    prepared: dict[str, Use] = {}
    for name, step in recipe.steps.items():
        folder = contexts[name].folder
        if isinstance(step, Prepare):
            for stored_as, (kind, use) in step.uses().items():
                prepared[stored_as] = use
                copies = (folder / kind / each for each in use.stored(entry(use.corpus)))
                used = [u for copy in copies for u in _utterances(copy, kind == "speech")]
                if used:
                    yield _row(entry(use.corpus), _USES[kind] + _tempo(use), used)
        elif isinstance(step, Foreign):
            for use in step.speech:
                used = _utterances(folder / "speech" / use.stored_as)
                yield _row(entry(use.corpus), "foreign words, for enrolment" + _tempo(use), used)
        elif isinstance(step, Transcribe):
            for stored_as in step.corpora:
                used = _utterances(folder / "speech" / (stored_as + TRANSCRIBED))
                purpose = f"speech, model-labelled by {step.whisper}"
                yield _row(entry(prepared[stored_as].corpus), purpose, used)
        elif isinstance(step, Synthesise):
            spoken = _utterances(folder / "speech" / SYNTHETIC)
            for number, voice in enumerate(step.voices):
                used = spoken[number * step.phrases : (number + 1) * step.phrases]
                yield _row(entry(voice), f"{len(used):,} synthetic phrases", used)
        elif isinstance(step, Speak):
            used = [
                u for each in step.speech_stored() for u in _utterances(folder / "speech" / each)
            ]
            yield _row(
                entry(step.synthesiser), f"synthetic speech: {', '.join(step.minutes)}", used
            )
        elif isinstance(step, Assessor):
            yield _row(entry(step.scores), "phone scores, for the assessor", [])
        elif isinstance(step, Counts) and step.text:
            yield _row(entry(step.text), "text, for counts", [])


def _utterances(folder: Path, needs_text: bool = True) -> list[Utterance]:
    return [each for each in Corpus(folder).utterances if each.text or not needs_text]


def _tempo(use: Use) -> str:
    return "" if use.tempo == 1 else f", at {use.tempo:g} times its tempo"


def _row(entry: Entry, purpose: str, used: list[Utterance]) -> Row:
    corpus = f"[{entry.title}]({entry.home}) ({entry.authors})"
    held_out = [utterance for utterance in used if utterance.held_out]
    return corpus, entry.part, purpose, _hours(used), _hours(held_out), entry.licence


def _hours(utterances: list[Utterance]) -> str:
    frames = sum(utterance.end - utterance.start for utterance in utterances)
    return f"{frames / FRAMES_PER_SECOND / 3600:.2f}" if utterances else ""
