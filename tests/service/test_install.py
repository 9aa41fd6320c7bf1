"""What `service install` writes, and what it refuses, for someone who is not root."""

import os
import pwd
import shlex
import subprocess

import pytest

from tests.rig import plosive

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to give files to another user")


def test_the_user_unit_keeps_secrets_private_and_ignores_the_working_folder(tmp_path):
    env = {"XDG_CONFIG_HOME": str(tmp_path), "PLOSIVE_TOKEN": 'a "quoted" secret'}
    (tmp_path / "plosive").mkdir()
    assert plosive("service", "install", "--user", "-k", "hey biscuit", env=env).returncode == 0
    unit = (tmp_path / "systemd/user/plosive.service").read_text()
    assert "secret" not in unit.replace("secrets.env", "").replace(str(tmp_path), "")
    assert f"EnvironmentFile=-{tmp_path}/plosive/secrets.env" in unit
    assert (
        tmp_path / "plosive/secrets.env"
    ).read_text() == 'PLOSIVE_TOKEN="a \\"quoted\\" secret"\n'
    assert {path.stat().st_mode & 0o777 for path in (tmp_path / "plosive").iterdir()} == {0o600}
    (tmp_path / "secrets.py").write_text("raise SystemExit(9)")
    command = shlex.split(unit.partition("ExecStart=")[2].partition("\n")[0])
    assert (
        subprocess.run(
            [*command, "--help"], cwd=tmp_path, capture_output=True, check=False
        ).returncode
        == 0
    )


def test_installing_again_keeps_the_tokens_and_the_state_folder(tmp_path):
    folders = {"XDG_CONFIG_HOME": str(tmp_path), "XDG_STATE_HOME": str(tmp_path / "state")}
    for tokens in {"PLOSIVE_TOKEN": 'a "#" secret'}, {"PLOSIVE_LISTEN_TOKEN": "ears"}, {}:
        assert plosive("service", "install", "--user", env=folders | tokens).returncode == 0
    stored = (tmp_path / "plosive/secrets.env").read_text()
    assert stored == 'PLOSIVE_TOKEN="a \\"#\\" secret"\nPLOSIVE_LISTEN_TOKEN="ears"\n'
    unit = (tmp_path / "systemd/user/plosive.service").read_text()
    assert f'Environment="XDG_STATE_HOME={tmp_path}/state"' in unit


@pytest.fixture
def theirs(tmp_path):
    """A folder of an ordinary user's, whose files only they can read."""
    user = pwd.getpwnam("nobody")
    files = {"c.toml": "", "token": "hush", "act": "#!/bin/sh"}
    (folder := tmp_path / "conf").mkdir(0o700)
    (tmp_path / "data").mkdir(0o700)
    for name, text in files.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o700 if name == "act" else 0o600)
    for path in folder, tmp_path / "data", *folder.iterdir():
        os.chown(path, user.pw_uid, user.pw_gid)
    return folder


def system_unit(folder, settings):
    (folder / "c.toml").write_text(f"verify = false\n{settings}")
    return plosive("service", "install", "--system", "--print", "--config", folder / "c.toml")


@as_root
def test_the_system_unit_runs_as_the_owner_of_private_files_and_is_shown_them(theirs):
    settings = f"""
        server.token_file = "token"
        index.path = "../data/heard.index"
        keywords = [{{text = "hey biscuit", command = ["{theirs}/act"]}}]
    """
    unit = system_unit(theirs, settings).stdout
    assert "\nUser=nobody\n" in unit
    assert f'BindReadOnlyPaths="{theirs}"' in unit
    assert f'BindPaths="{theirs.parent}/data"' in unit
    script = "cat c.toml token && ./act && touch ../data/heard.index"
    theirs.parent.chmod(0o711)
    assert (
        subprocess.run(
            script, shell=True, cwd=theirs, user="nobody", capture_output=True, check=False
        ).returncode
        == 0
    )


@as_root
@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ('server.token_file = "roots"', "can't read {}/roots. Run: sudo chown nobody"),
        ('index.path = "/usr/heard.index"', "can't write to /usr"),
        ('server.socket = "/run/plosive.sock"', "can't write to /run"),
        ('index.path = "/home/someone/heard.index"', "would see all of /home/someone"),
    ],
)
def test_the_system_unit_is_refused_with_the_reason(theirs, settings, complaint):
    (theirs / "roots").write_text("hush")
    (theirs / "roots").chmod(0o600)
    done = system_unit(theirs, settings)
    assert (done.returncode, complaint.format(theirs) in done.stderr) == (2, True)


def test_uninstall_stops_and_removes_the_unit_and_lists_what_is_left(tmp_path):
    (tmp_path / "systemctl").write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\n')
    (tmp_path / "systemctl").chmod(0o700)
    (config := tmp_path / '100% "mine".toml').write_text('clips.folder = "kept clips"')
    (tmp_path / "kept clips").mkdir()
    env = {"XDG_CONFIG_HOME": str(tmp_path), "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    assert plosive("service", "install", "--user", "--config", config, env=env).returncode == 0
    done = plosive("service", "uninstall", "--user", env=env)
    assert (done.returncode, list((tmp_path / "systemd/user").iterdir())) == (0, [])
    calls = ["--user disable --now plosive.service", "--user daemon-reload"]
    assert (tmp_path / "calls").read_text().splitlines() == calls
    assert f"kept {config}: the configuration" in done.stdout
    assert f"kept {tmp_path}/kept clips: clips" in done.stdout
    again = plosive("service", "uninstall", "--user", env=env)
    assert (again.returncode, "there is no" in again.stderr) == (0, True)
