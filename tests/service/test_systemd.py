import os
import re
import shutil
import socket
import subprocess
import time

import numpy as np
import pytest

from tests.rig import COMMAND, ROOT, Subscriber, free_port, plosive, wait_for

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")


def analyse(*arguments):
    done = subprocess.run(
        ["systemd-analyze", *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "plosive" not in done.stderr
    return done.stdout


@needs_systemd
@pytest.mark.parametrize("kind", ["user", "system"])
def test_units_verify_as_shipped_and_as_installed(kind, tmp_path):
    (config := tmp_path / 'my 100% $odd "folder"' / "c.toml").parent.mkdir()
    config.write_text("verify = false")
    (unit := tmp_path / "plosive.service").write_text(
        plosive("service", "install", f"--{kind}", "--print", "--config", config).stdout
    )
    assert 'my 100%% $$odd \\"folder\\"' in unit.read_text()
    for path in unit, ROOT / f"systemd/plosive-{kind}.service":
        analyse("verify", path)
        if kind == "system":
            report = analyse("security", "--offline=true", path)
            assert float(re.search(r"exposure level for \S+: ([\d.]+)", report)[1]) <= 2.5


def test_notifications_on_a_real_socket(start):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"plosive-test-{os.getpid()}"
        manager.bind(f"\0{name}" if os.uname().sysname == "Linux" else f"/tmp/{name}")
        manager.settimeout(20)
        address = f"@{name}" if os.uname().sysname == "Linux" else f"/tmp/{name}"
        daemon = start(config="", env={"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "400000"})

        def expect(*prefixes):
            for prefix in prefixes:
                while not manager.recv(4096).decode().startswith(prefix):
                    pass

        expect("READY=1")
        daemon.say(np.full(8000, 1e-3))
        expect("STATUS=listening", "WATCHDOG=1", "WATCHDOG=1")
        daemon.reload()
        expect("RELOADING=1\nMONOTONIC_USEC=", "READY=1")
        daemon.stop()
        expect("STOPPING=1")


def test_the_journal_gets_levels_as_prefixes(tmp_path):
    with (tmp_path / "journal").open("w") as journal:
        stream = os.fstat(journal.fileno())
        env = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        subprocess.run(
            [*COMMAND, "pronounce", "go", "?"],
            stderr=journal,
            stdout=subprocess.DEVNULL,
            env=env,
            check=False,
        )
    assert [line[:3] for line in (tmp_path / "journal").read_text().splitlines()] == ["<4>", "<3>"]


@pytest.fixture
def systemctl(microphone):
    """A private user manager, whose units hear the virtual microphone."""
    (runtime := microphone.folder / "run").mkdir(0o700)
    env = os.environ | microphone.env | {"XDG_RUNTIME_DIR": str(runtime)}
    command = ["/lib/systemd/systemd", "--user", "--unit=basic.target"]
    if not os.path.isdir(
        "/run/systemd/system"
    ):  # It insists on this, so give it a /run of its own.
        command = [
            "unshare",
            "--mount",
            "sh",
            "-c",
            'mount -t tmpfs none /run && mkdir -p /run/systemd/system && exec "$@"',
            "sh",
            *command,
        ]
    manager = subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL)
    wait_for(lambda: manager.poll() is not None or (runtime / "systemd/private").exists())
    time.sleep(0.5)
    if manager.poll() is not None:
        pytest.skip("a systemd user manager can't be started here")
    yield lambda *words: subprocess.check_output(
        ["systemctl", "--user", *words], env=env, text=True
    )
    manager.terminate()
    manager.wait(20)


@needs_systemd
def test_the_user_unit_under_a_real_manager(systemctl, microphone, word_file):
    port = free_port()
    (config := microphone.folder / "c.toml").write_text(f"verify = false\nserver.port = {port}\n")
    assert (
        plosive("service", "install", "--user", "--config", config, env=microphone.env).returncode
        == 0
    )
    systemctl("daemon-reload")
    systemctl("start", "plosive")
    subscriber = Subscriber(f"ws://127.0.0.1:{port}/")  # `start` returned, so it must be ready.
    wait_for(lambda: "Hz" in systemctl("show", "-p", "StatusText", "plosive"))
    config.write_text(config.read_text() + 'keywords = ["rather selfish"]')
    systemctl("reload", "plosive")
    wait_for(lambda: subscriber.send("list_keywords") or subscriber.next("keywords")["keywords"])
    microphone.play(word_file)
    subscriber.next("keyword")
    systemctl("stop", "plosive")
    assert subscriber.rest()[-1]["state"] == "stopped"
    assert "success" in systemctl("show", "-p", "Result", "plosive")
