"""The manual names every key, command, state and event that there is, and none that there isn't."""

import re
import shlex
from argparse import ArgumentParser
from dataclasses import fields, is_dataclass
from importlib import import_module

import pytest

from plosive import Model, Pipeline
from plosive.cli.main import COMMANDS as PROGRAMS
from plosive.lexicon.description import Description
from plosive.model.calibration import Calibration
from plosive.search.costs import Costs
from plosive.service.config import settings
from plosive.service.rooms.health import State
from plosive.service.websocket.commands import COMMANDS
from plosive_client.events import EVENT_TYPES
from tests.rig import ROOT
from tests.voices import said_in


def first_column(page, heading):
    section = (
        (ROOT / "docs" / page).read_text().partition(f"## {heading}\n")[2].partition("\n## ")[0]
    )
    cells = re.findall(r"(?m)^\| ([^|]*)\|", section)
    return {name for cell in cells for name in re.findall(r"`([^`]+)`", cell)}


def test_keys():
    tables = [
        kind
        for kind in vars(settings).values()
        if is_dataclass(kind) and kind.__module__ == settings.__name__
    ]
    keys = {item.name for table in tables for item in fields(table)}
    assert {name.strip("[]") for name in first_column("configuration.md", "Keys")} == keys


def test_states_events_and_commands():
    assert first_column("service.md", "Faults") == set(State)
    assert first_column("protocol.md", "Events") == set(EVENT_TYPES)
    named = {
        re.search('"type":"(\\w+)"', text)[1] for text in first_column("protocol.md", "Commands")
    }
    assert named == set(COMMANDS)


@pytest.fixture
def finnish(tmp_path, monkeypatch):
    """The manual's own language folder, in the working folder."""
    page = (ROOT / "docs/languages.md").read_text()
    (tmp_path / "fi").mkdir()
    (tmp_path / "fi/language.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page)[1])
    monkeypatch.chdir(tmp_path)


def test_the_example_language_is_heard_and_its_keys_are_explained(finnish):
    keywords = ["hei tietokone", "sammuta valot"]
    pipeline = Pipeline(keywords, language="./fi", graph=None, verify=False)
    assert [alert.keyword for alert in pipeline.run([said_in("fi", keywords[0])])] == keywords[:1]
    explained = {name.strip("[]") for name in first_column("languages.md", "Adding a language")}
    assert explained == {item.name for item in fields(Description)}


def test_flags(finnish):
    manual = "".join(
        page.read_text() for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    )
    used = re.findall(r'(?m)^(?:sudo )?plosive (\w+)((?:"[^"\n]*"|[^#&|"\n])*)', manual)
    assert len(used) > 20
    for program, arguments in used:
        assert program in PROGRAMS
        parser = ArgumentParser()
        import_module(f"plosive.cli.{program}").configure(parser)
        parser.parse_intermixed_args(shlex.split(arguments))


def test_the_example_recomputes_a_confidence(capsys):
    page = (ROOT / "docs/confidence.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    by_hand, given = map(float, capsys.readouterr().out.split())
    assert by_hand == pytest.approx(given, abs=2e-6)


@pytest.mark.parametrize("name", ["en", "es", "pooled"])
def test_every_feature_that_has_a_weight_is_explained(name):
    page, model = (ROOT / "docs/confidence.md").read_text(), Model(name)
    costs = Costs.of(model)
    parts = [*vars(Calibration.of(model)).values(), costs.indexed, costs.heard_again]
    tables = [each for part in filter(None, parts) for each in (part.unverified, part.verified)]
    weighed = {
        name
        for each in filter(None, tables)
        for table in (each.detection, *each.vetoes)
        for name in table
    }
    assert {name for name in weighed if f"`{name}`" not in page} == set()
