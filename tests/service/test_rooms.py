"""Several rooms in one daemon."""

import json
import os
import re
import signal
import ssl
import subprocess
import time
from datetime import datetime
from itertools import islice

import numpy as np
import psutil
import pytest
import soundfile
from websockets.exceptions import ConnectionClosed, InvalidStatus

from plosive_client import Alert, Client, Hello
from tests.peers import Camera, Player, Satellite, in_thread
from tests.rig import json_lines, pcm, plosive, wait_for

KEYWORD = "rather selfish"
SATELLITES = f"""
    keywords = ["{KEYWORD}"]
    rooms = [{{name = "hall", satellite = true}}, {{name = "den", satellite = true}}]
"""


@pytest.fixture
def house(start):
    return lambda config, *flags, **options: start(
        "--no-microphone", *flags, config=config, **options
    )


def send(daemon, room, samples):
    sender = daemon.subscribe(f"audio?rate=16000&room={room}&events=status")
    sender.socket.send(pcm(samples))
    sender.send("finish")
    return sender


def essence(alerts):
    return [[alert[key] for key in ("keyword", "start", "end", "phones")] for alert in alerts]


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_every_kind_of_room_gives_spots_alerts_to_a_subscriber_a_command_and_a_broker(
    house, broker, word, word_file, tmp_path, scheme
):
    camera = Camera(Player(word), scheme)
    daemon = house(f"""
        mqtt.url = "{broker.url}"
        wyoming.address = "tcp://127.0.0.1:0"
        clips.folder = "clips"
        [[keywords]]
        text = "{KEYWORD}"
        save_clip = true
        command = ["sh", "-c", "echo $PLOSIVE_ROOM >> {tmp_path}/acted"]
        [[rooms]]
        name = "file"
        input = "{word_file}"
        [[rooms]]
        name = "porch"
        input = "{camera.url}"
        [[rooms]]
        name = "hall"
        satellite = "localhost"
        [[rooms]]
        name = "den"
        satellite = true
    """)
    rooms, everyone = {"file", "porch", "hall", "den"}, daemon.subscribe("?room=*&since=0")
    assert set(everyone.hello["rooms"]) == rooms
    send(daemon, "den", word)
    assert Satellite(daemon).detect(word).data["name"] == KEYWORD
    alerts = {(alert := everyone.next("keyword"))["room"]: [alert] for _ in rooms}
    spotted = json_lines(plosive("spot", word_file, "-k", KEYWORD, "--json", "--no-verify"))
    wait_for(
        lambda: (
            (tmp_path / "acted").exists() and set((tmp_path / "acted").read_text().split()) == rooms
        )
    )
    for room in rooms:
        assert essence(alerts[room]) == essence(spotted)
        assert wait_for(lambda: broker.events(f"plosive/{room}/keyword")) == alerts[room]  # noqa: B023
        assert daemon.metric(f'plosive_alerts_total{{keyword="{KEYWORD}",room="{room}"}}') == 1
        assert len(list((tmp_path / "clips" / room).iterdir())) == 1
        assert f'{room}: heard "{KEYWORD}"' in daemon.log
    camera.close()


def test_a_camera_is_reconnected_and_its_password_never_shows(start, word):
    camera = Camera(Player(word))
    daemon = start("-k", KEYWORD, "--input", camera.url)
    subscriber = daemon.subscribe("?since=0")
    subscriber.next("keyword")
    parent = psutil.Process(daemon.process.pid)
    wait_for(lambda: len(parent.children()) == 1)  # Another has looked for a recording's length.
    family = [parent, *parent.children()]
    assert [process.name() for process in family[1:]] == ["ffmpeg"]
    shown = [word for process in family for word in process.cmdline()]
    camera.refuses = True
    camera.cut()
    assert "127.0.0.1" in subscriber.next("status", state="no_device")["detail"]
    camera.refuses = False
    subscriber.next("keyword")
    camera.frozen.update(camera.links)
    subscriber.next("status", state="stalled")
    subscriber.next("keyword")
    assert camera.PASSWORD not in " ".join([*shown, daemon.log, json.dumps(subscriber.seen)])
    camera.close()


def test_a_camera_with_a_certificate_of_its_own_can_be_trusted(start, word, tmp_path):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=camera"
    command = ["openssl", *request.split(), "-keyout", "key", "-out", "cert"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    camera = Camera(Player(word), "rtsps", tls)
    strict = start("-k", KEYWORD, "--input", camera.url)
    wait_for(lambda: "set check_certificate = false" in strict.log or strict.output)  # By version.
    trusting = start("-k", KEYWORD, "--input", camera.url, config="audio.check_certificate = false")
    assert trusting.subscribe("?since=0").next("keyword")
    camera.close()


def test_a_backlog_is_caught_up_and_none_of_it_dropped(start, word):
    daemon = start("-k", KEYWORD)
    subscriber = daemon.subscribe("?events=keyword,status")
    daemon.say(np.full(1600, 1e-3))
    subscriber.next("status", state="stalled")
    time.sleep(3)
    daemon.say(np.concatenate([word, word, np.full(16000, 1e-3)]))
    first, second = (subscriber.next("keyword") for _ in range(2))
    stamps = [datetime.fromisoformat(alert["time"]).timestamp() for alert in (first, second)]
    assert stamps[1] - stamps[0] < 0.8 * (second["end"] - first["end"])
    assert daemon.metric("plosive_dropped_audio_seconds_total") == 0


def test_a_room_has_its_own_keywords_seq_and_index(house, speech, tmp_path):
    daemon = house(f"""
        keywords = ["{KEYWORD}"]
        [[rooms]]
        name = "hall"
        satellite = true
        [[rooms]]
        name = "den"
        satellite = true
        keywords = ["cold hearted"]
        index.path = "den.index"
    """)
    hall, den = daemon.subscribe(), daemon.subscribe("?room=DEN")
    for room in "hall", "den":
        send(daemon, room, speech)
    for subscriber, room, keyword in (hall, "hall", KEYWORD), (den, "den", "cold hearted"):
        subscriber.next("status", state="stopped")
        assert [alert["keyword"] for alert in subscriber.of("keyword")] == [keyword]
        assert {event["room"] for event in subscriber.seen} == {room}
        assert set(np.diff([event["seq"] for event in subscriber.seen[1:]])) == {1}
    daemon.stop(signal.SIGTERM)
    [hit] = json_lines(plosive("search", tmp_path / "den.index", "selfish", "--json"))
    assert hit["file"].startswith("live:den:")


def test_one_rooms_fault_leaves_the_others_hearing(house, word):
    daemon = house(SATELLITES.replace('"hall", satellite = true', '"hall", input = "gone.wav"'))
    everyone = daemon.subscribe("?room=*&since=0")
    assert "gone.wav" in everyone.next("status", state="no_device", room="hall")["detail"]
    send(daemon, "den", word)
    assert everyone.next("keyword")["room"] == "den"
    status, body = daemon.get("/healthz")
    assert (status, json.loads(body)["rooms"]["hall"]["healthy"]) == (503, False)
    wait_for(lambda: daemon.get("/healthz?room=den")[0] == 200)
    report = plosive(
        "doctor",
        "--config",
        daemon.process.args[daemon.process.args.index("--config") + 1],
        "--port",
        0,
    )
    assert re.search("failed +input +hall: .*gone.wav", report.stdout)
    assert re.search("ok +satellite +den: ", report.stdout)


def test_audio_for_no_such_room_is_refused_and_a_guests_runs_nothing(house, word, tmp_path):
    command = f'[{{text = "{KEYWORD}", command = ["touch", "{tmp_path}/acted"]}}]'
    daemon = house(SATELLITES.replace(f'["{KEYWORD}"]', command))
    with pytest.raises(InvalidStatus, match="400"):
        daemon.subscribe("audio?rate=16000&room=attic")
    everyone, guest = daemon.subscribe("?room=*"), daemon.subscribe("audio?rate=16000")
    guest.socket.send(pcm(word))
    guest.send("finish")
    assert [event["type"] for event in guest.rest()].count("keyword") == 1
    daemon.stop(signal.SIGTERM)
    assert "keyword" not in {event["type"] for event in everyone.rest()}
    assert not (tmp_path / "acted").exists()


def test_a_reload_adds_changes_and_removes_rooms(house, speech, tmp_path):
    daemon = house(SATELLITES)
    everyone, doomed = daemon.subscribe("?room=*&events=keyword"), daemon.subscribe("?room=den")
    sender = daemon.subscribe("audio?rate=16000&room=hall")
    changed = SATELLITES.replace("den", "attic").replace(KEYWORD, "cold hearted")
    (tmp_path / "config.toml").write_text(changed)
    daemon.reload()
    assert doomed.rest()[-1]["state"] == "stopped"
    assert everyone.next("hello", room="attic")["rooms"] == ["hall", "attic"]
    sender.socket.send(pcm(speech))
    assert everyone.next("keyword", room="hall")["keyword"] == "cold hearted"
    send(daemon, "attic", speech)
    everyone.next("keyword", room="attic")


@pytest.mark.parametrize("noise", [0.005, 0.015, 0.04])
def test_only_the_best_room_acts(house, word, noise):
    daemon = house(SATELLITES, "--best-room-only", "--threshold", 0.05)
    everyone = daemon.subscribe("?room=*&events=keyword,score")
    senders = [daemon.subscribe(f"audio?rate=16000&room={room}") for room in ("hall", "den")]
    distant = word + np.random.default_rng(0).normal(0, noise, len(word))
    for sender, samples in zip(senders, (distant, word / 4), strict=True):
        sender.socket.send(pcm(samples))
    alert = everyone.next("keyword")
    demoted = (everyone.of("score") or [everyone.next("score")])[-1]
    assert (alert["room"], demoted["room"]) == ("den", "hall")
    assert demoted["confidence"] > 0.05


def test_a_silent_link_gives_way_to_a_new_one_and_a_live_one_does_not(house, word):
    daemon = house(SATELLITES)
    hall, old = daemon.subscribe(), daemon.subscribe("audio?rate=16000&room=hall")
    old.socket.send(pcm(word[:8000]))
    with pytest.raises(InvalidStatus, match="503"):
        daemon.subscribe("audio?rate=16000&room=hall")
    hall.next("status", state="stalled")
    send(daemon, "hall", word)
    hall.next("keyword")
    with pytest.raises(ConnectionClosed):
        old.next("never")


def test_the_client_resumes_every_room(house, word):
    daemon = house(SATELLITES)
    client = Client(daemon.url, room="*", events=["keyword"])
    events = iter(client)
    assert [type(next(events)) for _ in range(2)] == [Hello, Hello]
    send(daemon, "hall", word).rest()
    assert next(events).room == "hall"
    events.close()
    send(daemon, "den", word).rest()
    send(daemon, "hall", word).rest()
    missed = (event for event in client if isinstance(event, Alert))
    assert [(alert.room, alert.start > 2) for alert in islice(missed, 2)] == [
        ("hall", True),
        ("den", False),
    ]


def test_a_listed_pipe_is_opened_again_for_its_next_writer(house, word, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    daemon = house(f'keywords = ["{KEYWORD}"]\nrooms = [{{name = "hall", input = "pipe"}}]')
    subscriber = daemon.subscribe()
    for _ in range(2):
        in_thread((tmp_path / "pipe").write_bytes, pcm(word))
        subscriber.next("keyword")
        subscriber.next("status", state="no_device")


@pytest.fixture
def array(microphone, word, tmp_path):
    """A source of six channels, of which only the third is clear. Returns a way to speak to it."""
    microphone.control(
        "load-module", "module-null-sink", "sink_name=array", "channels=6", "rate=16000",
        "norewinds=1", "sink_properties=device.description=Jabra",
        "channel_map=aux0,aux1,aux2,aux3,aux4,aux5",
    )  # fmt: skip
    channels = np.random.default_rng(0).normal(0, 0.2, (2 * len(word), 6))
    channels[:, 2] = np.tile(word, 2)
    soundfile.write(tmp_path / "array.wav", channels, 16000)
    return lambda: microphone.play(
        tmp_path / "array.wav", "--device=array", "--no-remap", "--no-remix"
    )


def test_a_servers_source_by_name_and_one_channel_of_it(start, microphone, array):
    assert "Monitor of Jabra" in plosive("devices", env=microphone.env).stdout
    chosen = start("-k", KEYWORD, "--device", "jabra", "--channel", 3, microphone=microphone)
    microphone.control("set-default-source", "array.monitor")
    mixed = start("-k", KEYWORD, microphone=microphone)
    subscribers = [daemon.subscribe("?since=0") for daemon in (chosen, mixed)]
    for subscriber in subscribers:
        subscriber.next("status", state="listening")
    array()
    subscribers[0].next("keyword")
    assert "--channel 3" in subscribers[1].next("status", state="poor_channel")["detail"]
    microphone.control(
        "unload-module", microphone.control("list", "short", "modules").splitlines()[-1].split()[0]
    )
    subscribers[0].next("status", state="no_device")


def test_channels_that_cancel_are_heard(start, word):
    """They are alike in level, so the first is heard, and their mean is never taken."""
    daemon = start("-k", KEYWORD, "--channels", 2)
    daemon.say(np.stack([word, -word], axis=1))
    assert (daemon.stop(), KEYWORD in daemon.output, "cancel" in daemon.log) == (0, True, False)


def test_a_mean_that_cancels_is_reported(start, word):
    daemon = start("-k", KEYWORD, "--channels", 4)
    daemon.say(word[:, None] * [0.1, 1, -0.55, -0.55])
    assert (daemon.stop(), KEYWORD in daemon.output, "cancel" in daemon.log) == (0, True, True)


def test_what_a_room_was_hearing_reaches_its_index_when_it_is_removed(house, speech, tmp_path):
    hall = '[[rooms]]\nname = "hall"\nsatellite = true\n'
    daemon = house(hall + hall.replace("hall", "den") + 'index.path = "den.index"')
    sender = daemon.subscribe("audio?rate=16000&room=den&events=level")
    sender.socket.send(pcm(speech[:-8000]))
    wait_for(lambda: sender.next("level")["end"] > len(speech) / 16000 - 1)
    (tmp_path / "config.toml").write_text(hall)
    daemon.reload()
    daemon.stop(signal.SIGTERM)
    assert json_lines(plosive("search", tmp_path / "den.index", "selfish", "--json"))


def test_a_channel_that_a_satellite_lacks_is_the_rooms_fault(house, word):
    daemon = house('rooms = [{name = "hall", satellite = true, channel = 2}]')
    subscriber = daemon.subscribe()
    daemon.subscribe("audio?rate=16000&room=hall").socket.send(pcm(word))
    assert "channel 2" in subscriber.next("status", state="no_device")["detail"]
