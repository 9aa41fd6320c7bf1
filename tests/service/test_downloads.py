"""A recording on a web server is played once, at its own pace, even behind a secret."""

from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import soundfile

from plosive.audio.downloads import is_recording
from tests.peers import Camera, Player, in_thread

KEYWORD = "rather selfish"


@pytest.fixture
def host(tmp_path, word):
    soundfile.write(tmp_path / "word.wav", word, 16000)
    (tmp_path / "live.m3u8").write_text("#EXTM3U\n")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        in_thread(server.serve_forever)
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("address", ["{}/word.wav", "me:pw@{}/word.wav", "{}/word.wav?key=pw"])
def test_a_recording_fires_once_and_ends(start, host, address):
    daemon = start("-k", KEYWORD, "--input", "http://" + address.format(host))
    assert daemon.process.wait(20) == 0
    daemon.stop()
    assert (daemon.output.count(KEYWORD), "reconnecting" in daemon.log) == (1, False)


def test_nothing_else_is_taken_for_a_recording(host, word):
    camera = Camera(Player(word))
    others = camera.url, f"http://{host}/live.m3u8", f"http://{host}/absent.wav", "http://["
    assert [is_recording(url) for url in others] == [False] * 4
    camera.close()
