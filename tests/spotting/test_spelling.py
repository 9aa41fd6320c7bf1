"""The way that a keyword is typed changes nothing."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest

from plosive import Keyword, Pipeline
from plosive.spotting.enrolled.lessons import stored_lesson
from plosive.spotting.keyword import Target
from plosive.spotting.keyword_set import targets_for

TYPINGS = [
    "kitchen-lights",
    "Kitchen_Lights",
    "\u201ckitchen lights\u201d",
    "\u2018Kitchen\u2013lights\u2019",
    "KITCHEN LIGHTS!",
    "kitchen,lights…",
    "«kitchen\u00a0lights»",
    "kitchen - lights",
    "kitchenLights",
    "Kitchen® lights™",
    "\ufeffkitchen lights.",
]


@pytest.mark.parametrize("typed", TYPINGS)
def test_the_same_alerts(model, verifier, sample, typed):
    noisy = sample + np.random.default_rng(0).normal(0, 0.02, len(sample))
    plain, other = (
        [
            replace(a, keyword="")
            for a in Pipeline([t], model=model, graph=None, threshold=0).run([noisy])
        ]
        for t in ("kitchen lights", typed)
    )
    assert other == plain != []


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        *(("kitchen lights", typed) for typed in TYPINGS),
        ("wake up", "wake-up"),
        ("let's go", "Let\u2019s go!"),
        ("tv on", "Tv-on"),
        ("channel 5", "channel-5"),
    ],
)
def test_the_same_phones_words_and_spellings(model, plain, typed):
    ours, theirs = (Target.of(Keyword(text), model) for text in (plain, typed))
    assert (theirs.tokens, theirs.words) == (ours.tokens, ours.words)
    assert theirs.spellings == ours.spellings


@pytest.mark.parametrize(
    ("typed", "spellings"),
    [
        ("hey_nabu!", {"hey nabu", "Hey Nabu", "Hey, Nabu", "Heynabu"}),
        ("tv on", {"TV on"}),
        ("my iPhone", {"my iPhone"}),
        ("pm2.5", {"PM2.5", "pm two point five"}),
        ("50% off", {"50% off"}),
    ],
)
def test_spellings(model, typed, spellings):
    assert spellings <= set(Target.of(Keyword(typed), model).spellings)


def test_two_typings_are_one_keyword_and_two_numbers_are_not(model):
    targets = targets_for(["hey computer", "Hey-Computer", "1.5", "1 5", "c", "c++"], model)
    assert [target.keyword.text for target in targets] == ["Hey-Computer", "1.5", "1 5", "c", "c++"]


def test_keywords_with_their_own_sounds_are_kept_or_their_loss_is_told(model, caplog):
    assert len(targets_for(["Grand-Ma=g r ae n m aa", "grand ma=ow m aa"], model)) == 2
    assert not caplog.text
    assert len(targets_for(["call IT=k ao l ay t iy", "call it=k ao l ih t"], model)) == 1
    assert '"call it" replaces "call IT"' in caplog.text


@pytest.mark.parametrize("typed", ["call (Alice|Bob)", "lights [please] off", "set it to {n}"])
def test_a_keyword_that_looks_like_a_grammar_gets_a_warning(model, typed):
    assert "no grammar" in Target.of(Keyword(typed), model).warning(model)


def test_a_lesson_is_found_however_its_keyword_is_typed_and_under_its_released_name(
    model, tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    hyphenated = Keyword("Smart-Mirror")
    assert stored_lesson(hyphenated, model) == stored_lesson(Keyword("smart mirror"), model)
    digest = hashlib.sha256(repr(("smart-mirror", (), model.phones)).encode()).hexdigest()
    released = stored_lesson(hyphenated, model).with_name(f"{digest[:8]}-smart-mirror.json")
    released.parent.mkdir(parents=True, exist_ok=True)
    released.write_text("lesson")
    assert stored_lesson(hyphenated, model).read_text() == "lesson"
    assert stored_lesson(Keyword("smart mirror"), model).read_text() == "lesson"
