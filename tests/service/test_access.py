import shutil
import ssl
import subprocess

import pytest
from websockets.exceptions import InvalidStatus

from plosive_client import Client, RefusedError
from tests.rig import plosive

ROUTES = "/", "/audio?rate=16000", "/healthz", "/metrics", "/page.js", "/nothing"


def test_foreign_origins_and_hosts_are_refused_on_every_route(start):
    daemon = start(config='server.origins = ["https://home.example"]')
    assert daemon.url.startswith("ws://127.0.0.1:")
    foreign = [{"Origin": o} for o in ("https://other.example", "null", "http://127.0.0.1:1")]
    foreign += [
        {"Host": h} for h in ("other.example", "localhost.other.example", "a@localhost", "[")
    ]
    for route in ROUTES:
        assert {daemon.get(route, **headers)[0] for headers in foreign} == {403}
    for target in "", "audio?rate=16000":
        with pytest.raises(InvalidStatus, match="403"):
            daemon.subscribe(target, origin="https://other.example")
        for origin in "https://home.example", f"http://127.0.0.1:{daemon.port}":
            assert daemon.subscribe(target, origin=origin).hello


def test_no_path_leaves_the_pages_folder(start):
    daemon = start()
    assert {daemon.get(path)[0] for path in ("/../pyproject.toml", "//etc/passwd", "/%2e%2e/")} == {
        404
    }


def test_any_other_address_needs_a_token():
    done = plosive("listen", "--host", "0.0.0.0", "--no-microphone")
    assert (done.returncode, "needs a token" in done.stderr) == (2, True)


def test_a_token_guards_everything_and_is_never_logged(start, tmp_path):
    (tmp_path / "token").write_text("\ufeffopen-sesame\r\n")
    daemon = start("--token-file", tmp_path / "token")
    for route in "/", "/audio", "/healthz", "/metrics":
        assert {
            daemon.get(route + query)[0] for query in ("", "?token=open", "?token=%ff%c3%a9")
        } == {401}
    assert (
        daemon.get("/?token=open-sesame")[0]
        == daemon.get("/metrics", Authorization="Bearer open-sesame")[0]
        == 200
    )
    assert next(iter(Client(daemon.url, token="open-sesame"))).type == "hello"
    with pytest.raises(RefusedError, match="401"):
        next(iter(Client(daemon.url)))
    daemon.get("/?token=open-sesame", Upgrade="broken")
    daemon.stop()
    assert "sesame" not in daemon.log + daemon.output


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls(start, tmp_path):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = "-addext subjectAltName=IP:127.0.0.1 -keyout key -out cert"
    subprocess.run(
        ["openssl", *request.split(), *names.split()], cwd=tmp_path, check=True, capture_output=True
    )
    daemon = start(config='server = {tls_certificate = "cert", tls_key = "key"}')
    trusting = ssl.create_default_context(cafile=tmp_path / "cert")
    assert daemon.url.startswith("wss:")
    assert next(iter(Client(daemon.url, ssl=trusting))).type == "hello"


def test_a_unix_socket_is_private_and_survives_a_crash(start, tmp_path_factory):
    path = tmp_path_factory.mktemp("s") / "s"
    start("--socket", path).kill()
    daemon = start("--socket", path)
    assert path.stat().st_mode & 0o007 == 0
    assert next(iter(Client(daemon.url))).type == "hello"
    assert plosive("listen", "--socket", path, "--no-microphone", "--no-verify").returncode == 1
    assert (daemon.stop(), path.exists()) == (0, False)
