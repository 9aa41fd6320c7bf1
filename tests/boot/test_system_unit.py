"""The system unit under a real systemd, in a Debian that qemu boots. It has no network outside."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.rig import ROOT

DEBIAN = os.environ.get("PLOSIVE_DEBIAN_ROOT")
PACKAGES = "systemd,systemd-sysv,dbus,udev,iproute2,python3-venv,linux-image-cloud-amd64"
GUEST_UNIT = """[Unit]
After=multi-user.target
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
ExecStart=/opt/plosive/bin/python /opt/guest.py
RuntimeMaxSec=900
StandardOutput=file:/dev/ttyS1
"""


def run(*command):
    subprocess.run([*map(str, command)], check=True)


def install_plosive(root):
    shutil.rmtree(root / "opt/plosive", ignore_errors=True)
    run("chroot", root, "python3", "-m", "venv", "--without-pip", "/opt/plosive")
    [packages] = root.glob("opt/plosive/lib/python3*/site-packages")
    version = packages.parent.name.removeprefix("python")
    wheels = "--python-version", version, "--only-binary", ":all:", "--target", packages
    run(sys.executable, "-m", "pip", "install", "--quiet", *wheels, f"{ROOT}[wyoming]")


def add_guest(root):
    shutil.copy(Path(__file__).with_name("guest.py"), root / "opt")
    (root / "etc/systemd/system/guest.service").write_text(GUEST_UNIT)


def boot(root, folder):
    """Return what the guest printed."""
    disk, printed = folder / "disk.img", folder / "printed.txt"
    run("mke2fs", "-q", "-t", "ext4", "-d", root, disk, "3G")
    [kernel], [initrd] = root.glob("boot/vmlinuz-*"), root.glob("boot/initrd.img-*")
    run(
        *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "1G", "-no-reboot"),
        *("-nic", "none", "-display", "none", "-serial", "null", "-serial", f"file:{printed}"),
        *("-kernel", kernel, "-initrd", initrd, "-drive", f"file={disk},format=raw,if=virtio"),
        *("-append", "root=/dev/vda rw panic=1 systemd.wants=guest.service"),
    )
    disk.unlink()
    return printed.read_text()


@pytest.mark.optional
@pytest.mark.timeout(2400)
@pytest.mark.skipif(not DEBIAN, reason="needs root, debootstrap, qemu, and PLOSIVE_DEBIAN_ROOT")
def test_it_starts_reloads_and_is_restarted_by_its_watchdog(tmp_path):
    root = Path(DEBIAN)
    if not root.exists():
        run("debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", root)
    install_plosive(root)
    add_guest(root)
    printed = boot(root, tmp_path)
    print(printed)
    lines = (line.partition(" ") for line in printed.splitlines())
    assert dict(json.loads(rest) for word, _, rest in lines if word == "observed") == {
        "is_root": False,
        "wrong_token": 401,
        "wyoming": "info",
        "announced": [10400],
        "first_alert": "hey computer",
        "is_same_process": True,
        "watchdog_timeouts": 1,
        "second_alert": "kitchen lights",
        "result": "success",
        "history": ["hey computer", "kitchen lights"],
        "unit": "not-found",
    }
