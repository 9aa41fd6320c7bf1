import json

import numpy as np
import pytest

from plosive import InputError
from plosive.analysis import assess
from plosive.analysis.assessment import DOUBTFUL
from plosive.analysis.assessment_reports import WRITERS, Assessment
from plosive.analysis.textgrid import read_textgrid
from tests.rig import json_lines, plosive

ASKED = "unless to be rather gold hearted and lather shellfish is to bay ill disposed"
"""The reader says "cold", "rather", "selfish" and "be"."""


def slips(words):
    phones = (phone for word in words for phone in word.phones)
    return [(p.phone, p.heard) for p in phones if p.score < DOUBTFUL and p.heard != p.phone]


def test_wrong_phones_are_found_and_named_and_right_ones_are_not(model, speech, sentences):
    assert {("g", "k"), ("l", "r"), ("sh", "s"), ("ey", "iy")} <= {*slips(assess(speech, ASKED))}
    right = [phone.score for word in assess(speech, sentences[2][1]) for phone in word.phones]
    assert np.mean(np.array(right) >= DOUBTFUL) > 0.94


def test_another_sentence_scores_badly(speech, sentences):
    assert np.mean([word.score for word in assess(speech, sentences[1][1])]) < 0.5


@pytest.mark.parametrize(
    ("seconds", "text", "name", "problem"),
    [
        (0, "hello", "en", "no speech"),
        (121, "hello", "en", "limit of 120 s"),
        (2, "extraordinary " * 40, "en", "too short"),
        (2, "你好", "en", "can be pronounced"),
        (2, "hola", "es", "only English"),
    ],
)
def test_what_cannot_be_assessed_is_refused(speech, seconds, text, name, problem):
    samples = speech[: seconds * 16000] if seconds < 5 else np.zeros(seconds * 16000, np.float32)
    with pytest.raises(InputError, match=problem):
        assess(samples, text, model=name)


def test_every_format_has_the_same_scores(model, speech, speech_file, tmp_path):
    printed = json_lines(plosive("assess", speech_file, ASKED, "--json"))
    assessment = Assessment(str(speech_file), speech, assess(speech, ASKED), model)
    assert printed == [*map(json.loads, WRITERS["json"](assessment))]
    scores = [f"{phone['score']:.2f}" for word in printed for phone in word["phones"]]
    (tmp_path / "a.TextGrid").write_text("\n".join(WRITERS["textgrid"](assessment)))
    assert [i.text for i in read_textgrid(tmp_path / "a.TextGrid")["scores"] if i.text] == scores
    assert "heard k" in "\n".join(WRITERS["table"](assessment))
