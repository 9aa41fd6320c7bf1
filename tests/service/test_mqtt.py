"""MQTT, with a real broker."""

import asyncio
import json
import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from datetime import datetime

import jinja2
import numpy as np
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from plosive import Alert
from plosive.service.config.file import ConfigSource
from plosive.service.daemon import allow_descriptors
from plosive.service.integrations.mqtt import HELD_ALERTS, Publisher
from plosive.service.integrations.mqtt_discovery import announcements
from plosive.service.integrations.mqtt_link import Link
from plosive.service.rooms.house import House
from plosive.units import utc_text
from tests.peers import Broker, Satellite, in_thread
from tests.rig import free_port, wait_for

KEYWORD = "rather selfish"


def test_alerts_and_availability_survive_the_brokers_restart(start, broker, word):
    url = broker.url.replace("//", "//me:hush@")
    daemon = start("-k", KEYWORD, "--mqtt", url, "--room", "hall")
    for restarts in range(2):
        if restarts:
            broker.kill()
            broker.messages.clear()
            broker.start()
        wait_for(lambda: broker.last("plosive/hall/status"))
        daemon.say(word)
        [alert] = wait_for(lambda: broker.events("plosive/hall/keyword"))
        assert (alert["keyword"], alert["room"], "stale" in alert) == (KEYWORD, "hall", False)
        assert broker.last("plosive/hall/availability") == "online"
    daemon.kill()
    wait_for(lambda: broker.last("plosive/hall/availability") == "offline")
    assert "hush" not in daemon.log


def test_a_broken_link_leaves_no_old_session_to_say_offline(start, broker):
    links = []

    def carry(source, target):
        with suppress(OSError):
            while data := source.recv(4096):
                target.sendall(data)

    def relay():
        with suppress(OSError):
            while True:
                links.append(
                    (listener.accept()[0], socket.create_connection(("127.0.0.1", broker.port)))
                )
                in_thread(carry, *links[-1])
                in_thread(carry, *links[-1][::-1])

    with socket.create_server(("127.0.0.1", 0)) as listener:
        in_thread(relay)
        url = f"mqtt://127.0.0.1:{listener.getsockname()[1]}"
        daemon = start("--no-microphone", "--mqtt", url, "--room", "hall")
        wait_for(lambda: broker.last("plosive/hall/availability") == "online")
        near, far = links[0]
        near.shutdown(socket.SHUT_RDWR)  # The broker's side stays open, and knows nothing.
        wait_for(lambda: daemon.log.count("MQTT: publishing") == 2)
        far.settimeout(5)
        with suppress(ConnectionResetError):  # It times out unless the broker ends that session.
            while far.recv(4096):
                pass
        wait_for(lambda: broker.last("plosive/hall/availability") == "online")


def test_nothing_is_sent_ahead_of_the_connect_packet(broker):
    client, is_made = Client(CallbackAPIVersion.VERSION2), threading.Event()
    client.connect_async("127.0.0.1", broker.port)
    early = []

    def publish_early(*_):
        is_made.wait()
        early.append(link.publish("hall/status", "early"))

    client.on_socket_open = publish_early
    link = Link(client, on_failure=print)
    is_made.set()
    wait_for(lambda: link.publish("hall/status", "late"), 10)
    wait_for(lambda: broker.last("hall/status") == "late")
    link.close()
    assert early == [None]


def test_a_room_appears_in_home_assistant_with_a_working_mute_switch(start, broker):
    daemon = start("--no-microphone", "-k", KEYWORD, "--mqtt", broker.url, "--room", "Sam's den")
    wait_for(lambda: broker.last("plosive/Sam's den/mute") == "OFF")

    def entities():
        ours = [(t, p) for t, p in broker.messages if t.startswith("homeassistant/")]
        return {topic.split("/")[1]: json.loads(payload) for topic, payload in ours}

    wait_for(lambda: entities().keys() >= {"event", "sensor", "switch"})
    announced = entities()
    assert announced["event"]["event_types"] == [KEYWORD]
    assert len({str(entity["device"]) for entity in announced.values()}) == 1
    wait_for(lambda: broker.last(announced["sensor"]["state_topic"]))
    assert "state" in json.loads(broker.last(announced["sensor"]["state_topic"]))
    switch, subscriber = announced["switch"], daemon.subscribe()
    for word, state in ("ON", "muted"), ("OFF", "idle"):
        broker.client.publish(switch["command_topic"], word)
        subscriber.next("status", state=state)
        wait_for(lambda: broker.last(switch["state_topic"]) == word)  # noqa: B023


def test_keywords_that_a_satellite_asks_for_are_announced_and_removed_rooms_are_cleared(
    start, broker, tmp_path
):
    def config(*names):
        return "".join(f'[[rooms]]\nname = "{name}"\nsatellite = "127.0.0.1"\n' for name in names)

    def retained(room):
        return {
            topic for topic, payload in dict(broker.messages).items() if payload and room in topic
        }

    flags = "--mqtt", broker.url, "--uri", "tcp://127.0.0.1:0"
    daemon = start(*flags, config=config("hall", "attic", "cellar"))
    wait_for(lambda: len(retained("attic")) == len(retained("cellar")) == 5)
    (satellite := Satellite(daemon)).begin(["hey_biscuit"])
    satellite.say(np.zeros(16000))
    events = wait_for(lambda: [each for each in retained("hall") if "/event/" in each])
    assert json.loads(broker.last(*events))["event_types"] == ["hey biscuit"]
    (tmp_path / "config.toml").write_text(config("hall", "attic"))
    daemon.reload()
    wait_for(lambda: not retained("cellar"))
    daemon.stop(signal.SIGTERM)
    start(*flags, config=config("hall"))
    wait_for(lambda: not retained("attic"))
    assert retained("hall")


@pytest.mark.parametrize(("age_s", "fires"), [(1, True), (15, False)])
def test_an_old_alert_fires_no_event_in_home_assistant(age_s, fires):
    [entity] = [p for t, p in announcements("hall", ["lamp"], "p/hall").items() if "/event/" in t]
    event = jinja2.Environment()
    event.filters["to_json"] = json.dumps
    payload = event.from_string(json.loads(entity)["value_template"]).render(
        value_json={"keyword": "lamp", "confidence": 1, "time": utc_text(time.time() - age_s)},
        now=lambda: utc_text(time.time()),
        as_timestamp=lambda text: datetime.fromisoformat(text).timestamp(),
    )
    assert payload == ('{"event_type": "lamp", "confidence": 1}' if fires else "")


def test_a_retained_off_does_not_lift_a_later_mute(start, broker):
    flags = "--no-microphone", "--mqtt", broker.url, "--room", "hall"
    broker.client.publish("plosive/hall/mute/set", "OFF", retain=True)
    daemon = start(*flags)
    wait_for(lambda: "retained OFF" in daemon.log)
    broker.client.publish("plosive/hall/mute/set", "ON")
    wait_for(lambda: broker.last("plosive/hall/mute") == "ON")
    daemon.stop(signal.SIGTERM)
    daemon = start(*flags)
    wait_for(lambda: "retained OFF" in daemon.log)
    assert daemon.subscribe().hello["state"] == "muted"


def test_a_private_authority_is_named_as_the_cause_and_can_be_trusted(start, broker, tmp_path):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = "-addext subjectAltName=IP:127.0.0.1 -keyout key -out cert"
    subprocess.run(
        ["openssl", *request.split(), *names.split()], cwd=tmp_path, check=True, capture_output=True
    )
    port = free_port()
    secure = Broker(
        tmp_path, f"listener {port} 127.0.0.1\ncertfile {tmp_path}/cert\nkeyfile {tmp_path}/key\n"
    )
    try:
        settings = f'[mqtt]\nurl = "mqtts://127.0.0.1:{port}"\nroom = "hall"\n'
        daemon = start("--no-microphone", config=settings)
        wait_for(lambda: "certificate is not trusted" in daemon.log and "ca_file" in daemon.log)
        start("--no-microphone", config=settings + 'ca_file = "cert"')
        wait_for(lambda: secure.last("plosive/hall/availability") == "online")
    finally:
        secure.close()


def test_the_newest_alerts_are_held_for_a_broker_that_is_not_there_yet(broker, model, monkeypatch):
    monkeypatch.setattr("plosive.service.integrations.mqtt.STALE_S", 0)

    async def run():
        flags = {"mqtt.url": broker.url, "mqtt.room": "hall", "audio.microphone": False}
        house = House(ConfigSource(None, flags).load(model))
        broker.process.send_signal(signal.SIGSTOP)
        publisher = Publisher(house.first, house.config.settings.mqtt)
        for number in range(HELD_ALERTS + 20):
            publisher.observe(Alert("lamp", number, number + 1, 1))
        broker.process.send_signal(signal.SIGCONT)
        await asyncio.to_thread(
            wait_for, lambda: len(broker.events("plosive/hall/keyword")) == HELD_ALERTS
        )
        await publisher.close()

    asyncio.run(run())
    assert [alert["start"] for alert in broker.events("plosive/hall/keyword")] == list(
        range(20, 120)
    )
    assert all(alert["stale"] for alert in broker.events("plosive/hall/keyword"))


def test_a_room_reaches_the_broker_with_over_a_thousand_files_open(broker, model):
    async def run():
        flags = {"mqtt.url": broker.url, "mqtt.room": "attic", "audio.microphone": False}
        house = House(ConfigSource(None, flags).load(model))
        publisher = Publisher(house.first, house.config.settings.mqtt)
        await asyncio.to_thread(wait_for, lambda: broker.last("plosive/attic/mute") == "OFF", 10)
        await publisher.close()

    allow_descriptors(2048)
    with ExitStack() as files:
        while files.enter_context(open(os.devnull)).fileno() < 1024:
            pass
        asyncio.run(run())
    assert broker.last("plosive/attic/availability") == "offline"
