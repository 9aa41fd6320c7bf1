from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import Grammar
from plosive.turns.manners import ENGLISH
from plosive.turns.proposals import by_transcript
from plosive.turns.transcript import Transcript, spoken_phrases

GRAMMAR = """(lock|unlock) the front door
go to page {1..20:n}
timer for {duration}
play music
play {text:song}
add {text:item} to my {text:list} list
spell {letters}
"""


@pytest.fixture(scope="module")
def read(model):
    grammar, wake_words = Grammar(GRAMMAR, model), spoken_phrases(["big brother"], model.lexicon)

    def read(text):
        transcript = Transcript(text, model.lexicon, ENGLISH)
        found = by_transcript(transcript, transcript.cores(wake_words), grammar, date.today())
        return found and (found.text, found.meaning.slots)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Unlock the front door.",
        "Um, unlock the, uh, front door, thanks.",
        "Unlock, unlock the front door",
        "Unlock the back, unlock the front door",
        "Unlock the the front door",
        "Okay, could you please unlock the front door for me? Thank you.",
        "Big brother unlock the front door",
        "Hey Zorblat, unlock the front door!",
        "Zorblat, unlock the front door!",
    ],
)
def test_what_may_be_passed_over(read, text):
    assert read(text) == ("unlock the front door", {})


@pytest.mark.parametrize(
    "text",
    [
        "Don't unlock the front door.",
        "Please, do not unlock the front door.",
        "Hey, never unlock the front door.",
        "No, unlock the front door",
        "Tomorrow, unlock the front door",
        "Did you unlock the front door?",
        "Unlocked the front door.",
        "She said unlock the front door.",
        "Unlock the front door tomorrow, please.",
        "Unlock not, unlock the front door",
        "Go to page two hundred",
        "Go to page two two",
        "Timer for two, timer for ten minutes",
        "",
        "♪ 音楽 ♪",
    ],
)
def test_what_may_not(read, text):
    assert read(text) is None


@pytest.mark.parametrize(
    ("text", "slots"),
    [
        ("Go two page 12.", {"n": 12}),
        ("Play music, please.", {}),
        ("Play Don't Stop Me Now.", {"song": "Don't Stop Me Now"}),
        ("Play --rf -x", {"song": "rf -x"}),
        ("Play -5", {"song": "minus 5"}),
        ("Play $5 songs", {"song": "$5 songs"}),
        ("Add two eggs to my shopping list.", {"item": "two eggs", "list": "shopping"}),
        ("Spell B, double O, K.", {"letters": "BOOK"}),
    ],
)
def test_slots(read, text, slots):
    assert read(text)[1] == slots


@given(
    st.lists(st.sampled_from([*sorted(ENGLISH.guarded), "um", "please", "hey,", "so"]), max_size=4)
)
def test_no_guarded_word_is_passed_over_on_either_side(read, words):
    is_guarded = not ENGLISH.guarded.isdisjoint(words)
    for text in (
        " ".join([*words, "lock the front door"]),
        " ".join(["lock the front door", *words]),
    ):
        assert not (is_guarded and read(text))


@given(st.text(max_size=60))
def test_any_text_is_read_without_an_error(read, text):
    found = read(f"play {text}")
    assert not found or all(value[:1].isalnum() for value in found[1].values())
