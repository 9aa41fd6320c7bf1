"""The scout keeps the network asleep through talk, and loses nothing by it."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plosive import Alert, Grammar, Model, Phrase, Pipeline, Thresholds
from plosive.events import Voice
from plosive.graph.stage import GraphStage
from plosive.listener import Listener
from plosive.mouths.live import MouthStage
from plosive.turns.voice import VoiceActivity
from plosive.watchlist import Phrases, Watchlist

KEYWORD = "hey computer"


class Sleep:
    """A stage that wants nothing, and notes in which steps the network slept."""

    sought, is_following, is_under_way = (), False, False

    def __init__(self):
        self.steps = []

    def push(self, step):
        self.steps.append(step.posteriors.asleep)
        return []

    def finish(self, step):
        return []


@pytest.fixture(scope="module")
def scene(talk, sample):
    """Talk, with the keyword and a command in the middle of it."""
    return np.concatenate([talk[:96000], sample[12000:80000], talk[96000:144000]])


def listener(model, *keywords):
    return Listener(Watchlist.of(keywords, model))


def test_the_network_sleeps_through_most_talk_and_the_alert_is_the_same(model, scene):
    sleep = Sleep()
    [scouted] = Pipeline.of(model, [listener(model, KEYWORD), sleep]).run([scene])
    [plain] = Pipeline([KEYWORD], model=model, graph=None, verify=False, scout=False).run([scene])
    assert np.mean(sleep.steps) > 0.5
    assert (scouted.start, scouted.end) == pytest.approx((plain.start, plain.end), abs=0.021)
    assert scouted.confidence == pytest.approx(plain.confidence, abs=0.02)


@settings(max_examples=6)
@given(st.lists(st.integers(0, 20000), min_size=1, max_size=30))
def test_block_size_changes_neither_the_events_nor_the_sleep(model, scene, sizes):
    def heard(blocks):
        sleep, watchlist = Sleep(), Watchlist.of([KEYWORD, "rather", "power"], model, threshold=0)
        return list(Pipeline.of(model, [Listener(watchlist), sleep]).run(blocks)), sleep.steps

    assert heard(np.split(scene, np.cumsum(sizes))) == heard([scene])


def test_the_sentence_after_a_keyword_is_heard_though_no_scout_seeks_it(model, scene):
    options = {"grammar": Grammar("turn (on|off) the kitchen lights", model), "after": [KEYWORD]}
    events = list(Pipeline([KEYWORD], model=model, graph=None, **options).run([scene]))
    assert [type(event) for event in events] == [Alert, Phrase]
    assert events[1].text == "turn on the kitchen lights"


def test_a_keyword_that_is_added_while_it_is_being_said_is_heard(model, speech):
    stage = listener(model, KEYWORD)
    pipeline = Pipeline.of(model, [stage])
    assert not pipeline.push(speech[: int(3.3 * 16000)])
    stage.watchlist = Watchlist.of(["rather selfish"], model)
    assert [a.keyword for a in pipeline.run([speech[int(3.3 * 16000) :]])] == ["rather selfish"]


def test_what_is_added_never_hears_what_was_over_by_then(model, speech):
    """The scout holds back 3.5 s for the first keyword. "Cold hearted" ends at 2.2 s."""
    stage = listener(model, "please open the garage door for me")
    pipeline = Pipeline.of(model, [stage])
    assert not pipeline.push(speech[: int(3.3 * 16000)])
    stage.watchlist = Watchlist.of(["cold hearted", "rather selfish"], model)
    phrases = Watchlist.of_phrases(Phrases(Grammar("unless to be rather cold hearted", model)))
    others = [listener(model, "unless"), Listener(phrases), MouthStage(model)]
    pipeline.change([stage, *others, GraphStage(model, Thresholds()), VoiceActivity(model)])
    events = list(pipeline.run([speech[int(3.3 * 16000) :]]))
    assert [event.keyword for event in events if isinstance(event, Alert)] == ["rather selfish"]
    others = [event for event in events if not isinstance(event, Alert)]
    assert min(event.at if isinstance(event, Voice) else event.start for event in others) > 2.8


def test_a_keyword_at_the_very_start_of_a_stream(model, speech):
    cut = speech[int(2.38 * 16000) : int(3.7 * 16000)]
    assert list(Pipeline(["rather selfish"], model=model, graph=None, verify=False).run([cut]))


def test_a_stage_that_needs_all_speech_gets_what_was_held_back(model, speech):
    sleep, needy = Sleep(), Sleep()
    needy.sought = None
    pipeline = Pipeline.of(model, [sleep])
    pipeline.push(speech[:48000])
    pipeline.change([needy])
    pipeline.push(speech[48000:52000])
    assert all(sleep.steps)
    assert len(needy.steps) > 18 and not any(needy.steps)


@pytest.mark.parametrize("name", ["scout.onnx", "scout.json"])
def test_a_damaged_scout_costs_only_cpu(model, word, tmp_path, caplog, name):
    for path in model.folder.iterdir():
        (tmp_path / path.name).symlink_to(path)
    (tmp_path / name).unlink()
    shutil.copyfile(model.folder / "manifest.json", tmp_path / name)
    pipeline = Pipeline(["rather selfish"], model=Model(tmp_path), graph=None, verify=False)
    assert len(list(pipeline.run([word]))) == 1
    assert name in caplog.text and "without the scout" in caplog.text
