"""The right command fires, and one that was only nearly said does not."""

import shutil

import numpy as np
import pytest

from benchmarks.streams import add_talker
from plosive import Grammar, Model, Pipeline
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.verifier import Verifier
from plosive.spotting.detector import Detector
from plosive.watchlist import Watchlist

ON, OFF = "turn on the kitchen lights", "turn off the kitchen lights"


@pytest.fixture(params=["alone", "verified"])
def fires(request, model):
    if verify := request.param == "verified":
        request.getfixturevalue("verifier")

    def fires(samples, *keywords, grammar=None):
        grammar = Grammar(grammar, model) if grammar else None
        pipeline = Pipeline(keywords, model=model, graph=None, verify=verify, grammar=grammar)
        return bool(list(pipeline.run([samples])))

    return fires


def test_the_opposite_command(fires, sample):
    assert fires(sample, ON)
    assert not fires(sample, OFF)


@pytest.mark.parametrize("delay", [170, 510, 850, 1190])
def test_the_opposite_however_the_frames_fall(model, verifier, sample, delay):
    assert not list(Pipeline([OFF], model=model, graph=None).run([np.pad(sample, (delay, 0))]))


def test_the_opposite_given_as_phones(fires, sample):
    assert fires(sample, "on=t er n aa n dh ah k ih ch ah n l ay t s")
    assert not fires(sample, "off=t er n ao f dh ah k ih ch ah n l ay t s")


def test_a_grammar_that_has_only_the_opposite(fires, sample):
    assert fires(sample, grammar=ON)
    assert not fires(sample, grammar=OFF)


@pytest.mark.parametrize("longer", ["hey computerize", "hey computers are"])
def test_a_keyword_that_was_left_unfinished(fires, sample, longer):
    assert not fires(sample[: int(2.6 * 16000)], longer)


def test_under_another_voice(model, verifier, sample, sentences):
    """Here some keywords are missed, and an opposite that has no rival may pass the veto."""
    draw, heard = np.random.RandomState(0), []
    for path, _ in sentences:
        pipeline = Pipeline(["hey computer", ON, OFF], model=model, graph=None)
        heard += [alert.keyword for alert in pipeline.run([add_talker(sample, [path], draw)])]
    assert (heard.count(ON), heard.count(OFF)) == (len(sentences), 0)
    assert heard.count("hey computer") > len(sentences) / 2


def best_candidate(keyword, samples, model):
    detector = Detector(Watchlist.of([keyword], model).keywords.searches[model].typed)
    found = [candidate for step in model.posteriors([samples]) for candidate in detector.push(step)]
    return max(found, key=lambda candidate: candidate.path.score)


def test_the_verifier_is_shown_the_word_that_was_really_said(model, sample):
    rivals = KeywordScorer.of(model).rivals(best_candidate(OFF, sample, model))
    assert ON in rivals
    assert not {OFF, "turn off the kitchen light"} & set(rivals)


@pytest.mark.parametrize(
    ("keyword", "is_asked"), [("kitchen lights", False), (OFF, True), ("chicken bites", False)]
)
def test_the_verifier_is_asked_only_where_there_is_doubt(model, sample, keyword, is_asked):
    best = best_candidate(keyword, sample, model)
    assert KeywordScorer.of(model).score(best, Verifier(), cut=None).went_unverified == is_asked


def test_a_model_folder_with_no_matcher_or_gate_still_hears(model, sample, tmp_path):
    left_out = shutil.ignore_patterns("matcher.npz", "gate.npz")
    plain = Model(shutil.copytree(model.folder, tmp_path / "plain", ignore=left_out))
    alerts = Pipeline(["hey computer", "rather selfish"], model=plain, graph=None).run([sample])
    assert [alert.keyword for alert in alerts] == ["hey computer"]
