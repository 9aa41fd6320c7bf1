"""Addresses: a recording on a server is played once, and no secret in one is ever shown."""

import subprocess
import time
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import psutil
import pytest
import soundfile

from plosive.audio.urls import without_secrets
from tests.peers import in_thread
from tests.rig import wait_for

KEYWORD = "rather selfish"


class Files(SimpleHTTPRequestHandler):
    """Gives no date or tag for a file, and takes its time if the query says `slow`."""

    def send_header(self, keyword, value):
        if keyword != "Last-Modified":
            super().send_header(keyword, value)

    def do_GET(self):
        time.sleep(1.5 * self.path.endswith("slow"))
        with suppress(OSError):
            super().do_GET()


@pytest.fixture
def host(tmp_path, word):
    (tmp_path / "hush").mkdir()
    soundfile.write(tmp_path / "hush/word.wav", word, 16000)
    for output in "word.mp3", "word.m3u8":
        command = ["ffmpeg", "-v", "error", "-i", "word.wav", "-b:a", "64k", output]
        subprocess.run(command, cwd=tmp_path / "hush", check=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=tmp_path)) as server:
        in_thread(server.serve_forever)
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    "address",
    [
        "{}/hush/word.wav",
        "me:hush@{}/hush/word.mp3",
        "{}/hush/word.m3u8?user=me@example.com&password=hush",
        "{}/hush/word.wav?slow",
    ],
)
def test_a_recording_fires_once_and_ends_and_its_secret_never_shows(start, host, address):
    daemon = start("-k", KEYWORD, "--input", "http://" + address.format(host))
    parent = psutil.Process(daemon.process.pid)
    family = [parent, *wait_for(lambda: [c for c in parent.children() if c.name() == "ffmpeg"])]
    shown = [word for process in family[:2] for word in process.cmdline()]
    assert daemon.process.wait(40) == 0
    daemon.stop()
    assert (daemon.output.count(KEYWORD), "reconnecting" in daemon.log) == (1, False)
    assert "hush" not in " ".join([*shown, daemon.log])


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtsp://me:hush@cam:554/hush?hush#hush", "rtsp://cam:554"),
        ("rtsp://me:hush@hush@[::1]/", "rtsp://[::1]"),
        ("http://cam/a?user=me@example.com&password=hush", "http://..."),
        ("rtsp://me:hush/hush@cam/", "rtsp://..."),
        ("rtsp://me:123#hush@cam/", "rtsp://..."),
        ("rtsp://me:x@hush?hush@cam/", "rtsp://..."),
        ("rtsp://me:hush", "rtsp://..."),
        ("rtsp://cam;password=hush", "rtsp://..."),
        ("http://[hush", "http://..."),
    ],
)
def test_only_a_scheme_and_a_sure_host_are_shown(url, shown):
    assert without_secrets(url) == shown
