import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from plosive.audio.devices import choose_device, input_devices
from plosive.cli import options


def configure(parser: ArgumentParser) -> None:
    options.add_json(parser)


def run(args: Namespace) -> None:
    devices = input_devices()
    chosen = choose_device(devices, "")
    for device in devices:
        mark = "*" if device is chosen else " "
        line = (
            f"{mark} {device.index:2} {device.name}  ({device.rate} Hz, {device.channels} channels)"
        )
        line += f"  {device.description}" if device.description else ""
        print(json.dumps(asdict(device) | {"default": device is chosen}) if args.json else line)
