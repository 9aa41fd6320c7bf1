"""Repeats, quantities, labels, held sounds and given pronunciations."""

import numpy as np
import pytest

from plosive import Arcs, InputError, Pipeline
from plosive.analysis import align
from plosive.analysis.written import read_transcript
from tests.voices import said_in

RATE = 16000


@pytest.mark.parametrize(("repeats", "pause_s"), [(10, 2.5), (70, 0.1)])
def test_every_repeat_is_in_its_own_place(model, speech, repeats, pause_s):
    once = speech[int(2.35 * RATE) : int(3.68 * RATE)]
    pauses = np.random.default_rng(0).uniform(0, 2 * pause_s, repeats)
    takes = [np.pad(once, (int(pause * RATE), 0)) for pause in pauses]
    words = align(np.concatenate(takes), "rather selfish " * repeats, model=model)
    expected = (np.cumsum([len(take) for take in takes]) - len(once)) / RATE + 0.44
    assert [word.start for word in words[1::2]] == pytest.approx(expected, abs=0.06)


def test_prices_and_measures_are_heard(model):
    said = "it cost two dollars forty nine, weighed six kilograms, and fell to minus five degrees"
    written = "It cost $2.49, weighed 6 kg and fell to -5°C."
    words = align(said_in("en-us", said), written, model=model)
    assert all(word.heard for word in words)
    assert "d aa l er z f ao r" in " ".join(phone.phone for phone in words[2].phones).replace(
        "ao l", "aa l"
    )
    assert [phone.phone for phone in words[-1].phones[:3]] == ["m", "ay", "n"]


@pytest.mark.parametrize(
    "label",
    ["[door slams]\nSpeaker 2: ", "(LAUGHS) DR. WHO (off): ", "Ann Lee  0:03\n", "00:01 Ann: "],
)
def test_labels_and_sound_notes_are_not_speech(model, speech, sentences, label):
    text, late = sentences[2][1], np.pad(speech, (3 * RATE, 0))
    late[: 2 * RATE] = 0.1 * np.sin(np.arange(2 * RATE) * 0.2)
    assert align(late, label + text, model=model) == align(late, text, model=model)


def test_notes_inside_a_sentence_are_left_out_unless_they_were_said(model, speech, sentences):
    text = sentences[2][1]
    noted = text.replace(" and ", " (laughs), *coughs* [door\nslams] and ").replace("ill", "(ill)")
    plain, found = (align(speech, each, model=model) for each in (text, noted))
    assert [(w.word.strip("()"), w.start) for w in found] == [(w.word, w.start) for w in plain]


def test_what_looks_like_a_label_stays_if_it_was_said(model, speech, sentences):
    words = align(speech, sentences[2][1].replace("unless", "Unless:"), model=model)
    assert (words[0].word, words[0].heard) == ("Unless:", True)


@pytest.fixture(scope="module")
def held(model, speech, sentences):
    """The sentence with the vowel of "hearted" held for two more seconds, and where that begins."""
    vowel = align(speech, sentences[2][1], model=model)[5].phones[1]
    middle = int((vowel.start + vowel.end) / 2 * RATE)
    core = speech[middle - 400 : middle + 400]
    loop = np.resize(np.concatenate([core[400:], core[::-1], core[:400]]), 2 * RATE)
    return np.concatenate([speech[:middle], loop, speech[middle:]]), middle / RATE


def test_a_held_vowel_stays_in_its_word(model, speech, sentences, held):
    plain, long = (align(each, sentences[2][1], model=model) for each in (speech, held[0]))
    assert all(word.heard for word in long)
    expected = [word.start + 2 * (word.start > held[1]) for word in plain]
    assert [word.start for word in long] == pytest.approx(expected, abs=0.06)


def test_a_held_vowel_gives_arcs_promptly(model, held):
    spans = [e for e in Pipeline(model=model).run([held[0]]) if isinstance(e, Arcs)]
    spoken = [s for s in spans if all(arc.phone != "sil" for arc in s.arcs)]
    assert max(span.end - span.start for span in spoken) == pytest.approx(0.2)


@pytest.mark.parametrize("given", ["Xq=s eh l f", "Xq=/S EH1 L F/", "Xq=s,eh,l,f"])
def test_a_word_may_be_given_its_phones(model, given):
    words = read_transcript(f"rather {given}. Ah, x=5", model)
    assert [word.text for word in words] == ["rather", "Xq.", "Ah,", "x=5"]
    assert words[1].tokens[0][0][0].pronunciations == (("s", "eh", "l", "f"),)


def test_a_slip_in_given_phones_is_refused(model):
    with pytest.raises(InputError, match="'ee' is not a phone"):
        read_transcript("the ship=/sh ee p/ sank", model)


def test_a_word_begins_and_ends_where_its_sound_does(model, speech):
    cut = speech[int(2.82 * RATE) : int(3.52 * RATE)]
    [word] = align(np.pad(cut, RATE), "selfish", model=model)
    assert (word.start, word.end) == pytest.approx((1, 1.7), abs=0.021)
