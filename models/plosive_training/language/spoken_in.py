"""Which of a pooled model's languages a prepared corpus is read with."""

from collections import Counter
from pathlib import Path

from plosive.errors import InputError
from plosive.lexicon import description
from plosive.model import Model
from plosive_training.corpora.store import corpora_in


def lent_folder(pooled: Path, code: str) -> Path:
    """Return the place of a language that only lends its speech. No output has a hidden folder."""
    return pooled / f".{code}"


def model_speaking(code: str, model: Model) -> Model:
    """Return a pooled model's language with this code. Any other model speaks all that it gets."""
    if not model.manifest.trunk:
        return model
    for folder in model.network_folder / code, lent_folder(model.network_folder, code):
        if (folder / description.NAME).exists():
            return Model(folder)
    raise InputError(f"the model has no language {code!r}; run a `languages` step before this")


def frames_by_language(work: Path, held_out: bool) -> dict[str, int]:
    """Return how much labelled speech each language has, for training or for tuning."""
    frames: Counter[str] = Counter()
    for corpus in corpora_in(work):
        for utterance in corpus.labelled(held_out):
            frames[corpus.language] += utterance.end - utterance.start
    return dict(sorted(frames.items()))
