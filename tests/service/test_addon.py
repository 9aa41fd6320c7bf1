"""The container's first process, and the add-on's definition."""

import json
import os
from argparse import ArgumentParser
from dataclasses import fields

import pytest
import yaml

from plosive import __version__
from plosive.cli import listen
from plosive.service.system import addon
from tests.rig import ROOT

DEFINITION = yaml.safe_load((ROOT / "config.yaml").read_text())


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Returns the arguments with which `plosive` would be run."""

    def launch(**options):
        (path := tmp_path / "options.json").write_text(json.dumps(DEFINITION["options"] | options))
        commands = []
        monkeypatch.setattr(os, "environ", os.environ | {"SUPERVISOR_TOKEN": "hush"})
        monkeypatch.setattr(os, "execv", lambda _, command: commands.append(command))
        addon.main(["listen"], path)
        return commands[0][3:]

    return launch


def settings_of(arguments):
    listen.configure(parser := ArgumentParser())
    return listen.config_source(parser.parse_args(arguments[1:])).load().settings


def test_the_definition_is_this_releases_and_has_every_option():
    assert DEFINITION["version"] == __version__
    assert DEFINITION["schema"].keys() == {each.name for each in fields(addon.Options)}


def test_the_options_become_settings_and_no_secret_becomes_an_argument(launch):
    plain = settings_of(launch())
    assert (plain.home_assistant.token, plain.audio.microphone) == ("hush", False)
    key = f"{'B' * 43}="
    arguments = launch(wake_words=["--port"], satellite=True, encryption_key=key, open_speech=True)
    full = settings_of(arguments)
    assert (full.keywords[0].text, full.esphome.key, full.wyoming.open) == ("--port", key, True)
    assert full.audio.microphone and not {key, "hush"} & set(arguments)


def test_a_satellite_with_no_key_is_refused(launch, capsys):
    with pytest.raises(SystemExit, match="2"):
        launch(satellite=True)
    assert "encryption_key" in capsys.readouterr().err
