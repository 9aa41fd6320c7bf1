"""What a client teaches the daemon: it takes effect alone, and a damaged one spoils nothing."""

import pytest

from plosive import InputError, Keyword, Pipeline
from plosive.acoustic.posteriors import Posteriors
from plosive.service.config.file import ConfigSource
from plosive.spotting.enrolled.enrolment import find_word
from plosive.spotting.enrolled.lessons import LessonBook, stored_lesson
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
    taught = config.tuned()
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


@pytest.fixture
def example(model, word, tmp_path, monkeypatch):
    """The words "rather selfish", to be taught from, with an empty state folder."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    heard = Posteriors.joined(list(model.posteriors([word])))
    return heard.between(*find_word(heard, model))


def fires(book, word, model):
    pipeline = Pipeline([book.taught()], model=model, graph=None, verify=False)
    return bool(list(pipeline.run([word])))


def test_the_later_of_two_opposite_lessons_wins(model, word, example):
    book = LessonBook(Keyword("gather shellfish"), model)
    for is_right in True, False, True:
        book.add(example, is_right)
        assert fires(book, word, model) == is_right
        assert [lesson.is_right for lesson in book.lessons()] == [is_right]


def test_wrong_undoes_right_even_for_the_keywords_own_sound(model, example):
    book = LessonBook(Keyword(KEYWORD), model)
    book.add(example, True)
    assert "undone: 1" in book.add(example, False)
    assert book.taught().voice is None
    with pytest.raises(InputError, match="just like the keyword"):
        book.add(example, False)


def test_each_lesson_is_undone_alone_and_a_released_file_is_one(model, example, tmp_path):
    keyword = Keyword("gather shellfish")
    path = stored_lesson(keyword, model)
    path.parent.mkdir(parents=True)
    WordTemplates(keyword.text, model.phones, [], typed=keyword.text, refused=("m uw",)).write(path)
    book = LessonBook(keyword, model)
    for _ in range(7):
        book.add(example, True)
    earlier, *later = book.lessons()
    assert (earlier.name, len(later), book.taught().voice.refused) == ("earlier", 5, ("m uw",))
    book.undo("earlier")
    assert (book.taught().voice.refused, len(book.taught().voice.templates)) == ((), 5)
    for lesson in later:
        book.undo(lesson.name)
    assert (book.taught(), list(path.parent.iterdir())) == (keyword, [])
    with pytest.raises(InputError, match="no lesson"):
        book.undo("../../config")
