import csv
import shutil

import numpy as np
import pytest

from plosive.analysis.corpora import transcribed
from plosive.analysis.textgrid import read_textgrid
from tests.rig import json_lines, plosive


def test_a_corpus_with_bad_files_is_aligned_reported_and_resumed(sentences, tmp_path):
    corpus, out = tmp_path / "corpus", tmp_path / "out"
    (corpus / "ann").mkdir(parents=True)
    texts = {"good": sentences[2][1].replace("selfish", "selphish"), "wrong": sentences[0][1]}
    for name, text in texts.items():
        shutil.copy(sentences[2][0], corpus / f"ann/{name}.wav")
        (corpus / f"ann/{name}.lab").write_bytes(text.encode("utf-16"))
    shutil.copy(sentences[2][0], corpus / "alone.wav")
    shutil.copy(sentences[2][0], corpus / "binary.wav")
    shutil.copy(sentences[2][0], corpus / "binary.txt")
    (corpus / "=broken.wav").write_bytes(b"RIFF")
    (corpus / "=broken.txt").write_text("hello")
    done = plosive("align", "corpus", "-o", "out", "--jobs", 1, cwd=tmp_path)
    assert (done.returncode, "2 aligned, 0 unchanged, 3 failed" in done.stderr) == (2, True)
    assert [line.split("/")[-1] for line in done.stdout.splitlines()] == ["wrong.wav", "good.wav"]
    rows = list(csv.DictReader((out / "fits.csv").read_text().splitlines()))
    assert [bool(row["error"]) for row in rows] == [True] * 3 + [False] * 2
    assert float(rows[3]["fit"]) < 0.3 and float(rows[4]["fit"]) > 0.6
    words = read_textgrid(out / "ann/good.TextGrid")["words"]
    assert [word.text for word in words if word.text] == texts["good"].split()
    assert "selphish\ts eh l f ih sh\n" in (out / "unknown-words.dict").read_text()

    (corpus / "ann/wrong.lab").write_text(sentences[2][1])
    with (out / ".plosive-align.jsonl").open("a") as journal:
        journal.write('\n{"format": 1, "key')
    again = plosive("align", corpus, "-o", out, "--jobs", 1)
    assert "1 aligned, 1 unchanged" in again.stderr

    (out / "ann/good.TextGrid").write_text("corrected in Praat")
    (tmp_path / "own.dict").write_text("selphish s eh l f ih sh")
    again = plosive("align", corpus, "-o", out, "--jobs", 1, "--dictionary", tmp_path / "own.dict")
    assert "1 aligned, 0 unchanged, 4 failed" in again.stderr and "was edited" in again.stderr
    assert (out / "ann/good.TextGrid").read_text() == "corrected in Praat"


def test_a_table_whose_text_has_a_bare_comma(tmp_path):
    (tmp_path / "a.csv").write_text(
        "path,text,speaker\na.wav,well, no, thanks,Ann\nb.wav,yes,Bo,\n"
    )
    read = [(each.text, each.speaker) for each in transcribed(tmp_path / "a.csv")]
    assert read == [("well, no, thanks", "Ann"), ("yes", "Bo")]


def test_the_dictionary_is_never_written_over(word_file, tmp_path):
    own = tmp_path / "own.json"
    own.write_text("a ah")
    done = plosive("align", word_file, "a", "--dictionary", own, "-o", own)
    assert (done.returncode, own.read_text()) == (2, "a ah")


def test_the_posteriors_that_graph_writes_give_the_same_graph(model, word_file, tmp_path):
    assert plosive("graph", word_file, "-o", tmp_path / "a.npy").returncode == 0
    matrix = np.load(tmp_path / "a.npy")
    assert matrix.shape[1] == len(model.phones)
    assert matrix.sum(axis=1) == pytest.approx(1, abs=1e-3)
    direct, again = (json_lines(plosive("graph", each)) for each in (word_file, tmp_path / "a.npy"))
    for span in direct:
        for arc in span["arcs"]:
            arc.pop("closure", None)
    assert again == direct
