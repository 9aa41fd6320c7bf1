"""Checks, one by one, everything that stands between a voice and an alert."""

import asyncio
import os
import shutil
import socket
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from plosive.audio.devices import (
    NoPortAudioError,
    device_to_record,
    input_devices,
    reference_to_record,
)
from plosive.errors import PlosiveError, cause
from plosive.model import Model
from plosive.scoring.whisper.cache import cache_folder, cache_problem, earlier_cache
from plosive.service.config.file import Config, ConfigSource
from plosive.service.config.settings import AudioSettings, ServerSettings, Settings
from plosive.service.system.finding import Finding
from plosive.service.system.input_check import examine_input
from plosive.service.system.sockets import cannot_listen
from plosive.service.system.speed import examine_speed
from plosive.service.websocket.server import tls_context


def examine(source: ConfigSource) -> Iterator[Finding]:
    try:
        config = source.load()
        yield Finding(
            "configuration", "ok", f"{config.path or 'no file'}; keywords: {len(config.targets)}"
        )
    except PlosiveError as error:
        yield Finding("configuration", "failed", f"{error}. The checks below are of the defaults")
        config = Config(Settings(), Model(), [])
    for warning in config.warnings():
        yield Finding("keyword", "warning", warning)
    try:
        config.model.estimator()
        _ = config.model.cleaned_network
        yield Finding("model", "ok", str(config.model.folder))
        yield from examine_speed(config)
    except PlosiveError as error:
        yield Finding("model", "failed", f"{error}. Reinstall it, or choose another with --model")
    if config.settings.verify:
        yield from _whispers(config)
    for room in config.rooms or [config]:
        for finding in _room(room.settings.audio, config.settings):
            yield (
                replace(finding, detail=f"{room.name}: {finding.detail}")
                if room.is_listed
                else finding
            )
    yield _port(config.settings.server)
    if shutil.which("systemctl"):
        yield Finding("service", "ok", _which_unit())


def _whispers(config: Config) -> Iterator[Finding]:
    """A transcriber that was never fetched is no cause for a warning, unless there are turns."""
    size, command = config.settings.recogniser, "plosive download"
    command += f" --recogniser {size}" * bool(size)
    command += f" --model {config.model.name}" * (config.model.name != Settings.model)
    for role, name in config.whispers._asdict().items():
        folder = cache_folder(name)
        problem = None if earlier_cache(name) else cache_problem(folder)
        if not problem:
            yield Finding(role, "ok", str(folder))
        elif role == "verifier" or config.has_turns or folder.exists():
            yield Finding(role, "warning", f"{problem}; run `{command}`")


def _room(audio: AudioSettings, settings: Settings) -> Iterator[Finding]:
    if audio.satellite:
        yield _satellite(audio.satellite, settings)
    elif audio.input == "-" or Path(audio.input).is_fifo():
        yield Finding("input", "ok", "a pipe, which is left unread")
    elif audio.input:
        yield from asyncio.run(examine_input(audio))
    elif audio.microphone:
        yield from _device(audio)


def _satellite(host: str | bool, settings: Settings) -> Finding:
    if not isinstance(host, str):
        return Finding("satellite", "ok", "its audio comes to /audio?room=NAME")
    if not settings.wyoming.address:
        return Finding("satellite", "failed", f"{host} has no port to reach; add --wyoming")
    try:
        return Finding("satellite", "ok", f"{host} is at {socket.getaddrinfo(host, None)[0][4][0]}")
    except (OSError, UnicodeError) as error:
        return Finding(
            "satellite", "failed", f"can't find {host} ({cause(error)}); give its address"
        )


def _device(settings: AudioSettings) -> Iterator[Finding]:
    try:
        devices = input_devices()
        yield Finding("library", "ok", "PortAudio is installed")
        device = device_to_record(devices, str(settings.device))
        yield Finding("device", "ok", device.name)
    except PlosiveError as error:
        advice = "a user also needs the `audio` group, or a sound server"
        detail = str(error).replace("`plosive doctor` says more", advice)
        yield Finding(
            "library" if isinstance(error, NoPortAudioError) else "device", "failed", detail
        )
        return
    if settings.reference != "":
        try:
            played = reference_to_record(devices, str(settings.reference), device)
        except PlosiveError as error:
            yield Finding("reference", "failed", str(error))
            return
        yield Finding("reference", "ok", played.name)
    yield from asyncio.run(examine_input(settings))


def _port(settings: ServerSettings) -> Finding:
    address = str(settings.socket or f"{settings.host}:{settings.port}")
    try:
        tls_context(settings)
        if not settings.socket:
            family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
            socket.create_server((settings.host, settings.port), family=family).close()
        elif not os.access(settings.socket.parent, os.W_OK):
            return Finding(
                "port", "failed", f"can't create {address}; choose a folder that you may write to"
            )
    except OSError as error:
        return Finding("port", "failed", str(cannot_listen(address, error)))
    except PlosiveError as error:
        return Finding("port", "failed", str(error))
    return Finding("port", "ok", f"{address} is free")


def _which_unit() -> str:
    session = Path(os.environ.get("XDG_RUNTIME_DIR", f"/run/user/{os.getuid()}"))
    if "PULSE_SERVER" in os.environ or any(
        os.access(session / name, os.F_OK) for name in ("pipewire-0", "pulse/native")
    ):
        return "a sound server is running, so use the user unit: `plosive service install`"
    return "no sound server is running, so use the system unit: `plosive service install --system`"
