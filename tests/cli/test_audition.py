"""`plosive audition`, and the forecast that it and the warnings share."""

import json
import math
import shlex

import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from plosive import Keyword, read_audio
from plosive.model.forecast import PackedNGram
from plosive.model.ngram import NGram
from plosive.spotting.keyword import Target
from tests.rig import json_lines, plosive

PHONES = list("abcd")
sentences = st.lists(st.sampled_from(PHONES), min_size=1, max_size=12)


@given(st.lists(sentences, min_size=1, max_size=8), sentences)
def test_the_packed_ngram_gives_the_plain_ones_probabilities(corpus, said):
    ngram = NGram.train([PHONES, *corpus], order=5)
    plain = -sum(ngram.logp(tuple(said[:place]), phone) for place, phone in enumerate(said))
    packed = PackedNGram.of(ngram, PHONES).surprisal([*map(PHONES.index, said)])
    assert math.isclose(packed, plain, rel_tol=0.01)


def test_with_no_recording_it_ranks_by_the_forecast():
    words = "of course", "porcupine", "little", "letter"
    reports = json_lines(plosive("audition", "--json", *(f"-k{word}" for word in words)))
    rates = [report["false_alarms_a_day"] for report in reports]
    assert (reports[0]["keyword"], rates) == ("porcupine", sorted(rates))
    assert rates[0] < 1 < 10 < rates[-1]
    assert "better" in next(each for each in reports if each["keyword"] == "letter")["near"]


@pytest.mark.parametrize("text", ["I don't know", "of course", "there was"])
def test_a_common_phrase_is_warned_of_with_no_bad_advice(model, text):
    warning = Target.of(Keyword(text), model).warning(model)
    assert ("in a day of talk" in warning, "hey" in warning) == (True, False)


def test_on_a_recording_each_word_is_counted_alone_and_its_clips_teach(speech_file, tmp_path):
    words = "-k", "rather selfish", "-k", "selfish", "-k", "porcupine", "--no-verify"
    done = plosive("audition", speech_file, tmp_path / "no.wav", *words, "--clips", tmp_path)
    assert (done.returncode, done.stdout.split()[0]) == (2, "porcupine")
    unheard, *heard = json_lines(plosive("audition", speech_file, *words, "--json"))
    assert (unheard["false_alarms"], unheard["threshold"]) == (0, 0.5)
    for report in heard:
        assert report["false_alarms"] == 1
        assert (report["threshold"] or math.inf) > report["worst"][0]["confidence"]
    command = shlex.split(done.stdout.rpartition("refuse them: plosive ")[2])
    assert 1 < len(read_audio(command[-1].removeprefix("--wrong="))) / 16000 < 2.5
    taught = plosive(*command, "-o", tmp_path / "taught.json")
    assert (taught.returncode, "just like the keyword" in taught.stderr) == (0, True)
    assert json.loads((tmp_path / "taught.json").read_text())["refused"] == []


def test_its_advice_keeps_a_keywords_phones_and_file(speech_file, word_file, tmp_path):
    typed, taught, enrolled = "selfish=s eh l f ih sh", tmp_path / "t.json", tmp_path / "e.json"
    plosive("teach", "rather selfish", word_file, "-o", taught)
    plosive("enroll", "grandma", word_file, word_file, "-o", enrolled)
    words = "-k", typed, "--enrolled", taught, "--enrolled", enrolled, "--clips", tmp_path
    reports = json_lines(plosive("audition", word_file, word_file, *words, "--json"))
    advice = {each["keyword"]: shlex.split(each.get("teach", ""))[2:4] for each in reports}
    assert [each["false_alarms"] for each in reports] == [1, 1, 1]
    assert (advice["selfish"][0], advice["grandma"]) == (typed, [])
    assert advice["rather selfish"] == ["rather selfish", f"--output={taught}"]
    clips = {path: path.read_bytes() for path in tmp_path.glob("*.wav")}
    plosive("audition", speech_file, *words)
    assert all(path.read_bytes() == audio for path, audio in clips.items())


def test_it_warns_of_silence_and_of_a_grammar(tmp_path):
    soundfile.write(tmp_path / "muted.wav", [0.0] * 16000, 16000)
    said = plosive("audition", tmp_path / "muted.wav", "-k", "call (Alice|Bob)").stderr
    assert ("nobody speaks" in said, "is a keyword and no grammar" in said) == (True, True)
