"""The test suite's own promises: it leaves no process behind, and says why it skips."""

import shutil
import subprocess
import sys

import psutil

from tests.rig import ROOT, leaving_no_process

FAILING_TESTS = """
import subprocess
from pathlib import Path

from tests.rig import Daemon


def note(pid):
    with Path("pids").open("a") as file:
        print(pid, file=file)


def test_a_daemon_that_no_fixture_knows_of():
    note(Daemon("--no-microphone").process.pid)
    raise RuntimeError("on purpose")


def test_an_orphan_in_a_session_of_its_own():
    script = "sleep 600 > /dev/null 2>&1 & echo $!"
    note(int(subprocess.check_output(["sh", "-c", script], start_new_session=True)))
    raise RuntimeError("on purpose")
"""


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def run_pytest(folder, test_file, text, prelude=""):
    """Run one file of tests in `folder`, beside a copy of the suite's fixtures."""
    (folder / test_file).parent.mkdir(parents=True)
    (folder / test_file).write_text(text)
    for name in "__init__.py", "conftest.py", "peers.py", "rig.py":
        shutil.copy(ROOT / "tests" / name, folder / "tests")
    script = f"import sys, pytest\n{prelude}\npytest.main(['-ra', 'tests'])"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=True
    )
    return done.stdout


def test_failed_tests_leave_no_process(tmp_path):
    report = run_pytest(tmp_path, "tests/test_failing.py", FAILING_TESTS)
    assert "2 failed" in report
    pids = [int(line) for line in (tmp_path / "pids").read_text().split()]
    assert [is_running(pid) for pid in pids] == [False, False]


def test_a_process_that_was_there_before_is_spared():
    earlier = subprocess.Popen(["sleep", "600"])
    with leaving_no_process():
        later = subprocess.Popen(["sleep", "600"])
    assert (is_running(earlier.pid), is_running(later.pid)) == (True, False)


def test_training_tests_say_which_extra_they_lack(tmp_path):
    hide_torch = "sys.modules['torch'] = None"
    report = run_pytest(tmp_path, "tests/training/test_network.py", "import torch", hide_torch)
    assert "1 skipped" in report
    assert "needs the `train` extra" in report
