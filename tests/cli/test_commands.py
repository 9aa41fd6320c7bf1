import subprocess

import numpy as np
import pytest
import soundfile

from plosive.cli.main import COMMANDS
from tests.rig import COMMAND, ROOT, json_lines, plosive


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command):
    assert plosive(command, "--help").stdout.startswith(f"usage: plosive {command}")


def test_a_broken_file_gets_one_line_and_the_others_still_run(word_file, tmp_path):
    (bad := tmp_path / "bad\nname.wav").write_text("nonsense")
    done = plosive("spot", bad, "-k", "rather selfish", word_file, "--json", "--no-verify")
    errors = [line for line in done.stderr.splitlines() if "verifier" not in line]
    assert (done.returncode, len(errors), done.stdout.count(str(word_file))) == (2, 1, 1)


@pytest.mark.parametrize(
    "arguments",
    [
        "spot a.wav", "spot a.wav -k lamp --threshold 2", "spot a.wav -k lamp --model klingon",
        "graph a.wav", "graph a.npy", "graph a.wav --detect 0.1 --extend 0.2", "pronounce ???",
        "listen --input a.wav", "listen --port 70000", "listen --config a.toml", "listen -k x=q",
        "listen --wyoming nowhere", "watch ftp://x", "decode a.slf", "decode a.wav -n 0",
        "align a.wav a.txt", "measure .", "search a.db lamp", "index missing -o a.db", "dance",
    ],
)  # fmt: skip
def test_bad_usage_exits_2_and_leaves_nothing(arguments, tmp_path):
    done = plosive(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert "error: " in done.stderr


def test_a_graph_from_a_matrix(tmp_path):
    np.save(path := tmp_path / "p.npy", [[0.9, 0, 0]] * 3 + [[0, 0, 2]] * 2 + [[0, 0.6, 0.05]] * 2)
    flags = "--phones sil,a,k --thresholds absolute --detect 0.5 --extend 0.1".split()
    spans = json_lines(plosive("graph", path, *flags))
    assert [(s["end"], [arc["phone"] for arc in s["arcs"]]) for s in spans] == [
        (0.03, ["sil", "k"]),
        (0.05, ["k"]),
        (0.07, ["a"]),
    ]
    assert "J=3 S=2 E=3 W=a a=-1.0217" in plosive("graph", path, *flags, "--format", "slf").stdout
    assert "3 columns for 40 phones" in plosive("graph", path).stderr
    np.save(path, [[-1.0, 0, 0]])
    assert "take their exp" in plosive("graph", path, *flags).stderr


def test_pronounce():
    [shown] = json_lines(plosive("pronounce", "Tomato", "--json"))
    assert [" ".join(phones) for phones in shown["variants"]] == [
        "t ah m ey t ow",
        "t ah m aa t ow",
    ]


def test_a_reader_that_leaves_early_is_no_error(speech_file):
    with subprocess.Popen(
        [*COMMAND, "graph", speech_file], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_the_bundled_sample_says_what_run_claims():
    sample = ROOT / "daemon/plosive/sample.flac"
    heard = json_lines(
        plosive(
            "spot", sample, "-k", "hey computer", "-k", "kitchen lights", "--json", "--no-verify"
        )
    )
    assert [alert["keyword"] for alert in heard] == ["hey computer", "kitchen lights"]


@pytest.mark.parametrize(
    "command", ["graph -o a.npz", "align word -o a.dat", "search word -o a.xlsx"]
)
def test_an_output_name_that_promises_another_format_is_refused(word_file, tmp_path, command):
    name, *rest = command.split()
    done = plosive(name, word_file, *rest, cwd=tmp_path)
    assert (done.returncode, "--format" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize(("gain", "is_clipped"), [(1, False), (100, True)])
def test_spot_says_when_a_recording_is_clipped(word, tmp_path, gain, is_clipped):
    soundfile.write(tmp_path / "loud.flac", (gain * word).clip(-1, 1), 16000)
    done = plosive("spot", tmp_path / "loud.flac", "-k", "porcupine", "--no-verify")
    assert ("it is clipped" in done.stderr) == is_clipped
