"""Runs inside the virtual machine: installs the system unit, uses it, and prints what it saw."""

import json
import os
import socket
import subprocess
import sys
import time
import traceback
from importlib.resources import files
from pathlib import Path

import soundfile
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect
from zeroconf import Zeroconf

ADDRESS, TOKEN = "192.0.2.1", "a token for this test"
CONFIG = Path("/etc/plosive/config.toml")
SETTINGS = """format = 1
keywords = ["{}"]
verify = false
[[rooms]]
name = "hall"
satellite = true
[wyoming]
address = "tcp://0.0.0.0:10400"
[history]
days = 7
"""
PLOSIVE = sys.executable, "-m", "plosive"


def run(*command, **variables):
    done = subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, (command, done.stderr)
    return done.stdout.strip()


def unit(name):
    return run("systemctl", "show", "plosive", "--value", "--property", name)


def wait_for(is_done):
    while not is_done():
        time.sleep(2)


def subscribe(path, token=TOKEN):
    headers = {"Authorization": f"Bearer {token}"}
    return connect(f"ws://127.0.0.1:8765/{path}", additional_headers=headers, open_timeout=120)


def keywords():
    with subscribe("") as connection:
        return json.loads(connection.recv())["keywords"]


def alert():
    samples, _ = soundfile.read(files("plosive") / "sample.flac", dtype="int16")
    with subscribe("audio?room=hall&rate=16000&events=keyword") as connection:
        for start in range(0, len(samples), 8000):
            connection.send(samples[start : start + 8000].tobytes())
        return next(e["keyword"] for e in map(json.loads, connection) if e["type"] == "keyword")


def status_for_a_wrong_token():
    try:
        with subscribe("", "wrong"):
            return 101
    except InvalidStatus as error:
        return error.response.status_code


def wyoming_answer():
    with socket.create_connection((ADDRESS, 10400), 120) as connection:
        connection.sendall(b'{"type":"describe"}\n')
        return json.loads(connection.makefile("rb").readline())["type"]


def announced_ports():
    kind = "_wyoming._tcp.local."
    with Zeroconf() as zeroconf:
        found = []
        zeroconf.add_service_listener(kind, _Browser(found))
        time.sleep(20)
        return [zeroconf.get_service_info(kind, name, 20_000).port for name in found]


class _Browser:
    def __init__(self, found):
        self.add_service = lambda _, __, name: found.append(name)
        self.update_service = self.remove_service = lambda *_: None


def observations():
    run("ip", "link", "add", "lan", "type", "dummy")
    run("ip", "address", "add", f"{ADDRESS}/24", "dev", "lan")
    run("ip", "link", "set", "lan", "multicast", "on", "up")
    run("ip", "route", "add", "default", "dev", "lan")
    CONFIG.parent.mkdir()
    CONFIG.write_text(SETTINGS.format("hey computer"))
    run(*PLOSIVE, "service", "install", "--system", PLOSIVE_TOKEN=TOKEN)
    run("systemctl", "daemon-reload")
    run("systemctl", "enable", "--now", "plosive")
    first = unit("MainPID")
    yield "is_root", Path(f"/proc/{first}").stat().st_uid == 0
    yield "wrong_token", status_for_a_wrong_token()
    yield "wyoming", wyoming_answer()
    yield "announced", announced_ports()
    yield "first_alert", alert()

    CONFIG.write_text(SETTINGS.format("kitchen lights"))
    run("systemctl", "reload", "plosive")
    wait_for(lambda: keywords() == ["kitchen lights"])
    yield "is_same_process", unit("MainPID") == first

    run("systemctl", "kill", "--kill-whom=main", "--signal=STOP", "plosive")
    wait_for(lambda: unit("NRestarts") != "0" and unit("SubState") == "running")
    yield "watchdog_timeouts", journal().count("Watchdog timeout")
    yield "second_alert", alert()

    run("systemctl", "stop", "plosive")
    yield "result", unit("Result")
    like_the_unit = "-p", "DynamicUser=yes", "-p", "User=plosive", "-p", "StateDirectory=plosive"
    listed = run("systemd-run", "--pipe", "--quiet", *like_the_unit, *PLOSIVE, "history", "--json")
    yield "history", sorted(json.loads(line)["text"] for line in listed.splitlines())
    run(*PLOSIVE, "service", "uninstall", "--system")
    yield "unit", unit("LoadState")


def journal():
    return run("journalctl", "--unit=plosive", "--output=cat")


if __name__ == "__main__":
    try:
        for observation in observations():
            print("observed", json.dumps(observation), flush=True)
    except Exception:
        traceback.print_exc()
    print(journal())
