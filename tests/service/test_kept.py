"""Keywords and thresholds that a client has the daemon keep."""

import pytest

from plosive import InputError
from plosive.service.config.file import ConfigSource
from plosive.service.config.kept import KeptKeyword, KeptKeywords

ROOMS = """
    keywords = [{text = "lamp light", cooldown = 3}]
    ignore = ["lamb"]
    rooms = [{name = "Hall", satellite = true}, {name = "den", satellite = true}]
"""


def thresholds(subscriber):
    subscriber.seen.clear()
    subscriber.send("list_keywords", id="listed")
    subscriber.next("done", id="listed")
    return {
        (event["room"], each["keyword"]): each["threshold"]
        for event in subscriber.of("keywords")
        for each in event["keywords"]
    }


def test_they_outlast_a_reload_and_a_restart_and_leave_the_file_alone(start, tmp_path):
    daemon = start(config=ROOMS)
    client = daemon.subscribe("?room=*")
    client.send("keep_keyword", keyword="Lamp-light", threshold=0.7, room="hall")
    client.send("keep_keyword", keyword="nabu=n aa b uw", room="den")
    for keyword, reason in ("lamb", "ignores"), ("x=q", "not a phone"), ("lamp light=l", "phones"):
        client.send("keep_keyword", keyword=keyword, id=keyword)
        assert reason in client.next("error", id=keyword)["detail"]
    wanted = {("Hall", "lamp light"): 0.7, ("den", "lamp light"): 0.5, ("den", "nabu"): 0.5}
    assert thresholds(client) == wanted
    daemon.reload()
    assert thresholds(client) == wanted
    daemon.kill()
    assert (tmp_path / "config.toml").read_text() == ROOMS
    client = start(config=ROOMS).subscribe("?room=*")
    assert thresholds(client) == wanted
    for keyword in "lamp light", "nabu":
        client.send("forget_keyword", keyword=keyword)
    assert thresholds(client) == {("Hall", "lamp light"): 0.5, ("den", "lamp light"): 0.5}
    assert not list((tmp_path / "plosive/kept").iterdir())


@pytest.fixture
def load(model, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))

    def load(text):
        (tmp_path / "config.toml").write_text(text)
        return ConfigSource(tmp_path / "config.toml").load(model)

    return load


def test_a_kept_threshold_changes_nothing_else_and_goes_with_its_keyword(load):
    KeptKeywords(keywords=(KeptKeyword("lamp light", "hall", 0.7),)).write(load(ROOMS).kept_path)
    keyword = load(ROOMS).rooms[0].targets[-1].keyword
    assert (keyword.threshold, keyword.cooldown) == (0.7, 3)
    without = load(ROOMS.replace("lamp light", "porch"))
    assert [target.keyword.text for target in without.rooms[0].targets] == ["lamb", "porch"]


@pytest.mark.parametrize(
    "text", ["", '{"format": 2}', '{"keywords": [{"text": "x=q", "is_added": true}]}']
)
def test_a_damaged_file_is_a_warning(load, caplog, text):
    path = load("").kept_path
    path.parent.mkdir(parents=True)
    path.write_text(text)
    assert load("").targets == []
    assert "kept" in caplog.text


def test_a_pasted_table_that_clashes_with_the_list_is_explained(load):
    with pytest.raises(InputError, match="not as both"):
        load('keywords = ["lamp"]\n[[keywords]]\ntext = "porch"')
