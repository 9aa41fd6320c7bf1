"""Plosive on an emulated Cortex-A72, a Raspberry Pi 4's core. It shows results, not speed."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.streams import WAKE_WORDS, places, read_noises
from plosive import read_audio
from tests.rig import ROOT

FOLDER, DATA = map(os.environ.get, ("PLOSIVE_ARM_ROOT", "PLOSIVE_BENCHMARK_DATA"))
QEMU, LIBC = "qemu-aarch64-static", Path("/usr/aarch64-linux-gnu/lib")
PYTHON = "3.11"
FEATURES = {"cortex-a72": ("0xd08", ""), "cortex-a76": ("0xd0b", " atomics asimdrdm asimddp")}
"""Each core's part number, and what it has beyond the first 64-bit Arm."""
CORE_TESTS = (
    "tests/paths",
    "tests/graph/test_builder.py",
    "tests/acoustic/test_estimator.py",
    "tests/acoustic/test_scout.py",
    "tests/acoustic/test_mapped.py",
    "tests/scoring/test_matcher.py",
    "tests/test_deciding.py::test_no_two_actions_are_ever_for_one_utterance",
)

pytestmark = [
    pytest.mark.optional,
    pytest.mark.timeout(3600),
    pytest.mark.skipif(
        not (FOLDER and shutil.which(QEMU) and shutil.which("micromamba") and LIBC.exists()),
        reason="needs qemu-user-static, libc6-arm64-cross, micromamba, and PLOSIVE_ARM_ROOT",
    ),
]


@pytest.fixture(scope="module")
def emulated():
    """Return a way to run an arm64 Python. It is installed in the folder once."""
    folder = Path(FOLDER).absolute()
    python, packages = folder / "python/bin/python3", folder / "packages"
    if not python.exists():
        create = ["micromamba", "create", "-qy", "-p", folder / "python", "-c", "conda-forge"]
        options = ["--platform", "linux-aarch64", "--no-pyc", f"python={PYTHON}"]
        subprocess.run([*create, *options], check=True)
    if not packages.exists():
        tags = [f"--platform=manylinux{tag}_aarch64" for tag in ("_2_28", "_2_27", "_2_17", "2014")]
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:", *tags]
        wanted = [f"{ROOT}[mqtt]", "hypothesis", "psutil", "pytest", "pytest-timeout", "wyoming"]
        subprocess.run(
            [*install, f"--python-version={PYTHON}", "-t", packages, *wanted], check=True
        )
    sources = [ROOT / name for name in ("daemon", "models", "clients", ".")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [*sources, packages]))}

    def run(*arguments, core="cortex-a72", options=()):
        command = [QEMU, "-cpu", core, "-L", board(folder, core), *options, python, *arguments]
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def board(folder, core):
    """Return a root whose /proc/cpuinfo is an Arm board's. ONNX Runtime crashes on the host's."""
    root, (part, more) = folder / core, FEATURES[core]
    (root / "proc/1").mkdir(parents=True, exist_ok=True)  # psutil fails if it lists no process.
    if not (root / "lib").exists():
        (root / "lib").symlink_to(LIBC)
    entries = (
        f"processor\t: {number}\nBogoMIPS\t: 108.00\nFeatures\t: fp asimd crc32 cpuid{more}\n"
        f"CPU implementer\t: 0x41\nCPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: {part}\n"
        "CPU revision\t: 3\n\n"
        for number in range(os.cpu_count())
    )
    (root / "proc/cpuinfo").write_text("".join(entries))
    return root


def recordings(folder, speech_file):
    """Yield (path, keyword): our own, and with the benchmarks' data, wake words in noise too."""
    yield ROOT / "daemon/plosive/sample.flac", "turn on the kitchen lights"
    yield speech_file, "rather selfish"
    for word in WAKE_WORDS if DATA else ():
        around = places(read_noises(Path(DATA, "noise")))
        clips = sorted(Path(DATA, "wake-words", word).glob("*.flac"))
        for clip, place in zip(clips, ("quiet", "noisy", "noisy"), strict=False):
            path = folder / f"{word}-{clip.stem}.wav"
            soundfile.write(path, around[place](read_audio(clip)), 16000)
            yield path, word


def test_it_gives_the_same_alerts(emulated, verifier, speech_file, tmp_path):
    asked = json.dumps([*recordings(tmp_path, speech_file)], default=str)
    guest = Path(__file__).with_name("guest.py")
    _, here = json.loads(subprocess.check_output([sys.executable, guest, asked]))
    machine, there = json.loads(emulated(guest, asked))
    ours, theirs = ([alert for alerts in each for alert in alerts] for each in (here, there))
    print(len(here), "recordings", ours, theirs, sep="\n")
    assert machine == "aarch64"
    assert [len(alerts) for alerts in there] == [len(alerts) for alerts in here]
    assert len(ours) >= 2
    np.testing.assert_allclose([a[1:] for a in theirs], [a[1:] for a in ours], atol=0.03)


def test_the_core_tests_pass(emulated):
    print(emulated("-m", "pytest", "-q", "--timeout=0", "-p", "no:cacheprovider", *CORE_TESTS))


@pytest.mark.parametrize(
    ("core", "mask", "opcode"),
    [("cortex-a72", 0xBFE0FC00, 0x0E20C000), ("cortex-a76", 0xBFC0F400, 0x2F80E000)],
    ids=["SMULL of bytes", "UDOT"],
)
def test_the_network_runs_on_the_vector_kernels_for_int8(emulated, tmp_path, core, mask, opcode):
    """qemu logs each instruction when it is first run, and only those kernels have many such."""
    log = tmp_path / "instructions.log"
    guest = Path(__file__).with_name("guest.py")
    emulated(guest, "network", core=core, options=("-d", "in_asm", "-D", log))
    text = log.read_text(errors="replace")
    words = [int(word, 16) for word in re.findall(r"(?m)^0x\w+:  ([0-9a-f]{8}) ", text)]
    raw = bytes.fromhex("".join(re.findall(r"OBJD-T: (\w+)", text)))  # If it can't disassemble.
    run = np.concatenate([np.array(words, np.uint32), np.frombuffer(raw, "<u4")])
    print(core, np.sum(run & mask == opcode))
    assert np.sum(run & mask == opcode) >= 16
