import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from plosive.audio.devices import choose_device, device_to_play, input_devices, output_devices
from plosive.cli import options


def configure(parser: ArgumentParser) -> None:
    options.add_json(parser)
    parser.add_argument("--speakers", action="store_true", help="list outputs, for --speaker")


def run(args: Namespace) -> None:
    devices = output_devices() if args.speakers else input_devices()
    chosen = device_to_play("") if args.speakers else choose_device(devices, "")
    for device in devices:
        mark = "*" if device == chosen else " "
        line = (
            f"{mark} {device.index:2} {device.name}  ({device.rate} Hz, {device.channels} channels)"
        )
        line += f"  {device.description}" if device.description else ""
        print(json.dumps(asdict(device) | {"default": device == chosen}) if args.json else line)
