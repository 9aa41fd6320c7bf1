import json
import socket
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from plosive.service.websocket.commands import COMMANDS
from plosive_client.events import EVENT_TYPES, parse_event
from tests.rig import json_lines, pcm, plosive, wait_for

KEYWORD = "rather selfish"
SCHEMA = json.loads((files("plosive_client") / "protocol.schema.json").read_text())


def test_types_and_keywords_belong_to_one_connection(start, word):
    daemon = start()
    own, other = daemon.subscribe("?events=keyword"), daemon.subscribe()
    own.send("add_keyword", keyword=KEYWORD)
    assert own.next("keywords")["keywords"][0]["phones"][:3] == ["r", "ae", "dh"]
    daemon.say(word)
    assert own.next("keyword")["keyword"] == KEYWORD
    own.send("remove_keyword", keyword="Rather  Selfish")
    assert own.next("keywords")["keywords"] == []
    daemon.say(word)
    daemon.stop()
    assert [event["type"] for event in own.rest()] == ["hello", "keywords", "keyword", "keywords"]
    assert {event["type"] for event in other.rest()} == {"hello", "status", "arcs"}


@pytest.mark.parametrize("ending", ["unmute", "leave", "time"])
def test_mute_hides_speech_and_never_outlives_its_reason(start, word, ending):
    daemon = start("-k", KEYWORD)
    muter, listener = daemon.subscribe(), daemon.subscribe()
    muter.send("mute", **({"seconds": 3} if ending == "time" else {}))
    listener.next("status", state="muted")
    daemon.say(word)
    wait_for(lambda: daemon.metric("plosive_frames_total") >= 200)
    {
        "unmute": lambda: muter.send("unmute"),
        "leave": muter.socket.close,
        "time": lambda: daemon.say(np.full(20000, 1e-3)),
    }[ending]()
    listener.next("status", state="listening")
    assert {arc["phone"] for span in listener.of("arcs") for arc in span["arcs"]} == {"sil"}
    daemon.say(word)
    assert listener.next("keyword")["start"] > 2.1


def test_resuming_gives_what_was_missed_and_tells_a_restart(start, word):
    daemon = start("-k", KEYWORD)
    hello = daemon.subscribe().hello
    daemon.say(word)
    alert = daemon.subscribe("?since=0").next("keyword")
    same = f"instance={hello['instance']}&events=keyword"
    before, after = (daemon.subscribe(f"?since={alert['seq'] - n}&{same}") for n in (1, 0))
    foreign = daemon.subscribe(f"?since={alert['seq']}&instance=other&events=keyword")
    daemon.stop()
    assert [before.rest()[1:], after.rest()[1:], foreign.rest()[1:]] == [[alert], [], [alert]]
    assert start().subscribe().hello["instance"] != hello["instance"]


BAD = [
    "",
    "[]",
    "{",
    '{"type":3}',
    '{"type":"explode"}',
    "[" * 5000,
    "x" * 9000,
    b"\0\0",
    '{"type":"finish"}',
    '{"type":"add_keyword"}',
    '{"type":"add_keyword","keyword":"?"}',
    '{"type":"add_keyword","keyword":"\\ud800"}',
    '{"type":"add_keyword","keyword":"a","threshold":NaN}',
    '{"type":"add_keyword","keyword":"lamp","command":["id"]}',
    '{"type":"add_keyword","keyword":"lamp","save_clip":true}',
    ('{"type":"remove_keyword","keyword":"rather selfish"}'),
    '{"type":"subscribe","events":["x"]}',
    '{"type":"mute","seconds":"1"}',
]


def test_a_bad_command_gets_an_error_and_changes_nothing(start):
    subscriber = start("-k", KEYWORD).subscribe()
    for message in BAD:
        subscriber.socket.send(message)
        assert subscriber.next("error")["detail"]
    subscriber.send("list_keywords")
    assert [entry["keyword"] for entry in subscriber.next("keywords")["keywords"]] == [KEYWORD]


def test_limits(start):
    daemon = start(
        config=(
            "[limits]\nclients = 3\naudio_streams = 0\nkeywords_per_client = 1\n"
            "clients_with_keywords = 1\nmessage_bytes = 2000\ncommands_per_second = 2"
        )
    )
    with pytest.raises(InvalidStatus, match="503"):
        daemon.subscribe("audio?rate=16000")
    first, second, third = (daemon.subscribe() for _ in range(3))
    with pytest.raises(InvalidStatus, match="503"):
        daemon.subscribe()
    for text in "kitchen", "bedroom":
        first.send("add_keyword", keyword=text)
    assert "limited to 1 keywords" in first.next("error")["detail"]
    second.send("add_keyword", keyword="kitchen")
    assert "only 1 connections" in second.next("error")["detail"]
    second.socket.send("x" * 2001)
    with pytest.raises(ConnectionClosed, match="1009"):
        second.next("never")
    for _ in range(17):
        third.send("unmute")
    assert "too many commands" in third.next("error")["detail"]


@pytest.mark.parametrize(
    "target", ["?events=words", "?since=-1", "audio", "audio?rate=5", "audio?rate=16000&format=mp3"]
)
def test_a_bad_address_is_refused(start, target):
    with pytest.raises(InvalidStatus, match="400"):
        start().subscribe(target)


def stalled_sender(daemon, speech):
    """A client that sends much speech, and so has much to read, but does not read."""
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    narrow.connect(("127.0.0.1", daemon.port))
    url = f"{daemon.url}audio?rate=16000&keyword=rather+selfish&events=arcs,keyword,status"
    client = connect(url, sock=narrow, max_queue=1, close_timeout=0.1).__enter__()
    for _ in range(12):
        client.send(pcm(speech))
    client.send('{"type":"finish"}')
    return client


def test_a_stalled_reader_loses_arcs_but_no_alert_and_is_told(start, speech):
    daemon = start(config="limits.queued_events = 100")
    client = stalled_sender(daemon, speech)
    other = daemon.subscribe(
        "audio?rate=16000"
    )  # When it has been served as much, so has the first.
    for _ in range(13):
        other.socket.send(pcm(speech))
    other.send("finish")
    other.next("status", state="stopped")
    events = []
    while not events or events[-1].get("state") != "stopped":
        events.append(json.loads(client.recv(20)))
    client.close()
    dropped = sum(event["dropped"] for event in events if event["type"] == "gap")
    assert 0 < dropped == events[-1]["seq"] - sum("seq" in event for event in events)
    assert sum(event["type"] == "keyword" for event in events) == 12


def test_a_reader_that_stays_stalled_is_closed(start, speech):
    daemon = start(config="limits.stall_seconds = 1.5")
    client = stalled_sender(daemon, speech)
    wait_for(lambda: daemon.metric("plosive_audio_streams") == 0)
    client.close()


@pytest.mark.parametrize(
    ("events", "flags"), [("&events=keyword,status", []), ("", ["--no-scout"])], ids=["own", "arcs"]
)
def test_a_client_with_its_own_audio_gets_what_spot_would_and_nobody_else_does(
    start, speech, speech_file, events, flags
):
    daemon = start("--no-microphone", "-k", KEYWORD)
    bystander, other = daemon.subscribe(), daemon.subscribe("audio?rate=8000")
    sender = daemon.subscribe(f"audio?rate=16000&format=f32le&channels=2{events}")
    data = np.repeat(speech, 2).tobytes()
    for at in range(0, len(data), 7001):
        sender.socket.send(data[at : at + 7001])
    sender.send("finish")
    sender.next("status", state="stopped")
    [alert] = sender.of("keyword")
    spot = "spot", speech_file, "-k", KEYWORD, "--json", "--no-verify"
    [spotted] = json_lines(plosive(*spot, *flags))
    assert all(alert[key] == spotted[key] for key in ("start", "end", "confidence", "phones"))
    assert daemon.get("/healthz")[0] == 200
    daemon.stop(15)
    assert {event["type"] for event in bystander.rest() + other.rest()} <= {"hello", "status"}
    assert daemon.output == ""


def test_real_events_of_every_type_fit_the_schema_and_the_client(start, speech, order, tmp_path):
    config = 'commands = [{say = "go forward {number} meters", switch_to = "driving"}]'
    flags = "--best-path", "--share-speech", "--room", "hall"
    flags += "--history", 1, "--history-audio", 0.1
    daemon = start(
        *flags,
        "-k",
        KEYWORD,
        "-k",
        "father",
        config=config,
        env={"XDG_STATE_HOME": str(tmp_path)},
    )
    subscriber = daemon.subscribe("?events=" + ",".join(EVENT_TYPES))
    subscriber.send("add_keyword", keyword="go", threshold=1)
    subscriber.send("nonsense")
    subscriber.next("error")
    daemon.say(speech)
    wait_for(lambda: daemon.metric("plosive_frames_total") > 520)
    subscriber.send(
        "teach", keyword=KEYWORD, end=subscriber.next("keyword", keyword=KEYWORD)["end"], right=True
    )
    subscriber.next("taught")
    daemon.say(speech[: 16000 * 3])
    wait_for(lambda: daemon.metric("plosive_frames_total") > 820)
    daemon.say(np.pad(order, 8000))
    subscriber.next("mode")
    subscriber.send("listen", grammar="yes")
    subscriber.send("stop_listening")
    subscriber.send("keep_keyword", keyword=KEYWORD, threshold=0.6)
    subscriber.send("list_keywords")
    subscriber.send("list_history")
    subscriber.send("get_history_audio", entry=1, id="last")
    subscriber.next("done", id="last")
    late = daemon.subscribe("?since=0")
    daemon.stop()
    events = subscriber.rest() + late.rest()
    assert {event["type"] for event in events} == set(EVENT_TYPES)
    validator = jsonschema.Draft202012Validator(SCHEMA)
    for event in events:
        validator.validate(event)
        assert set(event) <= set(SCHEMA["$defs"][event["type"]]["properties"])
        assert json.loads(parse_event(json.dumps(event)).to_json()) == event
    assert not validator.is_valid({"type": "keyword", "keyword": "half an event"})


def test_the_schema_has_every_field_of_every_command():
    for name, command in COMMANDS.items():
        assert set(SCHEMA["$defs"][name]["properties"]) == {
            "type",
            "id",
            *command.__dataclass_fields__,
        }
