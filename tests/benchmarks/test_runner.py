"""The runner, on a corpus of five sentences."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import soundfile

from benchmarks.inputs import CATALOGUE, Inputs
from benchmarks.suite import GROUPS, select
from plosive import read_audio
from tests.rig import ROOT

MANUAL = (ROOT / "docs/benchmarks.md").read_text()
PAGE = "<!-- table: opposites -->\n<!-- end -->\n"


@pytest.fixture
def run(tmp_path, sentences, verifier):
    chapter = tmp_path / "data/LibriSpeech/test-clean/1/1"
    chapter.mkdir(parents=True)
    for number, (path, _) in enumerate(sentences):
        soundfile.write(chapter / f"1-1-{number}.flac", read_audio(path), 16000)
    lines = (f"1-1-{number} {text}\n" for number, (_, text) in enumerate(sentences))
    (chapter / "1-1.trans.txt").write_text("".join(lines))
    (tmp_path / "page.md").write_text(PAGE)
    command = [sys.executable, "-m", "benchmarks", "--data", tmp_path / "data"]
    command += ["--work", tmp_path / "work", "--manual", tmp_path / "page.md"]
    return lambda *more: subprocess.run(
        [*command, *more], cwd=ROOT, capture_output=True, text=True, check=False
    )


def test_a_table_is_written_even_if_another_benchmark_fails(run, tmp_path):
    (tmp_path / "data/an4/incomplete").mkdir(parents=True)
    done = run("an4", "opposites")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        1,
        "error: these benchmarks failed: an4",
    )
    assert "| Both at once | 20 |" in (tmp_path / "page.md").read_text()


@pytest.mark.parametrize("option", ["--quick", "--print", "--no-verify"])
def test_options_that_only_print(run, tmp_path, option):
    done = run("opposites", option)
    assert (done.returncode, "| Both at once |" in done.stdout) == (0, True), done.stderr
    assert (tmp_path / "page.md").read_text() == PAGE


def test_every_missing_corpus_is_named_before_anything_runs(run, tmp_path):
    done = run("opposites", "an4", "timit")
    assert (done.returncode, done.stdout) == (2, "")
    for name in "an4", "timit":
        assert CATALOGUE.entry(name).home in done.stderr
        assert str(tmp_path / "data" / name) in done.stderr


def test_an_unknown_name_lists_the_choices(run):
    done = run("wakewords")
    assert (done.returncode, "wake-words" in done.stderr) == (2, True)


@pytest.mark.parametrize("benchmark", select(GROUPS), ids=lambda benchmark: benchmark.name)
def test_each_benchmark_loads_and_is_documented(benchmark):
    assert callable(benchmark.load())
    assert set(benchmark.corpora) <= set(CATALOGUE.entries)
    assert (f"`{benchmark.name}`" in MANUAL) != (benchmark in GROUPS["development"])


def test_the_manual_marks_exactly_the_tables_that_are_made():
    code = "".join(path.read_text() for path in (ROOT / "benchmarks").glob("*.py"))
    made = set(re.findall(r'(?:Table|of_measures|boundary_table)\(\s*"([\w-]+)"', code))
    only_printed = {"sphinx-word-boundaries", "sphinx-segmentation", "segmenter"}
    assert sorted(re.findall(r"<!-- table: (\S+) -->", MANUAL)) == sorted(made - only_printed)


def test_derived_data_is_made_once(tmp_path):
    inputs, calls = Inputs(tmp_path, tmp_path), []

    def make(path):
        calls.append(path)
        path.write_text("whole")

    with ThreadPoolExecutor(4) as pool:
        texts = list(pool.map(lambda _: inputs.derived("a", make).read_text(), range(8)))
    assert (len(calls), set(texts)) == (1, {"whole"})


def test_derived_data_that_was_cut_short_is_made_again(tmp_path):
    def fail(path):
        path.write_text("half")
        raise KeyboardInterrupt

    inputs = Inputs(tmp_path, tmp_path)
    with pytest.raises(KeyboardInterrupt):
        inputs.derived("a", fail)
    assert inputs.derived("a", lambda path: path.write_text("whole")).read_text() == "whole"


def test_a_quick_run_shares_no_derived_data_with_a_full_one(tmp_path):
    assert Inputs(tmp_path, tmp_path, quick=True).path("a") != Inputs(tmp_path, tmp_path).path("a")
