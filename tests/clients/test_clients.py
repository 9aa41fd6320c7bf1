import asyncio
import csv
import shutil
import subprocess
import sys
import threading

import pytest

from plosive_client import Alert, Client, Hello, Keywords, parse_event
from tests.rig import ROOT, free_port, wait_for

KEYWORD = "rather selfish"
EXAMPLES = ROOT / "clients/examples"


def test_the_client_needs_only_websockets():
    code = "import sys, plosive_client; print('numpy' in sys.modules, 'plosive' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False False\n"


def test_unknown_types_and_fields_are_passed_over():
    assert parse_event('{"type":"weather"}') is None
    assert parse_event('{"type":"gap","dropped":2,"mood":"fine"}').dropped == 2


@pytest.mark.parametrize("style", ["for", "async for"])
def test_it_waits_for_the_daemon_and_keeps_its_keywords_over_a_restart(start, word, style):
    port, events = free_port(), []
    client = Client(f"ws://127.0.0.1:{port}", events=["keyword"], keywords=[KEYWORD])

    def seen(kind):
        return [event for event in events if isinstance(event, kind)]

    def done(event):
        events.append(event)
        return len(seen(Alert)) == 2

    async def gather():
        async for event in client:
            if done(event):
                break

    work = (lambda: any(map(done, client))) if style == "for" else (lambda: asyncio.run(gather()))
    threading.Thread(target=work, daemon=True).start()
    for count in 1, 2:
        daemon = start("--port", port)
        wait_for(lambda count=count: len(seen(Keywords)) == count)
        daemon.say(word)
        wait_for(lambda count=count: len(seen(Alert)) == count)
        daemon.kill()
    assert len({hello.instance for hello in seen(Hello)}) == 2
    assert seen(Alert)[0].phones[0].phone == "r"


def test_an_alert_raised_while_it_was_away_arrives_once(start, word):
    daemon = start("-k", KEYWORD)
    client = Client(daemon.url, events=["keyword"], reconnect=False)
    assert isinstance(next(iter(client)), Hello)
    daemon.say(word)
    wait_for(lambda: daemon.output)
    again = iter(client)
    assert [next(again).type, next(again).type] == ["hello", "keyword"]
    last = iter(client)
    next(last)
    daemon.stop()
    assert list(last) == []


def test_examples_are_short():
    assert all(len(path.read_text().splitlines()) < 60 for path in EXAMPLES.glob("*.*"))


def test_the_pipeline_example(speech_file):
    printed = subprocess.check_output(
        [sys.executable, EXAMPLES / "pipeline.py", speech_file, KEYWORD], text=True
    )
    assert f"{KEYWORD} at 2." in printed


def test_the_subscribing_examples(start, word, tmp_path):
    daemon = start("-k", f"+{KEYWORD}=r ae dh er s eh l f ih sh")
    commands = {
        "on_keyword.py": [sys.executable, daemon.url, KEYWORD, "echo", "it ran"],
        "log_to_csv.py": [sys.executable, daemon.url, tmp_path / "alerts.csv"],
        "lip_sync.py": [sys.executable, daemon.url],
    }
    if shutil.which("node"):
        commands["alerts.mjs"] = ["node", daemon.url, KEYWORD]
    running = []
    for name, (program, *arguments) in commands.items():
        flags = ["--experimental-websocket"] * (program == "node")
        with (tmp_path / name).open("w") as output:
            running.append(
                subprocess.Popen([program, *flags, EXAMPLES / name, *arguments], stdout=output)
            )

    def printed(name, text):
        return name not in commands or text in (tmp_path / name).read_text()

    try:
        wait_for(lambda: daemon.metric("plosive_clients") == len(commands))
        wait_for(lambda: printed("on_keyword.py", "listening") and printed("alerts.mjs", "r ae dh"))
        daemon.say(word)
        wait_for(
            lambda: printed("on_keyword.py", "it ran") and printed("alerts.mjs", f"Z {KEYWORD}")
        )
        wait_for(
            lambda: (
                printed("lip_sync.py", "-w-") and KEYWORD in (tmp_path / "alerts.csv").read_text()
            )
        )
        [row] = csv.DictReader((tmp_path / "alerts.csv").read_text().splitlines())
        assert row["keyword"] == f"'+{KEYWORD}"
    finally:
        for process in running:
            process.kill()
            process.wait()
