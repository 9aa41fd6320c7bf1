import pytest

from plosive.audio.devices import Device, device_to_record
from plosive.units import RATE

CARD = Device(0, "USB Audio (hw:1,0)", 2, 48000, False)
PLUG_IN = Device(1, "default", 32, 44100, True)
OTHER_PLUG_IN = Device(2, "sysdefault", 128, 48000, False)
SOURCE = Device(3, "alsa_input.usb", 2, 48000, True, "A headset")


@pytest.mark.parametrize(
    ("wanted", "with_a_server", "rate"),
    [
        ("", True, RATE),
        ("headset", True, RATE),
        ("", False, 44100),
        ("hw:1", True, 48000),
        ("sysdefault", True, 48000),
    ],
)
def test_only_a_sound_server_is_left_to_resample(wanted, with_a_server, rate):
    devices = [CARD, PLUG_IN, OTHER_PLUG_IN, *[SOURCE] * with_a_server]
    assert device_to_record(devices, wanted).rate == rate
