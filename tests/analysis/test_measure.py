import shutil
from itertools import groupby, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import Thresholds
from plosive.analysis import decode, measure, write_graph
from plosive.analysis.oracle import Errors, edit_errors, nearest_path
from plosive.pipeline import Pipeline
from tests.rig import json_lines, plosive


def plain_distance(heard, said):
    row = list(range(len(said) + 1))
    for count, phone in enumerate(heard, start=1):
        above, row = row, [count]
        for index, wanted in enumerate(said):
            row.append(min(above[index] + (phone != wanted), above[index + 1] + 1, row[-1] + 1))
    return row[-1]


def test_errors_worked_by_hand():
    errors = edit_errors(["sil", *"xabzde", "sil"], list("abcde"))
    assert (errors, errors.correct, errors.accuracy) == (Errors(5, 1, 1), 80, 60)
    assert (
        nearest_path(["ab", "ab", "c"], "abc")
        == nearest_path(["a", "a", "bx", "c"], "abc")
        == Errors(3)
    )


@given(
    st.lists(st.lists(st.sampled_from(["sil", *"abc"]), min_size=1, max_size=3), max_size=6),
    st.text("abc", max_size=5),
)
def test_the_oracle_equals_trying_every_path(spans, reference):
    paths = ([p for p, _ in groupby(choice) if p != "sil"] for choice in product(*spans))
    found = nearest_path(spans, reference)
    assert found.missed + found.inserted == min(plain_distance(path, reference) for path in paths)


@pytest.fixture
def corpus(sentences, tmp_path):
    for path, text in sentences[1:3]:
        shutil.copy(path, tmp_path)
        (tmp_path / path.with_suffix(".txt").name).write_text(text)
    return tmp_path


def test_a_denser_graph_holds_more(corpus):
    sparse, dense = measure(corpus, thresholds=[Thresholds(0.9, 0.5), Thresholds(0.01, 0.005)])
    assert sparse.density < dense.density == pytest.approx(dense.arcs / dense.frames / 40)
    assert dense.oracle.accuracy > sparse.oracle.accuracy >= sparse.decoded.accuracy > 70


def test_the_command_sweeps_plots_and_passes_over_a_bad_file(corpus):
    (corpus / "bad.wav").touch()
    (corpus / "bad.txt").write_text("nothing")
    done = plosive("measure", corpus, "--ablate", "--plot", corpus / "plot.png", "--json")
    assert (done.returncode, done.stderr.count("bad.wav"), done.stdout.count("\n")) == (2, 1, 26)
    assert (corpus / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_decoding_audio_and_its_saved_graph_agree(speech, speech_file, tmp_path):
    write_graph(Pipeline().run([speech]), tmp_path / "g.slf.gz")
    best = decode(speech, paths=5)
    assert best == decode(tmp_path / "g.slf.gz", paths=5)
    assert len({tuple(p.phone for p in path.phones) for path in best}) == 5
    assert "s eh l f" in " ".join(p.phone for p in best[0].phones)
    [usual] = json_lines(plosive("decode", speech_file, "--json", "--save-lm", tmp_path / "lm"))
    assert [p["phone"] for p in usual["phones"]] == [p.phone for p in decode(speech)[0].phones]
    [terse] = json_lines(
        plosive("decode", speech_file, "--json", "--lm", tmp_path / "lm", "--insertion-penalty", 40)
    )
    assert len(terse["phones"]) < len(usual["phones"])
