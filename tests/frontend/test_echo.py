"""The device's own loudspeaker is cancelled, and never sets off a keyword."""

import numpy as np
import pytest
import soundfile

from plosive import Grammar, InputError, Pipeline
from plosive.frontend.chain import FrontEnd
from plosive.frontend.wiring import Wiring
from tests.rig import json_lines, plosive
from tests.rooms import RATE, decibels, echo_of, heard_from, placed, with_hiss


def cancelled(heard, played):
    front_end = FrontEnd(wiring=Wiring(reference=heard.shape[1] + 1))
    sounds = front_end.push(np.column_stack([heard, played])) + front_end.finish()
    return np.concatenate([sound.plain for sound in sounds]), front_end.echo


def events(heard, played, keywords=("hey computer",), **options):
    options |= {"graph": None, "verify": False, "reference_channel": heard.shape[1] + 1}
    return list(Pipeline(keywords, **options).run([np.column_stack([heard, played])]))


@pytest.mark.parametrize(("delay_s", "ppm"), [(0, 0), (0.005, 0), (0.12, 30), (0.5, -200)])
def test_the_delay_and_the_drift_are_found(talk, delay_s, ppm):
    heard = with_hiss(echo_of(talk, delay_s, ppm))
    left, echo = cancelled(heard, talk)
    assert decibels(heard[6 * RATE :], left[6 * RATE :]) > 20
    assert echo.drift_ppm == pytest.approx(ppm, abs=5)
    assert echo.delay_s == pytest.approx(delay_s + ppm * len(talk) / RATE / 1e6, abs=0.016)


@pytest.mark.parametrize(
    "change",
    [{"delay_s": 0.3}, {"delay_s": 0.05}, {"delay_s": 0.121}, {"db": 22}, {"db": 0}, {"place": 5}],
    ids=str,
)
def test_it_recovers_from_a_change_within_five_seconds(talk, change):
    heard = with_hiss(np.vstack([echo_of(talk)[: 10 * RATE], echo_of(talk, **change)[10 * RATE :]]))
    left, _ = cancelled(heard, talk)
    assert decibels(heard[15 * RATE : 18 * RATE], left[15 * RATE : 18 * RATE]) > 15


def test_it_is_ready_at_once_after_a_long_silence(talk):
    played = np.concatenate([talk[: 12 * RATE], np.zeros(30 * RATE), talk[12 * RATE :]])
    heard = with_hiss(echo_of(played, ppm=60))
    left, _ = cancelled(heard, played)
    assert decibels(heard[42 * RATE : 44 * RATE], left[42 * RATE : 44 * RATE]) > 15


@pytest.mark.parametrize("microphones", [1, 2])
def test_a_keyword_is_heard_under_the_loudspeaker(talk, sample, microphones):
    voice = placed(heard_from(2, sample, microphones), 8, len(talk))
    heard = with_hiss(echo_of(talk, ppm=-40, db=15, microphones=microphones) + voice)
    assert events(heard[:, :1], np.zeros_like(talk)) == []
    assert [round(alert.end) for alert in events(heard, talk)] == [10]


@pytest.mark.parametrize("at_s", [0, 8])
@pytest.mark.parametrize("delay_s", [0.01, 0.5])
def test_what_the_loudspeaker_says_never_fires(talk, sample, model, at_s, delay_s):
    played = np.concatenate([talk[: at_s * RATE], sample * talk.std() / sample.std(), talk[:RATE]])
    heard = with_hiss(echo_of(played, delay_s, db=20))
    grammar = Grammar("turn (on|off) the kitchen lights", model)
    assert len(events(heard, np.zeros_like(played), grammar=grammar)) == 2
    assert events(heard, played, grammar=grammar) == []


def test_with_headphones_the_microphone_is_untouched(talk, sample):
    heard = with_hiss(placed(heard_from(2, sample, 1), 8, len(talk)))
    left, echo = cancelled(heard, talk)
    assert echo.delay_s is None
    assert np.array_equal(left, heard[:, 0])
    assert len(events(heard, talk)) == 1


def test_a_loudspeaker_that_is_switched_off_leaves_no_echo_of_its_own(talk):
    echo = echo_of(talk)
    echo[10 * RATE :] = 0
    heard = with_hiss(echo)
    left, _ = cancelled(heard, talk)
    assert decibels(left[11 * RATE :], heard[11 * RATE :]) < 3


@pytest.mark.parametrize(
    ("options", "channels", "complaint"),
    [
        ({"reference_channel": 3}, 2, "no channel 3, only 2"),
        ({"reference_channel": 1}, 1, "leaves no microphone"),
        ({"reference_channel": 2, "channel": 2}, 2, "both microphone and reference"),
        ({"channel": 0}, 2, "from 1 to 64"),
        ({"reference_channel": "2"}, 2, "from 1 to 64"),
    ],
)
def test_impossible_wiring_is_refused(options, channels, complaint):
    with pytest.raises(InputError, match=complaint):
        Pipeline(**options).push(np.zeros((100, channels)))


def test_spot_takes_the_reference_as_a_channel_or_as_a_file(talk, sample, tmp_path):
    heard = with_hiss(echo_of(talk, db=15) + placed(heard_from(2, sample, 1), 8, len(talk)))
    for name, samples in {"both": np.column_stack([talk, heard]), "a": heard, "b": talk}.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE)

    def spot(name, *flags):
        return plosive(
            "spot", tmp_path / name, "-k", "hey computer", "--json", "--no-verify", *flags
        )

    for done in (
        spot("both.wav", "--reference-channel", 1),
        spot("a.wav", "--reference", tmp_path / "b.wav"),
    ):
        assert [round(alert["end"]) for alert in json_lines(done)] == [10]
    refused = spot("a.wav", "--reference-channel", 2)
    assert refused.returncode == 2 and "a.wav: it has no channel 2" in refused.stderr


def test_the_echo_is_cancelled_under_a_louder_sound_that_never_pauses(talk):
    played = talk[: 10 * RATE]
    fan = heard_from(2, np.random.default_rng(1).normal(size=len(played)), 1, db=8)
    echo = echo_of(played, db=0)
    left, _ = cancelled(with_hiss(echo + fan), played)
    assert decibels(echo[4 * RATE :], (left - fan[:, 0])[4 * RATE :]) > 4


@pytest.mark.parametrize("other_gain", [1, 3, -1])
def test_what_one_side_of_a_stereo_loudspeaker_says_never_fires(talk, sample, tmp_path, other_gain):
    left = np.pad(sample * talk.std() / sample.std(), (4 * RATE, RATE))
    right = -left if other_gain < 0 else other_gain * talk[: len(left)]
    soundfile.write(tmp_path / "heard.wav", with_hiss(echo_of(left)), RATE, "FLOAT")
    soundfile.write(tmp_path / "played.wav", np.column_stack([left, right]) / 8, RATE, "FLOAT")
    command = "spot", tmp_path / "heard.wav", "-k", "hey computer", "--json", "--no-verify"
    assert len(json_lines(plosive(*command))) == 1
    assert json_lines(plosive(*command, "--reference", tmp_path / "played.wav")) == []
