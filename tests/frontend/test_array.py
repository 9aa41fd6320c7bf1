"""Several microphones hear a voice over a background that one can't."""

import shutil

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from plosive import Alert, Grammar, Phrase, Pipeline
from plosive.events import Speech
from plosive.frontend.chain import FrontEnd
from plosive.listener import Listener
from plosive.turns.question import Question
from plosive.turns.recorder import TurnRecorder
from plosive.turns.speech import SpeechFollower
from plosive.watchlist import Watchlist
from tests.rig import plosive
from tests.rooms import RATE, decibels, heard_from, placed, with_hiss

SAID_AT = 8
"""The sample begins here, so its keyword ends at 10.4 s, and its command at about 12.3 s."""


def television(talk, sample, microphones=2):
    background = heard_from(1, talk[: 16 * RATE], microphones, db=6)
    voice = placed(heard_from(2, sample, microphones), SAID_AT, len(background))
    return with_hiss(background + voice)


def hiss(scene, under_db):
    return np.random.default_rng(5).normal(size=scene.shape) * scene.std() / 10 ** (under_db / 20)


def alerts(samples, **options):
    pipeline = Pipeline(["hey computer"], graph=None, verify=False, **options)
    return [round(alert.end) for alert in pipeline.run([samples])]


@pytest.mark.parametrize("microphones", [2, 3, 8])
def test_a_keyword_under_a_louder_talker_is_heard_once(talk, sample, microphones):
    scene = television(talk, sample, microphones)
    assert alerts(scene, channel=1) == []
    assert alerts(scene) == [10]


@pytest.mark.parametrize(
    "damage",
    [
        lambda scene: scene * [0, 1, 1],
        lambda scene: scene * [1, 0, 1],
        lambda scene: scene * [0.2, 1, 3],
        lambda scene: scene * [1, -1, 1],
        lambda scene: scene[:, [0, 0, 1]],
        lambda scene: scene * [0, 1, 1] + hiss(scene, 45) * [1, 0, 0],
        lambda scene: scene * [0, 1, 1] + hiss(scene, 15) * [1, 0, 0],
    ],
    ids=[
        "first dead",
        "second dead",
        "unequal gains",
        "one inverted",
        "one a copy",
        "first hisses faintly",
        "first hisses loudly",
    ],
)
def test_an_array_survives_a_bad_channel(talk, sample, damage):
    assert alerts(damage(television(talk, sample, 3))) == [10]


def test_a_background_that_moves_is_learned_again(talk, sample):
    before = with_hiss(heard_from(3, talk[-6 * RATE :], db=6))
    after = with_hiss(heard_from(1, talk[-10 * RATE :], db=6))
    assert alerts(np.concatenate([before, after, television(talk, sample)])) == [26]


def test_a_person_who_talks_on_from_one_place_is_not_cancelled(talk, sample):
    said = np.concatenate([talk[: SAID_AT * RATE] / talk.std(), sample / sample.std()])
    assert alerts(with_hiss(heard_from(2, said))) == [10]


def test_the_command_after_a_keyword_is_heard_over_the_background(talk, sample, model):
    grammar = Grammar("turn (on|off) the (kitchen|bedroom) lights", model)
    options = {"grammar": grammar, "after": "hey computer", "graph": None, "verify": False}
    events = Pipeline(["hey computer"], **options).run([television(talk, sample, 4)])
    assert [each.text for each in events if isinstance(each, Phrase)] == [
        "turn on the kitchen lights"
    ]


def test_a_turn_lasts_while_its_speaker_trails_off(talk, speech, model):
    class Turn:
        is_under_way, ended = False, None
        recorder = TurnRecorder(Question(is_open=True), model, SAID_AT * 100)

        def push(self, step):
            self.ended = self.ended or (self.recorder.push(step) and step.posteriors.end / 100)
            return []

        finish = push

    said = speech[: int(3.7 * RATE)].copy()
    said[int(1.3 * RATE) :] /= 10 ** (14 / 20)
    background, turn = heard_from(1, talk[: 16 * RATE], 4, db=-6), Turn()
    scene = with_hiss(background + placed(heard_from(2, said, 4), SAID_AT, len(background)))
    list(Pipeline.of(model, [turn]).run([scene]))
    assert 3.7 < turn.ended - SAID_AT < 5


def test_speech_and_clips_are_cleaned_and_speech_ends_though_the_background_goes_on(
    talk, sample, model
):
    scene = television(talk, sample, 4)
    stages = [Listener(Watchlist.of(["hey computer"], model)), SpeechFollower(model)]
    pipeline = Pipeline.of(model, stages)
    events = pipeline.push(scene)
    [alert], parts = (
        [each for each in events if isinstance(each, kind)] for kind in (Alert, Speech)
    )
    assert parts[-1].last and 12.3 < parts[-1].end < 13.6
    speech = np.concatenate([np.frombuffer(p.audio, "<i2") for p in parts])
    end = round(parts[-1].end * RATE)
    assert decibels(scene[end - 4000 : end, 0], speech[-4000:] / 32768) > 10
    said = round(100 * alert.start), round(100 * alert.end)
    assert decibels(scene[7 * RATE : 8 * RATE, 0], pipeline.clip(700, 800, said)) > 10


@pytest.fixture
def one_network(model, tmp_path):
    return shutil.copytree(model.folder, tmp_path / "en", ignore=lambda *_: ["cleaned.onnx"])


def test_the_second_network_hears_the_cleaned_signal_and_no_other(talk, sample, one_network):
    def heard(samples, model):
        return list(
            Pipeline(["hey computer"], model=model, verify=False, graph=None).run([samples])
        )

    masked = television(talk, sample)
    [by_second], [by_first] = heard(masked, "en"), heard(masked, one_network)
    assert by_second != by_first
    assert by_second.end == pytest.approx(by_first.end, abs=0.1)
    assert heard(sample, "en") == heard(sample, one_network) != []


def test_a_damaged_second_network_costs_no_keyword(talk, sample, one_network, caplog):
    (one_network / "cleaned.onnx").touch()
    assert "cleaned.onnx" in plosive("doctor", "--model", one_network, "--input", "-").stdout
    assert alerts(television(talk, sample), model=one_network) == [10]
    assert caplog.text.count("is heard with model.onnx") == 1


def test_the_background_alone_seldom_wakes_the_second_hearing(talk):
    front_end = FrontEnd()
    sounds = front_end.push(with_hiss(heard_from(1, talk)))[60:]
    assert np.mean([sound.activity.is_voice for sound in sounds]) < 0.02
    assert front_end.background_reduction_db > 6


@pytest.mark.parametrize("gains", [[1, 1], [1, 1, 1, 1]])
def test_identical_channels_give_the_events_of_one(sample, gains):
    def events(samples):
        pipeline = Pipeline(["hey computer"], verify=False)
        heard = pipeline.push(samples)
        assert pipeline.front_end.array is None
        return heard + pipeline.finish()

    assert events(sample[:, None] * np.float32(gains)) == events(sample)


def test_a_voice_on_either_side_of_a_stereo_recording_is_heard(talk, sample):
    for side in 0, 1:
        call = np.zeros((14 * RATE, 2), np.float32)
        call[: 8 * RATE, 1 - side] = talk[: 8 * RATE]
        call[:, side] = placed(sample, SAID_AT, len(call))
        assert alerts(call) == [10]


@pytest.fixture(scope="module")
def whole(talk, sample):
    """Two microphones and a reference at 44.1 kHz, and their events when pushed at once."""
    scene = television(talk, sample)[4 * RATE : 13 * RATE]
    scene = soxr.resample(np.column_stack([scene, talk[-len(scene) :]]), RATE, 44100)
    return scene, events_of([scene])


def events_of(blocks):
    pipeline = Pipeline(["hey computer"], rate=44100, verify=False, reference_channel=3)
    return list(pipeline.run(blocks))


@settings(max_examples=5)
@given(st.lists(st.integers(0, 9 * 44100), max_size=60), st.sampled_from([441, 3000, 40000]))
def test_events_do_not_depend_on_the_blocks(whole, cuts, size):
    scene, expected = whole
    assert any(isinstance(event, Alert) for event in expected)
    assert events_of(np.split(scene, sorted([*cuts, *range(0, len(scene), size)]))) == expected


@given(
    st.lists(st.tuples(st.integers(0, 5000), st.integers(1, 3)), max_size=6), st.integers(0, 200)
)
def test_no_sample_is_lost_when_the_channels_change(blocks, overhang):
    front_end, random = FrontEnd(overhang=overhang), np.random.default_rng(0)
    sounds = [sound for shape in blocks for sound in front_end.push(random.normal(0, 0.1, shape))]
    lengths = [len(sound.plain) for sound in sounds + front_end.finish()]
    assert sum(lengths) == sum(length for length, _ in blocks)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 0])
def test_bad_samples_do_not_poison_the_filters(talk, sample, value):
    spoiled = np.full((RATE // 2, 2), value, np.float32)
    lead = with_hiss(heard_from(1, talk[-7 * RATE - RATE // 2 :], db=6))
    assert alerts(
        np.concatenate([lead[: 2 * RATE], spoiled, lead[2 * RATE :], television(talk, sample)])
    ) == [18]


def test_an_array_that_cancels_at_one_pitch_is_not_reported_as_faulty():
    seconds = np.arange(3 * RATE)[:, None] / RATE
    tone = 0.1 * np.sin(2 * np.pi * 1700 * (seconds - [0, 0.1 / 340]))
    front_end = FrontEnd()
    front_end.push(with_hiss(tone))
    assert front_end.advice == ""


@pytest.mark.parametrize("microphones", [2, 4, 8])
def test_a_background_is_learned_within_three_seconds(talk, microphones):
    for start_s in range(0, 16, 2):
        heard = with_hiss(heard_from(1, talk[start_s * RATE :][: 3 * RATE], microphones))
        assert FrontEnd().push(heard)[-1].activity.is_cancelling


def test_a_side_is_heard_again_after_a_sound_that_was_out_of_phase(talk, sample):
    tone = 0.3 * np.sin(np.arange(RATE) * 2 * np.pi * 440 / RATE)
    right = np.concatenate([talk[:RATE], np.zeros(RATE), -tone, np.zeros(RATE), sample])
    left = np.pad(1.2 * tone, (2 * RATE, len(right) - 3 * RATE))
    pipeline = Pipeline(["hey computer"], graph=None, verify=False)
    assert pipeline.push(np.column_stack([left, right])[: 3 * RATE]) == []
    assert "channel 1 is used alone" in pipeline.front_end.advice
    assert len(list(pipeline.run([np.column_stack([left, right])[3 * RATE :]]))) == 1
