"""Rooms and keywords that have languages of their own."""

import pytest
import soundfile

from tests.rig import json_lines, pcm, plosive
from tests.voices import GERMAN, said_in

ROOMS = f"""
    [[rooms]]
    name = "hall"
    satellite = true
    keywords = ["rather selfish", {{text = "{GERMAN}", language = "de"}}]
    [[rooms]]
    name = "küche"
    satellite = true
    language = "de"
    keywords = ["{GERMAN}"]
"""


def send(daemon, room, samples):
    sender = daemon.subscribe(f"audio?rate=16000&room={room}&events=status")
    sender.socket.send(pcm(samples))
    sender.send("finish")


def test_each_room_greets_and_hears_in_its_language(start, word):
    daemon = start("--no-microphone", config=ROOMS)
    hall, kitchen = (daemon.subscribe(f"?room={room}") for room in ("hall", "k%C3%BCche"))
    assert [hall.hello["language"], kitchen.hello["language"]] == ["en", "de"]
    assert dict(zip(hall.hello["phones"], hall.hello["ipa"], strict=True))["sh"] == "ʃ"
    assert kitchen.hello["ipa"] == kitchen.hello["phones"]
    for room, subscriber in ("hall", hall), ("k%C3%BCche", kitchen):
        send(daemon, room, said_in("de", GERMAN))
        alert = subscriber.next("keyword", keyword=GERMAN)
        assert {each["phone"] for each in alert["phones"]} <= set(kitchen.hello["phones"])
    assert {a["phone"] for e in hall.of("arcs") for a in e["arcs"]} <= set(hall.hello["phones"])
    hall.send("teach", keyword=GERMAN, end=hall.of("keyword")[0]["end"], right=True)
    assert hall.next("taught")["keyword"] == GERMAN


def test_a_client_adds_a_keyword_in_another_language(start):
    daemon = start()
    client = daemon.subscribe("?events=keyword")
    client.send("add_keyword", keyword=GERMAN, language="de")
    [listed] = client.next("keywords")["keywords"]
    assert (listed["language"], listed["ipa"]) == ("de", listed["phones"])
    daemon.say(said_in("de", GERMAN))
    daemon.stop()
    assert [e["keyword"] for e in client.rest() if e["type"] == "keyword"] == [GERMAN]


def test_a_grammar_is_refused_across_languages_and_a_reload_keeps_a_room_s(start, tmp_path):
    daemon = start("--no-microphone", config=ROOMS)
    client = daemon.subscribe("?room=*")
    client.send("set_grammar", grammar="yes")
    assert "different languages" in client.next("error")["detail"]
    (tmp_path / "config.toml").write_text(ROOMS.replace('    language = "de"\n', ""))
    daemon.reload()
    assert "küche keeps its language until a restart" in daemon.log
    assert daemon.subscribe("?room=k%C3%BCche").hello["language"] == "de"


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        ('language = "tlh"', 'line 1: language: no language "tlh": give one of en, ca, de'),
        ('language = "de"\nmodel = "es"', "not both"),
        ('keywords = [{text = "x", language = "tlh"}]', 'no language "tlh"'),
        (f'index.path = "i"\n{ROOMS}', "hall has this index, in another language"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(tmp_path, config, complaint):
    (tmp_path / "c.toml").write_text(config)
    done = plosive("listen", "--no-microphone", "--config", tmp_path / "c.toml")
    assert done.returncode == 2 and complaint in done.stderr


def test_recordings_are_aligned_indexed_and_searched(tmp_path):
    (tmp_path / "talks").mkdir()
    soundfile.write(file := tmp_path / "talks/a.wav", said_in("de", GERMAN), 16000)
    (tmp_path / "a.txt").write_text(GERMAN)
    words = json_lines(plosive("align", file, tmp_path / "a.txt", "--language", "de", "--json"))
    assert [(w["word"], w["heard"]) for w in words] == [(each, True) for each in GERMAN.split()]
    index = tmp_path / "i"
    assert not plosive("index", file.parent, "-o", index, "--language", "de", "-j1").returncode
    [hit, *_] = json_lines(plosive("search", index, "einschalten", "--json"))
    assert hit["start"] == pytest.approx(words[1]["start"], abs=0.1)
    assert "other phones than the index" in plosive("search", index, "en:sunshine").stderr
    assert "--language de" in plosive("index", file, "-o", index, "--language", "nl").stderr
