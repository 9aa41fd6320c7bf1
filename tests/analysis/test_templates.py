from itertools import pairwise

import numpy as np
import pytest

from plosive import read_audio
from plosive.analysis.oracle import Errors, edit_errors
from plosive.analysis.quality import reference_phones
from plosive.analysis.templates import PhoneTemplates, Segmented
from tests.rig import json_lines, plosive


@pytest.fixture(scope="module")
def scores(model, sentences):
    heard = (model.posteriors([read_audio(path)]) for path, _ in sentences)
    return [np.concatenate([step.scores for step in steps]) for steps in heard]


def test_templates_from_four_sentences_decode_a_fifth(model, sentences, scores, speech):
    said = [Segmented.aligned(scores[n], sentences[n][1], model) for n in (0, 1, 3, 4)]
    one, several = (PhoneTemplates.learn(said, count) for count in (1, 3))
    assert len(one.phones) == len(set(one.phones)) < len(several.phones) / 2
    again = several.resegment(said[0])
    assert np.median(np.abs(np.subtract(again.bounds, said[0].bounds))) <= 1
    phones, _ = several.decode(model.posteriors([speech]))
    reference = reference_phones(scores[2], sentences[2][1], model)
    assert edit_errors([timed.phone for timed in phones], reference).accuracy > 65


def test_the_command_covers_the_recordings(model, sentences, scores):
    lines = json_lines(plosive("decode", *(path for path, _ in sentences), "--templates", "--json"))
    errors = Errors()
    for line, (_, text), heard in zip(lines, sentences, scores, strict=True):
        phones = line["phones"]
        assert all(a["end"] == b["start"] for a, b in pairwise(phones))
        assert (phones[0]["start"], phones[-1]["end"]) == (0, len(heard) / 100)
        reference = reference_phones(heard, text, model)
        errors += edit_errors([timed["phone"] for timed in phones], reference)
    assert errors.accuracy > 75
