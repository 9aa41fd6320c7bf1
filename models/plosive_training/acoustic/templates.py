"""Learns the phone templates that a model folder carries."""

from pathlib import Path

from plosive.analysis.templates import NAME, PhoneTemplates, Segmented
from plosive.model import Model
from plosive_training.corpora.realign import state_scores
from plosive_training.corpora.store import corpora_in

UTTERANCES = 150
PER_PHONE = 4


def write_templates(work: Path, model: Model) -> None:
    """Held-out speakers' posteriors are as unsure as a user's will be."""
    corpora = corpora_in(work)
    said = [(corpus, u) for corpus in corpora for u in corpus.labelled(held_out=True)]
    said = [(corpus, u) for corpus, u in said if u.end - u.start > 400] or said
    segmented = (
        Segmented.aligned(state_scores(model, corpus.samples(u.start, u.end)), u.text, model)
        for corpus, u in said[:: max(1, len(said) // UTTERANCES)]
    )
    PhoneTemplates.learn(list(filter(None, segmented)), PER_PHONE).write(model.folder / NAME)
