"""What a client teaches the daemon: it takes effect alone, and a damaged one spoils nothing."""

import pytest

from plosive import Keyword
from plosive.service.config.file import ConfigSource
from plosive.spotting.enrolled.teaching import stored_lesson
from plosive.spotting.enrolled.templates import WordTemplates
from tests.rig import pcm

KEYWORD = "rather selfish"
ROOMS = f"""
    keywords = ["{KEYWORD}"]
    rooms = [{{name = "hall", satellite = true}}, {{name = "den", satellite = true, cooldown = 1}}]
"""


def test_a_lesson_does_not_reload_the_configuration(start, word, tmp_path):
    daemon = start(config=ROOMS)

    def confidence(room):
        sender = daemon.subscribe(f"audio?rate=16000&room={room}&events=keyword,score")
        sender.socket.send(pcm(word))
        sender.send("finish")
        return max(event.get("confidence", 0) for event in sender.rest())

    teacher = daemon.subscribe("?room=hall&events=keyword")
    assert confidence("hall") > 0.5
    (tmp_path / "config.toml").write_text("keywords = [oops")
    teacher.send("teach", keyword=KEYWORD, end=teacher.next("keyword")["end"], right=True)
    teacher.next("taught")
    assert min(confidence("hall"), confidence("den")) > 0.5
    assert "old settings" not in daemon.log
    assert "reloaded" not in daemon.log


def test_every_room_gets_the_stored_lessons(model, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    (tmp_path / "config.toml").write_text(ROOMS)
    config = ConfigSource(tmp_path / "config.toml").load(model)
    path = stored_lesson(Keyword(KEYWORD), model)
    path.parent.mkdir(parents=True)
    WordTemplates(KEYWORD, model.phones, [], typed=KEYWORD, leniency=0.5).write(path)
    taught = config.with_stored_lessons()
    keywords = [each.targets[0].keyword for each in (taught, *taught.rooms)]
    assert [(k.voice.leniency, k.cooldown) for k in keywords] == [(0.5, 0), (0.5, 0), (0.5, 1)]


@pytest.mark.parametrize("text", ["", '{"format": 1, "spread": ' + "9" * 5000 + "}"], ids=len)
def test_a_damaged_lesson_leaves_the_typed_keyword(start, model, word, tmp_path, monkeypatch, text):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    path = stored_lesson(Keyword(KEYWORD), model)
    path.parent.mkdir(parents=True)
    path.write_text(text)
    daemon = start("-k", KEYWORD)
    daemon.say(word)
    assert (daemon.stop(), KEYWORD in daemon.output) == (0, True)
    assert f"without its lesson: {path}: not valid JSON" in daemon.log


def test_lower_limits_leave_a_subscriber_the_keywords_that_it_has(start, word, tmp_path):
    daemon = start(config="")
    subscriber = daemon.subscribe("?events=keyword&keyword=rather+selfish&keyword=porcupine")
    limits = "limits = {keywords_per_client = 1, clients_with_keywords = 0}"
    (tmp_path / "config.toml").write_text(limits)
    daemon.reload()
    daemon.say(word)
    assert subscriber.next("keyword")["keyword"] == KEYWORD
    assert "unexpectedly" not in daemon.log
