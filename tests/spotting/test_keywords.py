import tracemalloc

import numpy as np
import pytest
import soxr

from plosive import Keyword, Pipeline, read_audio


@pytest.fixture(params=["alone", "verified"])
def spot(request, model):
    if verify := request.param == "verified":
        request.getfixturevalue("verifier")

    def spot(samples, *keywords, **options):
        return list(
            Pipeline(keywords, model=model, graph=None, verify=verify, **options).run([samples])
        )

    return spot


def texts(alerts):
    return [alert.keyword for alert in alerts]


def test_an_alert_has_its_times_and_phones(spot, speech):
    [alert] = spot(speech, "rather selfish", "porcupine", "turn on the lights")
    assert (alert.start, alert.end) == pytest.approx((2.4, 3.6), abs=0.1)
    assert [timed.phone for timed in alert.phones][-6:-3] == ["s", "eh", "l"]
    assert [alert.start, *(p.end for p in alert.phones)] == [
        *(p.start for p in alert.phones),
        alert.end,
    ]
    assert 0.5 < alert.confidence <= 1


def test_alerts_leave_no_frames_in_memory(model, word):
    pipeline, held = Pipeline(["rather selfish"], model=model, graph=None, verify=False), []
    tracemalloc.start()
    for _ in range(2):
        assert len(pipeline.push(np.tile(np.pad(word, 4000), 8))) >= 7
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 300_000


def test_one_alert_per_utterance_wherever_it_falls(spot, word):
    takes = [np.pad(word, (offset, 0)) for offset in (0, 37, 160, 555, 1281, 40000)]
    assert len(spot(np.concatenate(takes), "rather selfish")) == len(takes)


def test_a_keyword_that_ends_the_stream(spot, word):
    assert len(spot(word[:-6400], "rather selfish")) == 1


def test_a_cool_down(spot, word):
    assert len(spot(np.tile(word, 4), Keyword("rather selfish", cooldown=3))) == 2


@pytest.mark.parametrize("peak_db", [-45, -20, 12])
def test_from_a_whisper_of_a_level_to_clipping(spot, word, peak_db):
    scaled = np.clip(word / np.abs(word).max() * 10 ** (peak_db / 20), -1, 1)
    assert len(spot(np.rint(scaled * 32767).astype(np.int16), "rather selfish")) == 1


def test_telephone_bandwidth(spot, word):
    assert len(spot(soxr.resample(word, 16000, 8000), "rather selfish", rate=8000)) == 1


@pytest.mark.parametrize(
    "near", ["rather foolish", "very selfish", "rather selfish people", "rather silly"]
)
def test_half_a_phrase_is_not_enough(spot, word, near):
    assert spot(word, near) == []


def test_a_keyword_inside_a_longer_word(spot, sentences):
    assert spot(read_audio(sentences[3][0]), "spectre", "pecked") == []  # It says "respectable".


def test_overlapping_keywords_compete(spot, word):
    assert texts(spot(word, "rather shellfish", "rather", "rather selfish", "selfish")) == [
        "rather selfish"
    ]


def test_a_sound_alike_silences_only_what_it_fits_better(spot, word):
    assert texts(spot(word, "rather shellfish", threshold=0.001)) == ["rather shellfish"]
    assert (
        spot(word, "rather shellfish", Keyword("rather selfish", ignore=True), threshold=0.001)
        == []
    )
    assert len(spot(word, "rather selfish", Keyword("rather shellfish", ignore=True))) == 1


@pytest.mark.parametrize(("pause", "alerts"), [(0.2, 1), (1.5, 0)])
def test_words_far_apart_are_no_phrase(spot, word, pause, alerts):
    apart = np.insert(word, 6400 + int(0.43 * 16000), np.zeros(int(pause * 16000)))
    assert len(spot(apart, "rather selfish")) == alerts


def test_threshold_0_gives_what_any_threshold_would(spot, sentences):
    samples = np.concatenate([read_audio(path) for path, _ in sentences])
    keywords = "amiable", "ill disposed", "rather", "mary", "table"
    everything, usual = spot(samples, *keywords, threshold=0), spot(samples, *keywords)
    assert [alert for alert in everything if alert.confidence >= 0.5] == usual
    assert len(everything) > len(usual) > 1


def test_a_keyword_given_as_phones(spot, word):
    assert texts(spot(word, "qzx=r ae dh er s eh l f ih sh")) == ["qzx"]


def test_noise_fires_nothing(spot):
    noise = np.random.default_rng(0).normal(0, 0.1, 160000) * np.repeat([0, 1, 0.1, 3] * 10, 4000)
    assert spot(noise, "selfish", "stop", "hey porcupine") == []
