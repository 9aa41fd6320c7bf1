import pytest

from plosive import Keyword, Pipeline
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
