"""One daemon with a device, a camera, a Wyoming satellite and an /audio client, all on loopback."""

import json
import random
import signal
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
import soundfile
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from benchmarks.cost import Speaker
from benchmarks.inputs import Inputs
from benchmarks.streams import WAKE_WORD, clips_of
from benchmarks.tables import Table
from plosive import read_audio
from plosive.service.integrations.actions import CLIP_MARGINS_S
from plosive.units import HOP, RATE, frame_at
from plosive_client import Client, Turn
from plosive_client.connection import CONNECTION_LOST
from tests.peers import Broker, Camera, Player, Satellite, in_thread
from tests.rig import Daemon, VirtualMicrophone, json_lines, pcm, plosive, wait_for

ROOMS = "device", "camera", "satellite", "client"
MUTED = "muted"
"""A fifth room, which is muted all through the faults."""
CONFIGURATION = """
model = {model}
mqtt.url = "{broker}"
wyoming.address = "tcp://127.0.0.1:0"
clips.folder = "clips"
history = {{days = 1, audio_seconds = 0.5, megabytes = 500}}
rooms = [
  {{name = "device", device = "air.monitor"}},
  {{name = "camera", input = "{camera}"}},
  {{name = "satellite", satellite = "127.0.0.1"}},
  {{name = "client", satellite = true}},
  {{name = "muted", satellite = true}},{more}
]

[[keywords]]
text = "{keyword}"
command = ["sh", "-c", 'echo "$PLOSIVE_EVENT" >> {log}']
save_clip = true
"""


class Sender:
    """Keeps a satellite or an /audio client streaming, and connects again when it is cut off."""

    def __init__(self, house: "House", room: str, player: Player) -> None:
        self.player, self.is_wanted, self._house, self._room = player, True, house, room
        self.link, self.abandoned = None, []
        in_thread(self._run)

    def send_nonsense(self) -> None:
        self.link.socket.sendall(b"[]\n" if self._room == "satellite" else b"\xff\xff\xff")

    def _run(self) -> None:
        while self._house.daemon.process.poll() is None:
            with suppress(OSError, WebSocketException, ValueError):
                if self.is_wanted:
                    self._stream()
            time.sleep(0.3)

    def _stream(self) -> None:
        daemon = self._house.daemon
        if self._room == "satellite":
            link = Satellite(daemon)
            link.begin()
        else:
            address = f"{daemon.url}audio?rate={RATE}&room={self._room}&events=gap"
            link = connect(address, proxy=None).__enter__()
        self.link = link
        try:
            for block in self.player.blocks():
                if not self.is_wanted:  # Half open: it says nothing more, and never hangs up.
                    self.abandoned.append(link)
                    return
                link.say(block) if self._room == "satellite" else link.send(pcm(block))
        finally:
            if link not in self.abandoned:
                link.close()


class Asker:
    """A subscriber to one room, which opens a turn as soon as its last has ended."""

    def __init__(self, url: str, room: str) -> None:
        self._connection = Client(url, room=room, events=["turn"]).connect()
        self._answers, self._is_stopping = Counter(), False
        self._thread = threading.Thread(target=self._ask, daemon=True)
        self._thread.start()

    def stop(self) -> list[int]:
        """Return how many events each of its turns has had."""
        self._is_stopping = True
        self._thread.join(40)
        self._connection.close()
        self._answers.update(event.id for event in self._connection if isinstance(event, Turn))
        return list(self._answers.values())

    def _ask(self) -> None:
        while not self._is_stopping:
            id = self._connection.listen("yes|no", timeout=2)
            self._answers[id] = 0
            self._answers[id] += self._connection.answer(id).detail != CONNECTION_LOST
            time.sleep(0.5)


class House:
    """The daemon, and all that feeds and hears it. `events` are (arrival, event)."""

    def __init__(self, samples: np.ndarray, model: str, loop: bool, parts: ExitStack) -> None:
        self.folder = Path(parts.enter_context(tempfile.TemporaryDirectory()))
        self.microphone = parts.enter_context(VirtualMicrophone(RATE))
        self.broker, self.camera = Broker(), Camera(Player(samples, loop), "rtsp")
        parts.callback(self.broker.close)
        parts.callback(self.camera.close)
        self._model, self.events = model, []
        self.configure()
        self.daemon = Daemon(
            "--config", self.folder / "c.toml", microphone=self.microphone, verify=True
        )
        parts.callback(self.daemon.stop, signal.SIGTERM)
        self.subscriber = self.daemon.subscribe("?room=*&since=0&events=keyword,status")
        in_thread(self._read)
        wait_for(lambda: self.last_status("device", "listening"))
        self.speaker = Speaker(self.microphone, Player(samples, loop))
        parts.callback(self.speaker.stop)
        self.senders = {room: Sender(self, room, Player(samples, loop)) for room in ROOMS[2:]}

    def configure(self, more: str = "") -> None:
        names = {"broker": self.broker.url, "camera": self.camera.url, "log": self.folder / "log"}
        text = CONFIGURATION.format(
            model=json.dumps(self._model), keyword=WAKE_WORD, more=more, **names
        )
        (self.folder / "c.toml").write_text(text)

    def alerts(self, room: str) -> list[tuple[float, dict]]:
        return [(at, e) for at, e in self.events if (e["type"], e["room"]) == ("keyword", room)]

    def statuses(self, room: str, since: float = 0) -> list[tuple[float, str]]:
        told = ((at, e) for at, e in self.events if e["type"] == "status" and at >= since)
        return [(at, e["state"]) for at, e in told if e["room"] == room]

    def last_status(self, room: str, state: str, since: float = 0) -> float:
        at, last = [(0, ""), *self.statuses(room, since)][-1]
        return at if last == state else 0

    def held(self) -> tuple[int, int, int, int]:
        process = psutil.Process(self.daemon.process.pid)
        children = [c for c in process.children() if c.name() != "sh"]
        descriptors = []
        for _ in range(20):  # A keyword's command holds two for a moment.
            descriptors.append(process.num_fds())
            time.sleep(0.05)
        return (
            min(descriptors),
            process.num_threads(),
            len(children),
            round(process.memory_info().rss / 1e6),
        )

    def _read(self) -> None:
        with suppress(WebSocketException):
            while True:
                event = self.subscriber.next_any()
                self.events.append((time.monotonic(), {"room": None} | event))


def _silence_before(house: House, recording: np.ndarray, period: int) -> int:
    """Return the samples that the device gave before the recording, by its first alert's clip."""
    clip = read_audio(min((house.folder / "clips/device").iterdir()))
    clip_start = HOP * frame_at(house.alerts("device")[0][1]["start"] - CLIP_MARGINS_S[0])
    likeness = np.correlate(np.pad(recording[:period], RATE), clip)
    return clip_start - (int(likeness.argmax()) - RATE)


def _spotted(recording: np.ndarray, model: str, path: Path) -> list[dict]:
    soundfile.write(path, np.frombuffer(pcm(recording), "<i2"), RATE)
    return json_lines(plosive("spot", path, "-k", WAKE_WORD, "--model", model, "--json"))


def same_alerts(samples: np.ndarray, model: str) -> Table:
    """The device is open before the recording begins, so `spot` gets the same silence first."""
    recording = np.frombuffer(pcm(np.tile(samples, 5)), "<i2") / 32767
    rows = []
    with ExitStack() as parts:
        house = House(recording, model, False, parts)
        time.sleep(len(recording) / RATE + 2)
        commanded = [json.loads(line) for line in (house.folder / "log").read_text().splitlines()]
        for room in ROOMS:
            silence = _silence_before(house, recording, len(samples)) if room == "device" else 0
            spotted = _spotted(np.pad(recording, (silence, 0)), model, house.folder / "all.wav")
            heard = [event for _, event in house.alerts(room)]
            others = (
                [e for e in commanded if e["room"] == room],
                house.broker.events(f"plosive/{room}/keyword"),
            )
            fields = "keyword", "start", "end", "confidence", "phones"
            exact = sum(
                all(a[f] == b[f] for f in fields) for a, b in zip(heard, spotted, strict=False)
            )
            is_passed_on = all(each == heard for each in others)
            rows.append([room.capitalize(), len(heard), len(spotted), exact, is_passed_on])
    header = ["Source", "Alerts", "Alerts of `plosive spot`", "Identical"]
    return Table("rooms-alerts", [*header, "The command and the broker got the same"], rows)


def _faults(house: House) -> dict[str, dict[str, object]]:
    """Each function causes a fault, and returns when its cause has ended."""
    camera, daemon = house.camera, psutil.Process(house.daemon.process.pid)

    def kill_child(name: str) -> None:
        next(child for child in daemon.children() if name in " ".join(child.cmdline())).kill()

    def for_a_while(begin, end, seconds: float = 2.2) -> None:
        begin()
        time.sleep(seconds)
        end()

    def stall(player: Player) -> None:
        for_a_while(player.flowing.clear, player.flowing.set)

    def replug() -> None:
        for_a_while(house.microphone.unplug, house.microphone.plug, 0.5)
        house.speaker.restart()

    def of_sender(sender: Sender) -> dict[str, object]:
        def abandon() -> None:
            for_a_while(
                lambda: setattr(sender, "is_wanted", False),
                lambda: setattr(sender, "is_wanted", True),
            )

        return {
            "cut": lambda: sender.link.socket.shutdown(2),
            "stall": lambda: stall(sender.player),
            "half open": abandon,
            "bad message": sender.send_nonsense,
        }

    def refuse(refuses: bool) -> None:
        camera.refuses = refuses
        camera.cut() if refuses else None

    def server(number: int) -> None:
        house.microphone.server.send_signal(number)

    return {
        "device": {
            "kill": lambda: kill_child("plosive.audio.microphone"),
            "unplug": replug,
            "stall": lambda: for_a_while(
                lambda: server(signal.SIGSTOP), lambda: server(signal.SIGCONT)
            ),
        },
        "camera": {
            "kill": lambda: kill_child("ffmpeg"),
            "cut": camera.cut,
            "away": lambda: for_a_while(lambda: refuse(True), lambda: refuse(False), 1),
            "stall": lambda: stall(camera.player),
            "half open": lambda: camera.frozen.update(camera.links),
        },
        **{room: of_sender(sender) for room, sender in house.senders.items()},
    }


def _disturb_no_room(house: House, draw: random.Random) -> bool:
    """Reload, send nonsense or restart the broker, and return whether the daemon told of it."""
    daemon, kind = house.daemon, draw.choice(["reload", "bad reload", "bad command", "broker"])
    before = len(daemon.log)
    if kind == "bad command":
        with connect(daemon.url + "?events=gap", proxy=None) as link:
            link.send(draw.choice(["{", '{"type":"explode"}', b"\0"]))
            return any(json.loads(link.recv(5))["type"] == "error" for _ in range(2))
    if kind == "broker":
        house.broker.kill()
        house.broker.start()
        wait_for(lambda: daemon.log[before:].count("MQTT: publishing") > len(ROOMS))
        return "lost the broker" in daemon.log[before:]
    house.configure("oops" if kind == "bad reload" else '{name = "spare", satellite = true}')
    daemon.reload()
    house.configure()
    daemon.reload()
    return ("old settings" if kind == "bad reload" else "spare: ") in daemon.log[before:]


def _history_and_mute(house: House) -> dict[str, object]:
    """Compare the history with the alerts so far, and then lift the mute."""
    alerts = {(room, event["time"]) for room in ROOMS for _, event in house.alerts(room)}
    time.sleep(3)
    entries = json_lines(plosive("history", "--all", "--json"))
    kept = {(e["room"], e["time"]) for e in entries if e["outcome"] == "fired"}
    leaked = len(house.alerts(MUTED)) + sum(entry["room"] == MUTED for entry in entries)
    house.subscriber.send("unmute", room=MUTED)
    wait_for(lambda: house.alerts(MUTED))  # Else its silence would have proved nothing.
    return {
        "Alerts that the history lacks": len(alerts - kept),
        "Alerts and history entries of the muted room": leaked,
    }


def random_faults(samples: np.ndarray, model: str, count: int) -> Iterator[Table]:
    draw, period = random.Random(0), len(samples) / RATE
    reported, waits, windows = 0, [], defaultdict(list)
    with ExitStack() as parts:
        house = House(samples, model, True, parts)
        faults = _faults(house)
        house.subscriber.send("mute", room=MUTED, seconds=86_400)
        wait_for(lambda: house.last_status(MUTED, "muted"))
        Sender(house, MUTED, Player(samples, loop=True))
        time.sleep(35)  # The first tidying of memory, after the verifier has run.
        askers = [Asker(house.daemon.url, room) for room in (*ROOMS, MUTED)]
        first = house.held()
        for _ in range(count):
            room = draw.choice([*ROOMS, None])
            if not room:
                reported += _disturb_no_room(house, draw)
                continue
            began = time.monotonic()
            faults[room][draw.choice(sorted(faults[room]))]()
            ended = time.monotonic()
            back = wait_for(lambda: house.last_status(room, "listening", began))  # noqa: B023
            reported += any(state != "listening" for _, state in house.statuses(room, began))
            waits.append(back - ended)
            windows[room].append((began, back))
            time.sleep(0.5)
        for sender in house.senders.values():
            for link in sender.abandoned:
                link.close()
        time.sleep(35)
        last, lost, heard = house.held(), Counter(), 0
        for room in ROOMS:
            times = [at for at, _ in house.alerts(room)]
            heard += len(times)
            for earlier, later in zip(times, times[1:], strict=False):  # noqa: RUF007
                if not any(start < later and earlier < end + 1 for start, end in windows[room]):
                    lost[room] += round((later - earlier) / period) - 1
        answers = [count for asker in askers for count in asker.stop()]
        privacy = _history_and_mute(house)
        unexpected = house.daemon.log.count("unexpectedly")
    measures = {
        "Faults": count,
        "Faults reported": reported,
        "Median time until the room heard again (s)": np.median(waits),
        "Longest time (s)": max(waits),
        "Alerts heard": heard,
        "Alerts lost by rooms with no fault": lost.total(),
        "Turns": len(answers),
        "Turns that did not end in exactly one event": sum(count != 1 for count in answers),
        **privacy,
        "Unexpected exceptions": unexpected,
    }
    yield Table.of_measures("rooms-faults", measures)
    header = ["The daemon held", "File descriptors", "Threads", "Child processes", "Memory (MB)"]
    yield Table("rooms-held", header, [["Before the faults", *first], ["After them", *last]])


def backlog(samples: np.ndarray, model: str) -> Table:
    """A live pipe hangs for 6 s. An alert's delay is from when the keyword was spoken."""
    daemon, player = (
        Daemon("-k", WAKE_WORD, "--model", model, verify=True),
        Player(samples, loop=True),
    )
    subscriber = daemon.subscribe("?events=keyword")

    def play() -> None:
        with suppress(OSError, ValueError):
            for block in player.blocks():
                daemon.say(block)

    def delay() -> tuple[float, float]:
        alert = subscriber.next("keyword")
        return time.monotonic() - began - alert["end"], time.monotonic()

    began = time.monotonic()
    in_thread(play)
    usual = max(delay()[0] for _ in range(2))
    player.flowing.clear()
    time.sleep(6)
    player.flowing.set()
    resumed = time.monotonic()
    while (late := delay())[0] > usual + 0.2 and late[1] < resumed + 20:
        pass
    daemon.kill()
    label = "Time until alerts are on time again, after a stall of 6 s (s)"
    return Table.of_measures("rooms-backlog", {label: late[1] - resumed})


def run(inputs: Inputs) -> Iterator[Table]:
    samples, model = read_audio(clips_of(inputs, WAKE_WORD)[0]), inputs.model.name
    samples = np.pad(samples, (0, -len(samples) % 1280))
    yield same_alerts(samples, model)
    yield backlog(samples, model)
    yield from random_faults(samples, model, inputs.size(200, 5))
