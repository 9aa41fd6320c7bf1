"""The daemon's peers, on loopback: a camera, a satellite, a broker."""

import base64
import json
import os
import re
import shutil
import socket
import struct
import subprocess
import threading
import time
from contextlib import suppress

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client
from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import read_event, write_event
from wyoming.wake import Detect

from tests.rig import free_port, pcm, wait_for

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
BLOCK = 640


def in_thread(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


class Player:
    """Gives out a recording, then silence or the recording again, at real-time pace.

    While `flowing` is clear it holds back, and then sends its backlog.
    """

    def __init__(self, samples, loop=False):
        self.samples, self.loop = samples, loop
        self.flowing = threading.Event()
        self.flowing.set()

    def blocks(self):
        began, sent = time.monotonic(), 0
        while True:
            time.sleep(max(0, began + sent / 16000 - time.monotonic()))
            self.flowing.wait()
            places = np.arange(sent, sent + BLOCK)
            is_heard = self.loop or places < len(self.samples)
            yield np.where(is_heard, self.samples.take(places, mode="wrap"), 1e-4)
            sent += BLOCK


class Camera:
    """Serves a player live, behind a password: as Sun audio over HTTP, or as L16 over RTSP.

    With a `tls` context, it does so over TLS.
    """

    PASSWORD = "hush-hush"

    def __init__(self, player, scheme="http", tls=None):
        self._tls = tls
        self.player, self.links, self.frozen, self.refuses = player, [], set(), False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"{scheme}://me:{self.PASSWORD}@127.0.0.1:{self._listener.getsockname()[1]}/live"
        in_thread(self._accept)

    def cut(self):
        while self.links:
            with suppress(OSError):
                self.links.pop().shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.close()
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                self.links.append(self._listener.accept()[0])
                in_thread(self._serve, self.links[-1])

    def _secured(self, link):
        return self._tls.wrap_socket(link, server_side=True) if self._tls else link

    def _serve(self, link):
        secret = base64.b64encode(f"me:{self.PASSWORD}".encode()).decode()
        with suppress(OSError), self._secured(link) as link, link.makefile("rb") as reader:
            while not self.refuses and (request := self._read_request(reader)):
                method, protocol = request.split()[0], request.split()[2]
                headers = re.findall(r"(?im)^CSeq: \d+", request)
                if secret not in request:
                    headers += ['WWW-Authenticate: Basic realm="camera"', "Content-Length: 0"]
                    link.sendall(_message(f"{protocol} 401 Unauthorized", headers))
                elif method == "SETUP" and "/TCP" not in request:
                    link.sendall(_message("RTSP/1.0 461 Unsupported Transport", headers))
                elif method == "GET":
                    link.sendall(_message("HTTP/1.0 200 OK", ["Content-Type: audio/basic"]))
                    link.sendall(struct.pack(">4s5I", b".snd", 24, 2**32 - 1, 3, 16000, 1))
                    self._stream(link, lambda _, audio: audio)
                    return
                else:
                    link.sendall(_rtsp_answer(method, headers))
                    if method == "PLAY":
                        self._stream(link, _rtp_packet)
                        return

    def _read_request(self, reader):
        lines = iter(lambda: reader.readline().decode().strip(), "")
        return "\n".join(lines)

    def _stream(self, link, framed):
        for number, block in enumerate(self.player.blocks()):
            if link not in self.frozen:
                link.sendall(framed(number, np.frombuffer(pcm(block), "<i2").byteswap().tobytes()))
            elif link not in self.links:
                return


def _message(status, headers, body=""):
    return "\r\n".join([status, *headers, "", body]).encode()


def _rtsp_answer(method, headers):
    session = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\nm=audio 0 RTP/AVP 96\r\n"
    body = session + "a=rtpmap:96 L16/16000/1\r\na=control:0\r\n" if method == "DESCRIBE" else ""
    headers = [*headers, "Session: 1", f"Content-Length: {len(body)}"]
    headers += ["Transport: RTP/AVP/TCP;unicast;interleaved=0-1"] * (method == "SETUP")
    return _message("RTSP/1.0 200 OK", headers, body)


def _rtp_packet(number, audio):
    header = 12 + len(audio), 0x80, 96, number % 2**16, number * BLOCK, 1
    return b"$\0" + struct.pack(">HBBHII", *header) + audio


class Satellite:
    """A Wyoming client, with that protocol's own library."""

    def __init__(self, daemon, address="127.0.0.1"):
        port = int(re.search(r"tcp://127.0.0.1:(\d+)", daemon.log)[1])
        self.socket = socket.create_connection(("127.0.0.1", port), 20, (address, 0))
        self._reader, self._writer = self.socket.makefile("rb"), self.socket.makefile("wb")

    def send(self, *events):
        for event in events:
            write_event(event.event(), self._writer)

    def next(self):
        return read_event(self._reader)

    def begin(self, names=None):
        self.send(Detect(names), AudioStart(16000, 2, 1))

    def say(self, samples):
        for start in range(0, len(samples), BLOCK):
            self.send(AudioChunk(16000, 2, 1, pcm(samples[start : start + BLOCK])))

    def detect(self, samples, names=None):
        self.begin(names)
        self.say(samples)
        self.send(AudioStop())
        return self.next()

    def transcribe(self, samples, language="en"):
        self.send(Transcribe(language=language), AudioStart(16000, 2, 1))
        self.say(samples)
        self.send(AudioStop())
        return self.next().data["text"]

    def close(self):
        for part in self._reader, self._writer, self.socket:
            with suppress(OSError):
                part.close()


class Broker:
    """Mosquitto, and a client that keeps all that it is sent in `messages`."""

    def __init__(self, folder=None, configuration=""):
        self.port, self.messages = free_port(), []
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._command = [MOSQUITTO, "-p", str(self.port)]
        if configuration:
            lines = f"user root\nallow_anonymous true\nlistener {self.port} 127.0.0.1\n"
            (folder / "broker.conf").write_text(lines + configuration)
            self._command = [MOSQUITTO, "-c", folder / "broker.conf"]
        self.start()
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_message = lambda _, __, sent: self.messages.append((sent.topic, sent.payload))
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        wait_for(client.is_connected)

    def start(self):
        self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        with socket.socket() as probe:
            wait_for(lambda: probe.connect_ex(("127.0.0.1", self.port)) == 0)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        self.client.loop_stop()
        self.kill()

    def last(self, topic):
        return dict(self.messages).get(topic, b"").decode()

    def events(self, topic):
        return [json.loads(payload) for name, payload in self.messages if name == topic]
