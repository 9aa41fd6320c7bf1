import numpy as np
import pytest
import soundfile

from plosive import Keyword, Pipeline
from plosive.spotting.enrolled.templates import WordTemplates
from plosive.spotting.keyword import Target
from tests.rig import json_lines, plosive


def heard(samples, keyword):
    return [alert.keyword for alert in Pipeline([keyword], graph=None, verify=False).run([samples])]


@pytest.fixture
def teach(tmp_path):
    def teach(text, *arguments):
        done = plosive("teach", text, *arguments, "-o", tmp_path / "taught.json", "--json")
        return json_lines(done), Keyword.enrolled(tmp_path / "taught.json")

    return teach


def test_it_learns_a_way_of_saying_it_and_keeps_the_typed_one(teach, word, word_file, sample):
    assert heard(word, "hey computer") == []
    changes, keyword = teach("hey computer", word_file, word_file, word_file)
    assert [change["before"] < 0.5 < change["after"] for change in changes] == [True] * 3
    assert heard(word, keyword) == heard(sample, keyword) == ["hey computer"]


def test_a_taught_way_is_heard_inside_a_sentence_and_fires_once(teach, sample, tmp_path):
    soundfile.write(tmp_path / "said.wav", sample[int(3.43 * 16000) :], 16000)
    assert heard(sample, "cuisine lamps") == []
    _, keyword = teach("cuisine lamps", tmp_path / "said.wav")
    assert "k ih ch" in keyword.voice.ways[0]
    assert heard(sample, keyword) == ["cuisine lamps"]


def test_more_ways_share_the_false_alarms_of_one(model):
    def leniency(*ways):
        voice = WordTemplates("tomato", model.phones, [], typed="tomato", ways=ways)
        return Target.of(Keyword("tomato", voice=voice), model).as_taught(model).leniency

    assert leniency("t ah m aa t ow", "t ow m aa t ow") == leniency("t ah m aa t ow") - 1 < -1


def test_it_learns_what_to_refuse(teach, word, word_file):
    lenient = {"threshold": 1e-4, "graph": None, "verify": False}
    assert list(Pipeline(["rather shellfish"], **lenient).run([word]))
    _, keyword = teach("rather shellfish", "--wrong", word_file)
    assert list(Pipeline([keyword], **lenient).run([word])) == []


def test_a_wrong_clip_that_sounds_just_like_the_keyword_is_not_refused(teach, word, word_file):
    _, keyword = teach("rather selfish", "--wrong", word_file)
    assert heard(word, keyword) == ["rather selfish"]


def test_another_keywords_file_is_not_overwritten(teach, word_file, tmp_path):
    teach("rather selfish", word_file)
    before = (tmp_path / "taught.json").read_bytes()
    done = plosive("teach", "hey computer", word_file, "-o", tmp_path / "taught.json")
    assert (done.returncode, "holds another keyword" in done.stderr) == (2, True)
    assert (tmp_path / "taught.json").read_bytes() == before


def test_it_hears_all_that_enrolling_the_same_clips_would(teach, word, word_file, tmp_path):
    plosive("enroll", "name", word_file, word_file, "-o", tmp_path / "enrolled.json")
    enrolled = Keyword.enrolled(tmp_path / "enrolled.json")
    _, taught = teach("xiomara quetzalcoatl", word_file, word_file)
    random, outcomes = np.random.default_rng(0), []
    for level in np.linspace(0, 0.08, 8):
        noisy = word + random.normal(0, level, len(word))
        outcomes.append((bool(heard(noisy, enrolled)), bool(heard(noisy, taught))))
    assert (True, True) in outcomes
    assert (True, False) not in outcomes
