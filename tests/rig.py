"""Real processes to test and measure with: the command, the daemon, a virtual microphone."""

import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import psutil
from websockets.sync.client import connect

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "plosive"]


@contextmanager
def leaving_no_process():
    """On the way out, kill every process that was started inside, and all that those started.

    A process whose parent has died is found by a mark that it inherited in its environment.
    """
    mark = f"PLOSIVE_STARTED_BY_{secrets.token_hex(8)}"
    earlier = set(psutil.process_iter())
    os.environ[mark] = "1"
    try:
        yield
    finally:
        del os.environ[mark]
        wait_for(lambda: not _kill_marked(mark, earlier))


def _kill_marked(mark, earlier):
    """Kill this process's new children and the new processes with the mark. Return them."""
    killed = []
    for process in set(psutil.process_iter()) - earlier:
        with suppress(psutil.Error):
            is_child = process.ppid() == os.getpid()
            if process.status() == psutil.STATUS_ZOMBIE or (is_child and _serves_python(process)):
                continue
            if is_child or mark in process.environ():
                process.kill()
                killed.append(process)
    return killed


def _serves_python(process):
    """Whether it is one that `multiprocessing` starts once, and ends when this process ends."""
    return bool(re.search(r"multiprocessing.(resource_tr|forkserver)", " ".join(process.cmdline())))


def plosive(*arguments, env=None, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        check=False,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(done):
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def pcm(samples):
    return np.rint(np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes()


class Subscriber:
    """A bare WebSocket, which keeps all that it has read in `seen`."""

    def __init__(self, url, **options):
        self.socket = connect(
            url, proxy=None, max_queue=None, close_timeout=1, **options
        ).__enter__()
        self.seen = []
        self.hello = self.next("hello")

    def send(self, kind, **fields):
        self.socket.send(json.dumps({"type": kind, **fields}))

    def next_any(self, timeout=None):
        self.seen.append(json.loads(self.socket.recv(timeout)))
        return self.seen[-1]

    def next(self, kind, **fields):
        deadline = time.monotonic() + 30
        while True:
            event = self.next_any(deadline - time.monotonic())
            if event["type"] == kind and fields.items() <= event.items():
                return event

    def rest(self):
        self.seen += map(json.loads, self.socket)
        return self.seen

    def of(self, kind):
        return [event for event in self.seen if event["type"] == kind]


class Daemon:
    """With `microphone`, or a source among the arguments, it uses that; else `say` feeds it."""

    def __init__(self, *arguments, microphone=None, env=None, verify=False):
        arguments = [*map(str, arguments)]
        if not microphone and {"--input", "--no-microphone", "--device"}.isdisjoint(arguments):
            arguments += ["--input", "-"]
        arguments += ["--port", "0"] * ("--port" not in arguments) + ["--no-verify"] * (not verify)
        env = os.environ | (microphone.env if microphone else {}) | (env or {})
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen([*COMMAND, "listen", *arguments], env=env, **pipes)
        self.log = self.output = ""
        self._subscribers = []
        self._readers = [
            threading.Thread(target=self._keep, args=pair, daemon=True)
            for pair in (("log", self.process.stderr), ("output", self.process.stdout))
        ]
        for reader in self._readers:
            reader.start()
        wait_for(lambda: "subscribe at" in self.log or self.process.poll() is not None)
        found = re.search(r"subscribe at (\S+)", self.log)
        assert found, self.log
        self.url = found[1].replace("0.0.0.0", "127.0.0.1")
        self.port = None if self.url.startswith("unix") else int(self.url.rpartition(":")[2][:-1])

    def _keep(self, name, pipe):
        with pipe:
            for line in pipe:
                setattr(self, name, getattr(self, name) + line.decode())

    def subscribe(self, target="", **options):
        self._subscribers.append(Subscriber(self.url + target, **options))
        return self._subscribers[-1]

    def say(self, samples):
        self.process.stdin.write(pcm(samples))
        self.process.stdin.flush()

    def get(self, path, **headers):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=10)
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.read().decode()

    def metric(self, name):
        return float(re.search(rf"(?m)^{re.escape(name)} (\S+)", self.get("/metrics")[1])[1])

    def reload(self):
        before = len(self.log)
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: re.search("reloaded|old settings", self.log[before:]))

    def stop(self, number=None):
        """End its input, or send a signal, and return its exit status."""
        self.process.send_signal(number) if number else self.process.stdin.close()
        status = self.process.wait(30)
        for reader in self._readers:
            reader.join(5)
        return status

    def kill(self):
        self.process.kill()
        self.process.wait()
        for subscriber in self._subscribers:
            subscriber.socket.close()


class VirtualMicrophone:
    """A private PulseAudio server whose input, in stereo, hears what is played to it."""

    def __init__(self, rate=48000):
        self.rate = rate

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp())
        (self.folder / "alsa").mkdir()
        (self.folder / "alsa/asoundrc").write_text("pcm.!default pulse\nctl.!default pulse\n")
        self.env = {
            "XDG_CONFIG_HOME": str(self.folder),
            "PULSE_SERVER": f"unix:{self.folder}/pulse.sock",
        }
        try:
            self.plug()
        except BaseException:
            shutil.rmtree(self.folder)
            raise
        return self

    def __exit__(self, *_):
        self.unplug()
        shutil.rmtree(self.folder)

    def plug(self):
        script = self.folder / "start.pa"
        script.write_text(
            f"load-module module-null-sink sink_name=air rate={self.rate} channels=2 norewinds=1\n"
            "set-default-source air.monitor\n"
            "load-module module-native-protocol-unix auth-anonymous=1 "
            f"socket={self.folder}/pulse.sock\n"
        )
        private = self.env | dict.fromkeys(("HOME", "XDG_RUNTIME_DIR"), str(self.folder))
        command = [
            "pulseaudio",
            "-nF",
            script,
            "--exit-idle-time=-1",
            "--disable-shm",
            "--use-pid-file=no",
        ]
        self.server = subprocess.Popen(command, env=os.environ | private, stderr=subprocess.DEVNULL)
        wait_for((self.folder / "pulse.sock").exists)

    def unplug(self):
        self.server.kill()
        self.server.wait()
        (self.folder / "pulse.sock").unlink(missing_ok=True)

    def play(self, path, *options):
        subprocess.run(["paplay", *options, path], env=os.environ | self.env, check=True)

    def control(self, *words):
        return subprocess.check_output(["pactl", *words], env=os.environ | self.env, text=True)
