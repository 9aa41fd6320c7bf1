import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("scipy", reason="needs the `train` extra")

from benchmarks.streams import add_talker
from plosive import Pipeline
from plosive.model.calibration import Calibration
from plosive.model.weights import Tables, Weights
from plosive.scoring.scorer import sigmoid, weighted_sum
from plosive.scoring.whisper.cache import cached_verifier
from plosive.spotting.detector import Detector
from plosive.watchlist import Watchlist
from plosive_training.scoring.calibrate import SLACK, ask_verifier
from plosive_training.scoring.calibrate_keywords import worth_verifying
from plosive_training.scoring.calibrate_phrase_veto import NEAR_COMMANDS_AT_HALF, fit_phrase_veto
from plosive_training.scoring.proposals import is_false_alarm, proposed
from plosive_training.scoring.scenes import SAID, Said, Trial
from plosive_training.scoring.table import CandidateTable, Row
from plosive_training.scoring.tuning import TuningSet

SOMETHING = Said("something", "s ah m th ih ng", 0, 50, "quiet")
KEYWORDS = [
    "hey computer",
    "hey commuter",
    "kitchen lights",
    "kitchen",
    "turn on the kitchen lights",
    "turn off the kitchen lights",
    "chicken lights",
]


def table_of(trials, features, listened_words=()):
    rows = [Row(text, 9, kind, n, "", SOMETHING) for n, (text, kind) in enumerate(trials)]
    numbered = {n: ("", Trial(text, kind, SOMETHING)) for n, (text, kind) in enumerate(trials)}
    return CandidateTable(rows, features, numbered, [], list(listened_words), 1)


@settings(max_examples=16)
@given(st.sampled_from(KEYWORDS), st.integers(0, 999), st.booleans(), st.booleans())
def test_trainings_confidence_is_the_daemons(
    model, verifier, sample, sentences, keyword, seed, has_talker, verify
):
    draw = np.random.RandomState(seed)
    audio = add_talker(sample, [sentences[seed % 5][0]], draw) if has_talker else sample
    audio = np.pad(audio + draw.normal(0, 0.01, len(audio)), (seed, 8000))
    audio = (np.rint(audio.clip(-0.99, 0.99) * 32768) / 32768).astype(np.float32)
    everywhere = SOMETHING._replace(end=len(audio) // 160)
    trials = {"running": [[Trial(keyword, "one sound", everywhere)]]}
    tuning = TuningSet(["zorblaxuvian"], {"running": [everywhere]}, trials, hours=1)
    table = CandidateTable.gather(model, tuning, {"running": list(model.posteriors([audio]))})
    weights = Calibration.of(model).keyword
    wanted = worth_verifying(table, weights, SLACK)
    ask_verifier(table, wanted, {"running": audio}, cached_verifier(), model)
    in_training = {
        row.candidate.end: sigmoid(odds)
        for row, odds in zip(table.rows, table.log_odds(weights, verify), strict=True)
        if row.keyword == keyword
    }
    # A network that the scout wakes has heard less before the word, and gives other posteriors.
    daemon = Pipeline([keyword], model=model, graph=None, threshold=0, verify=verify, scout=False)
    alerts = list(daemon.run([audio]))
    assert alerts
    for alert in alerts:
        assert alert.confidence == pytest.approx(in_training[round(100 * alert.end)], abs=2e-6)


@pytest.mark.parametrize(
    ("there", "is_false"),
    [
        ([("kitchen", "k ih ch ah n")], False),
        ([("kitchens", "k ih ch ah n z")], False),
        ([("kitch", "k ih ch"), ("an", "ah n")], False),
        ([("kitchenette", "k ih ch ah n eh t")], True),
        ([("chicken", "ch ih k ah n")], True),
    ],
)
def test_false_alarms_are_counted_by_whole_words(model, sample, there, is_false):
    detector = Detector(Watchlist.of(["kitchen"], model).keywords.searches[model].typed)
    found = max(proposed(detector, list(model.posteriors([sample]))), key=lambda c: c.path.score)
    words = [Said(text, phones, found.start, found.end) for text, phones in there]
    assert is_false_alarm(found, words) == is_false


def test_many_said_phrases_do_not_outweigh_a_few_said_words():
    trials = [("word", SAID)] + [("a longer phrase", SAID)] * 9 + [("ward", "one sound")]
    weights = table_of(trials, [{}] * 11, listened_words=[1, 1, 1, 3]).balance()
    assert [weights[0], weights[1:10].sum(), weights[10]] == pytest.approx([7.5, 2.5, 1])


def test_a_grammars_veto_is_fitted_and_lets_its_share_of_near_commands_through():
    random, kinds = np.random.default_rng(0), ["small word"] * 500 + [SAID] * 500
    features = [
        {
            "matcher_veto": random.normal(2 * (kind == SAID)),
            "rival_margin": random.normal(6 - 2 * (kind == SAID), 2),
            "text_logp": -1,
        }
        for kind in kinds
    ]
    keyword = Weights(Tables({"bias": -2, "matcher_veto": 1}))
    table = table_of([("open the door", kind) for kind in kinds], features)
    vetoes = fit_phrase_veto(table, keyword)
    as_keywords = np.mean([each["matcher_veto"] >= 2 for each in features[:500]])
    assert vetoes[1]["rival_margin"] == pytest.approx(-0.25, abs=0.08)  # (-2 / 2²) / (2 / 1²)
    short = {"log_pieces": 0, "is_long": 0, "has_rivals": 1}
    for veto, share in zip(vetoes, (as_keywords, NEAR_COMMANDS_AT_HALF), strict=True):
        passed = [weighted_sum(each | short, veto) > 0 for each in features[:500]]
        assert np.mean(passed) == pytest.approx(share, abs=0.003)
