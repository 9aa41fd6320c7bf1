"""Fixtures. Tests run the real parts: the shipped model, processes, sockets and PortAudio."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import settings

from plosive import Model, read_audio
from plosive.scoring.whisper.cache import cache_folder, cache_problem
from plosive.scoring.whisper.releases import Roles
from plosive.service.config.file import SECRET_VARIABLES
from tests.peers import MOSQUITTO, Broker
from tests.rig import ROOT, Daemon, VirtualMicrophone, leaving_no_process

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

RECORDINGS = Path("/usr/share/pocketsphinx/test/data")
TRAIN_EXTRA = "pocketsphinx", "pyroomacoustics", "scipy", "torch"


class _SkippedTrainingModule(pytest.Module):
    def collect(self):
        pytest.skip("needs the `train` extra: pip install -e '.[train]'")


def pytest_pycollect_makemodule(module_path, parent):
    """Skip tests/training, without importing it, unless the `train` extra is installed."""
    is_training = module_path.is_relative_to(ROOT / "tests/training")
    if is_training and not all(map(find_spec, TRAIN_EXTRA)):
        return _SkippedTrainingModule.from_parent(parent, path=module_path)
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """CI installs every real part, so a test that skips there for want of one has failed."""
    report = yield
    may_skip = any(map(item.get_closest_marker, ("outside_recordings", "optional")))
    if report.skipped and os.environ.get("PLOSIVE_NO_SKIPS") and not may_skip:
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_surroundings(tmp_path_factory):
    """Keep the developer's configuration out, and never download."""
    os.environ["PLOSIVE_CACHE"] = str(cache_folder().parent)
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("config"))
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))
    os.environ["HF_HUB_OFFLINE"] = "1"
    for name in "PLOSIVE_CONFIG", "NOTIFY_SOCKET", *SECRET_VARIABLES.values():
        os.environ.pop(name, None)


@pytest.fixture(autouse=True)
def _no_process_left():
    """End whatever a test started and left running, whether it passed or failed."""
    with leaving_no_process():
        yield


@pytest.fixture(scope="session")
def model():
    return Model()


@pytest.fixture(scope="session")
def verifier():
    for role, name in Roles.of(None, "en")._asdict().items():
        if problem := cache_problem(cache_folder(name)):
            pytest.skip(f"needs the {role}, and {problem}: run `plosive download`")


@pytest.fixture(scope="session")
def sentences():
    """Five sentences of one LibriVox reader, as (path, text)."""
    if not RECORDINGS.exists():
        pytest.skip("needs Debian's pocketsphinx-testdata")
    lines = (RECORDINGS / "librivox/transcription").read_text().splitlines()
    return [
        (RECORDINGS / f"librivox/{line.split()[-1][1:-1]}.wav", " ".join(line.split()[1:-2]))
        for line in lines
    ]


@pytest.fixture(scope="session")
def speech_file(sentences):
    """Says "unless to be rather cold hearted and rather selfish is to be ill disposed"."""
    return sentences[2][0]


@pytest.fixture(scope="session")
def speech(speech_file):
    return read_audio(speech_file)


@pytest.fixture(scope="session")
def word(speech):
    """The words "rather selfish" with a moment of quiet around them."""
    return np.pad(speech[int(2.35 * 16000) : int(3.68 * 16000)], 6400)


@pytest.fixture(scope="session")
def order(sentences):
    """A man says "go forward ten meters". The second word ends at 1.2 s."""
    return np.fromfile(RECORDINGS / "goforward.raw", "<i2").astype(np.float32) / 32768


@pytest.fixture(scope="session")
def sample():
    """Says "hey computer" until 2.4 s, and "turn on the kitchen lights" from 2.8 s."""
    return read_audio(ROOT / "daemon/plosive/sample.flac")


@pytest.fixture(scope="session")
def word_file(word, tmp_path_factory):
    path = tmp_path_factory.mktemp("audio") / "word.wav"
    soundfile.write(path, word, 16000)
    return path


@pytest.fixture
def start(tmp_path):
    """Starts `plosive listen`. With no source among the arguments, it reads a pipe."""
    daemons = []

    def start(*arguments, config=None, env=None, **options):
        if config is not None:
            (tmp_path / "config.toml").write_text(config)
            arguments += ("--config", tmp_path / "config.toml")
        env = {"XDG_STATE_HOME": str(tmp_path)} | (env or {})
        daemons.append(Daemon(*arguments, env=env, **options))
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.kill()
    assert not [daemon.log for daemon in daemons if "Traceback" in daemon.log]


@pytest.fixture
def broker():
    if not MOSQUITTO:
        pytest.skip("needs mosquitto")
    broker = Broker()
    yield broker
    broker.close()


@pytest.fixture
def microphone():
    if not (shutil.which("pulseaudio") and shutil.which("paplay")):
        pytest.skip("needs pulseaudio, pulseaudio-utils and libasound2-plugins")
    with VirtualMicrophone() as virtual:
        yield virtual


@pytest.fixture(scope="session")
def talk(sentences):
    """About 24 s of one reader, as a television or a loudspeaker might give it."""
    return np.concatenate([read_audio(path) for path, _ in sentences])
