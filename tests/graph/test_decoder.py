import math
from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import Arc, Arcs, InputError, Model, Pipeline, read_audio
from plosive.graph.decoder import PhoneStream, best_paths
from plosive.model.ngram import NGram
from plosive.model.phonotactics import LONGEST, Phonotactics, Weights
from plosive.storage import write_lines

SENTENCES = ["abc", "abab", "cab", "bca", "ac", "ababc", "ababa", "cabab"]
TRIGRAM, PRUNED = NGram.train(SENTENCES), NGram.train(SENTENCES, order=5, least=2)


def graph(*columns, frames=3):
    return [
        Arcs(
            n,
            n + 1,
            n * frames / 100,
            (n + 1) * frames / 100,
            tuple(Arc(*arc) for arc in column.items()),
        )
        for n, column in enumerate(columns)
    ]


def spelled(path):
    return "".join(timed.phone for timed in path.phones)


def test_the_insertion_penalty_turns_pbp_into_p():
    spans = graph({"p": -1, "b": -3}, {"p": -2, "b": -1.5}, {"p": -1, "b": -3})
    assert spelled(best_paths(spans, Phonotactics())[0]) == "pbp"
    [path] = best_paths(spans, Phonotactics(weights=Weights(insertion=1)))
    assert (spelled(path), path.phones[0].end, path.score) == ("p", 0.09, -5)


def test_the_trigram_breaks_a_tie():
    spans = graph({"c": 0}, {"b": -1, "a": -1}, {"b": 0})
    assert spelled(best_paths(spans, Phonotactics(TRIGRAM))[0]) == "cab"


def test_durations_break_a_tie():
    def always(frames):
        return [100 * (n == frames) for n in range(1, LONGEST + 1)]

    spans = graph({"a": -1, "b": -1}, {"a": -1, "b": -1})
    assert (
        spelled(best_paths(spans, Phonotactics(None, {"a": always(20), "b": always(6)}))[0]) == "b"
    )


column = st.dictionaries(st.sampled_from("abc"), st.floats(-2, 0), min_size=1)


@given(st.lists(column, min_size=1, max_size=5), st.sampled_from([TRIGRAM, PRUNED]))
def test_n_best_equals_trying_every_path(columns, ngram):
    scores = {}
    for choice in product(*columns):
        phones = ("<s>", *(phone for phone, _ in groupby(choice)), "</s>")
        score = sum(column[phone] for column, phone in zip(columns, choice, strict=True))
        score += sum(ngram.logp(phones[:n], phones[n]) for n in range(1, len(phones)))
        scores[phones] = max(score - 0.5 * (len(phones) - 2), scores.get(phones, -math.inf))
    knowledge = Phonotactics(ngram, weights=Weights(insertion=0.5))
    for count in 1, 4:
        found = [path.score for path in best_paths(graph(*columns), knowledge, count)]
        assert found == pytest.approx(sorted(scores.values(), reverse=True)[:count], abs=1e-3)


def test_streamed_phones_are_the_best_path_and_come_early(sentences, model):
    held_back = []
    for path, _ in sentences:
        spans = list(Pipeline(model=model).run([read_audio(path)]))
        stream = PhoneStream(model.phonotactics)
        early, last = stream.push(spans), stream.finish()
        [best] = best_paths(spans, model.phonotactics)
        assert [(p.phone, p.start, p.end) for p in early + last] == [
            (p.phone, p.start, p.end) for p in best.phones
        ]
        assert len(last) < len(early) / 3
        held_back.append(len(last))
    assert np.median(held_back) <= model.phonotactics.ngram.order


@pytest.mark.parametrize("name", ["en", "es"])
def test_a_shipped_ngram_expects_speech_after_a_pause(name):
    ngram = Model(name).phonotactics.ngram
    assert math.exp(ngram.logp(("s", "sil"), "</s>")) < 0.8


@pytest.mark.parametrize("history", [(), ("a",), ("a", "b"), ("c", "c"), ("<s>",), (*"abab",)])
def test_ngram_probabilities_sum_to_one_also_after_arpa(history, tmp_path):
    write_lines(tmp_path / "lm.arpa", PRUNED.arpa())
    stored = (NGram.read(tmp_path / "lm.arpa", highest) for highest in (3, 5))
    for ngram in TRIGRAM, PRUNED, *stored:
        total = sum(math.exp(ngram.logp(history, word)) for word in [*"abc", "</s>"])
        assert total == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("\\1-grams:\n-1 a\nb -1\n\\end\\", "line 3"), ("\\1-grams:\n-1 a\n", "whole")],
)
def test_a_broken_arpa_file_is_refused(tmp_path, text, complaint):
    (tmp_path / "lm").write_text(text)
    with pytest.raises(InputError, match=complaint):
        NGram.read(tmp_path / "lm")
