import re

import numpy as np
import pytest

from plosive import InputError
from plosive.service.config.file import ConfigSource
from tests.rig import ROOT, plosive


@pytest.fixture
def load(tmp_path, model):
    def load(text, encoding="utf-8", **flags):
        (tmp_path / "c.toml").write_bytes(text.encode(encoding))
        return ConfigSource(tmp_path / "c.toml", flags).load(model)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_however_it_was_saved(load, tmp_path, encoding):
    (tmp_path / "more.txt").write_text("kitchen\n")
    config = load(
        (
            'cooldown = 2\r\nkeywords_file = "more.txt"\r\nignore = ["cafes"]\r\nkeywords = '
            '["café", {text = "lamp", threshold = 0.7, cooldown = 0}]'
        ),
        encoding,
    )
    assert [
        (k.text, k.threshold, k.cooldown, k.ignore) for k in (t.keyword for t in config.targets)
    ] == [
        ("cafes", None, 0, True),
        ("kitchen", None, 2, False),
        ("café", None, 2, False),
        ("lamp", 0.7, 0, False),
    ]


def test_flags_override_the_file(load):
    config = load(
        'keywords = ["lamp"]\n[server]\nport = 1\nhost = "::1"',
        **{"server.port": 2, "keywords": ["light"]},
    )
    assert (config.settings.server.port, config.settings.server.host) == (2, "::1")
    assert [target.keyword.text for target in config.targets] == ["light"]


def test_the_users_file_is_found(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    (tmp_path / "plosive").mkdir()
    (tmp_path / "plosive/config.toml").write_text("threshold = 0.25")
    assert ConfigSource().load().settings.threshold == 0.25


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("\n[server]\nprot = 1", "line 3: server.prot: .* did you mean 'port'"),
        ('[server]\n# port = 1\nport = "1"', "line 3: server.port: expected a whole number"),
        ("threshold = nan", "line 1: threshold: must be from 0 to 1"),
        ("threshold = true", "expected a number"),
        ('keywords = "lamp"', "expected a list"),
        (
            '[[keywords]]\ntext = "a b"\nthreshold = 1\n[[keywords]]\ntext = "c"\nthreshold = 2',
            r"line 6: keywords\[2\].threshold",
        ),
        (
            '[[keywords]]\ntext = "lamp"\npronunciations = ["l q"]',
            r"keywords\[1\]: .*'q' is not a phone",
        ),
        ('[[keywords]]\ntext = "lamp"\ncommand = "echo hi"', "line 3: .*expected a list"),
        ("[[keywords]]", "'text' is missing"),
        ("[graph]\ndetect = 0.1\nextend = 0.5", "extend ≤ detect"),
        ('mqtt.url = "http://me:secret@host"', "expected an address"),
        ("format = 2", "format: must be"),
        ("\nkeywords = [lamp]", "line 2"),
        ("#" * (2 << 20), "limit"),
    ],
    ids=lambda value: value[:30],
)
def test_an_error_names_the_file_the_place_and_the_fix(load, text, complaint):
    with pytest.raises(InputError, match=f"c.toml.*{complaint}") as caught:
        load(text)
    assert "secret" not in str(caught.value)


def test_the_manuals_examples_load(load, tmp_path):
    (tmp_path / "keywords.txt").write_text("kitchen")
    examples = [
        text
        for page in (ROOT / "docs").glob("*.md")
        if page.name not in ("training.md", "languages.md")  # Theirs are a recipe and a language.
        for text in re.findall(r"(?s)```toml\n(.*?)```", page.read_text())
    ]
    assert examples
    assert all(load(text) for text in examples)


def test_a_reload_drops_nothing_and_a_bad_file_changes_nothing(start, word, tmp_path):
    daemon = start(config='keywords = ["porcupine"]')
    subscriber = daemon.subscribe()
    daemon.say(np.full(16000, 1e-3))
    for text in 'keywords = ["rather selfish"]\nmodel = "other"', "keywords = [oops":
        (tmp_path / "config.toml").write_text(text)
        daemon.reload()
    daemon.say(word)
    daemon.stop()
    subscriber.rest()
    assert [alert["keyword"] for alert in subscriber.of("keyword")] == ["rather selfish"]
    assert subscriber.of("arcs")[-1]["end"] == 1 + len(word) // 160 / 100
    assert "model need a restart" in daemon.log
    assert "old settings stay" in daemon.log


@pytest.mark.parametrize(
    "arguments",
    [
        "listen mqtt://me:hunter2@broker",
        "listen --input rtsp//me:hunter2@camera/1",
        "spot -k hello rtsp://me:hunter2@camera/1",
    ],
)
def test_a_password_in_the_wrong_place_is_not_shown(arguments):
    done = plosive(*arguments.split())
    assert (done.returncode, "me:...@" in done.stderr, "hunter2" in done.stderr) == (2, True, False)
