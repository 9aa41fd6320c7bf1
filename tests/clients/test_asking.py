import asyncio
import json
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
import soundfile

from plosive_client import Alert, Client, CommandError, Hello, Keywords, Turn
from plosive_client.testing import StandIn
from tests.rig import COMMAND, ROOT, pcm, wait_for

ROBOT = "go (forward|back) {number} meters"
needs_node = pytest.mark.skipif(not shutil.which("node"), reason="needs Node")


def node(script, *arguments, **options):
    web = (ROOT / "clients/web").as_uri()
    imports = (
        f'import {{Plosive}} from "{web}/plosive.js"; import {{StandIn}} from "{web}/stand-in.js";'
    )
    flags = "--experimental-websocket", "--no-warnings", "--input-type=module"
    command = ["node", *flags, "-e", imports + script, *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)


def test_a_connection_sends_audio_and_gives_any_command(start, order):
    client = Client(start("--no-microphone").url, events=["phrase"])
    with client.connect(rate=16000) as connection:
        [listed] = connection.request("add_keyword", keyword="rather selfish")
        assert isinstance(listed, Keywords)
        with pytest.raises(CommandError, match="line 1"):
            connection.ask("(yes")
        id = connection.listen(ROBOT, hold=True)
        connection.send_audio(pcm(order))
        connection.send("stop_listening")
        assert connection.answer(id).slots == {"number": 10}
        connection.send("finish")
        assert [event.type for event in connection] == ["hello", "phrase"]
    assert client.request("list_history")[0].entries == ()


def test_a_turn_is_cancelled_when_the_daemon_dies_or_the_client_closes(start):
    daemon, turns = start(), []
    client = Client(daemon.url, events=["turn"])

    def ask():
        turns.append(asker.ask("yes|no", timeout=60))

    with Client(daemon.url) as asker:
        (waiting := threading.Thread(target=ask)).start()
        wait_for(lambda: daemon.metric("plosive_clients"))
    waiting.join(10)
    for event in client:
        if isinstance(event, Hello):
            id = client.listen("yes|no", timeout=60)
            daemon.kill()
        elif isinstance(event, Turn):
            turns.append(event)
            client.close()
    assert ([turn.outcome for turn in turns], turns[1].id) == (["cancelled"] * 2, id)


def test_the_stand_in_serves_an_app_with_async_for():
    async def app(url):
        with Client(url) as client:
            async for event in client:
                if isinstance(event, Alert):
                    answers = [await client.async_ask("yes|no", timeout=3) for _ in range(2)]
                    client.close()
        return [(answer.outcome, answer.text) for answer in answers]

    with StandIn() as daemon:
        daemon.will_answer("yes")
        threading.Thread(target=daemon.say_keyword, args=["hey computer"]).start()
        assert asyncio.run(app(daemon.url)) == [("phrase", "yes"), ("timeout", "")]
        assert daemon.commands[0].items() >= {"grammar": "yes|no", "timeout": 3}.items()


def test_the_assistants_conversation():
    with StandIn() as daemon:
        command = [sys.executable, ROOT / "clients/examples/assistant.py", daemon.url]
        assistant = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        daemon.will_answer("take a note")
        daemon.will_answer("Buy milk.", outcome="text")
        daemon.will_answer("delete my notes")
        daemon.will_answer("no")
        for last in "Noted: Buy milk.\n", "You have 1 left.\n":
            daemon.say_keyword("hey computer")
            assert last in iter(assistant.stdout.readline, "")


def test_ask_through_a_microphone(start, microphone, order, tmp_path):
    soundfile.write(tmp_path / "order.wav", np.pad(order, 8000), 16000)
    daemon = start(microphone=microphone)
    daemon.subscribe("?since=0").next("status", state="listening")
    command = [*COMMAND, "ask", daemon.url, "--grammar", ROBOT, "--timeout", "30"]
    asking = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    wait_for(lambda: daemon.metric("plosive_clients") == 2)
    microphone.play(tmp_path / "order.wav")
    assert (asking.communicate()[0], asking.returncode) == ("go forward ten meters\n", 0)


@needs_node
def test_javascript_asks_and_holds(start, order, tmp_path):
    (tmp_path / "order.raw").write_bytes(pcm(order))
    daemon = start("--no-microphone")
    script = """
        const [, url, file, grammar] = process.argv;
        const client = new Plosive(url, {audio: {rate: 16000}, events: ["turn"]});
        const refusal = await client.ask("(yes").catch((error) => error.message);
        await client.setGrammar(grammar, {after: ["hey computer"]});
        const held = client.ask(undefined, {hold: true});
        await new Promise((resolve) => client.on("done", resolve));
        client.sendAudio((await import("node:fs")).readFileSync(file));
        client.stopListening();
        const {slots} = await held, last = client.ask("yes", {timeout: 60});
        client.on("done", () => client.close());
        console.log(JSON.stringify([refusal.includes("line 1"), slots, (await last).outcome]));
    """
    printed = node(script, daemon.url, tmp_path / "order.raw", ROBOT).communicate()[0]
    assert json.loads(printed) == [True, {"number": 10}, "cancelled"]


@needs_node
def test_javascripts_stand_in():
    script = """
        const daemon = new StandIn();
        const client = new Plosive(undefined, {WebSocket: daemon.WebSocket});
        daemon.willAnswer("page two", {slots: {n: 2}});
        client.on("keyword", async () => {
            const answers = [await client.ask("page {1..9:n}"), await client.ask("yes")];
            const sent = daemon.commands.length;
            console.log(JSON.stringify([answers[0].slots, answers[1].outcome, sent]));
        });
        daemon.sayKeyword("hey computer");
    """
    assert json.loads(node(script).communicate()[0]) == [{"n": 2}, "timeout", 2]
