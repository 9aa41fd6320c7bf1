import numpy as np
import pytest

from plosive.model.calibration import Calibration, logit

pytest.importorskip("scipy", reason="needs the `train` extra")

from plosive_training.scoring.calibrate_phrase_veto import NEAR_COMMANDS_AT_HALF, fit_phrase_veto
from plosive_training.scoring.hearings import Hearing, Hearings
from plosive_training.scoring.scenes import SAID, Said, Trial

SOMETHING = Said("something", "s ah m th ih ng", 0, 50, "quiet")


def hearings(trials, evidence, listened_words=()):
    rows = [
        Hearing(text, 9, kind, n, "", SOMETHING, 0, 50) for n, (text, kind) in enumerate(trials)
    ]
    numbered = {n: ("", Trial(text, kind, SOMETHING)) for n, (text, kind) in enumerate(trials)}
    return Hearings(rows, evidence, numbered, [], list(listened_words), 1, has_matcher=True)


def test_many_said_phrases_do_not_outweigh_a_few_said_words():
    trials = [("word", SAID)] + [("a longer phrase", SAID)] * 9 + [("ward", "one sound")]
    weights = hearings(trials, [{}] * 11, listened_words=[1, 1, 1, 3]).balance()
    assert [weights[0], weights[1:10].sum(), weights[10]] == pytest.approx([7.5, 2.5, 1])


def test_a_grammars_veto_lets_its_share_of_near_commands_through(model):
    random = np.random.default_rng(0)
    evidence = [{"near": random.normal(), "beaten": random.uniform(0, 12)} for _ in range(500)]
    heard = hearings([("open the door", "small word")] * 500, evidence)
    veto = fit_phrase_veto(heard, Calibration.of(model)).phrase_veto
    alone = [logit({"bias": 1, "near": each["near"]}, veto) for each in evidence]
    checked = [logit(each | {"bias": 1, "checked": 1}, veto) for each in evidence]
    for logits in alone, checked:
        assert np.mean(np.array(logits) > 0) == pytest.approx(NEAR_COMMANDS_AT_HALF, abs=0.003)
