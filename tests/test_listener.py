"""A change to what is listened for disturbs nothing that is being said."""

import numpy as np
import pytest

from plosive import Grammar, Keyword, Pipeline
from plosive.listener import Listener
from plosive.spotting.enrolled.enrolment import enrol, trim
from plosive.watchlist import Phrases, Watchlist

ON = "turn on the kitchen lights"


def heard(model, samples, watchlist_for, pieces):
    """Hear samples in pieces, each with a watchlist that is compiled anew."""
    listener = Listener(watchlist_for(0))
    pipeline, events = Pipeline.of(model, [listener]), []
    for number, piece in enumerate(np.array_split(samples, pieces)):
        listener.watchlist = watchlist_for(number)
        events += pipeline.push(piece)
    return events + pipeline.finish()


@pytest.mark.parametrize("after", [(), ("hey computer",)])
def test_keywords_and_a_sentence(model, sample, after):
    def watchlist_for(number):
        grammar = Grammar(f"{ON}\n" + "play some jazz" * (number % 2), model)
        keywords = ["zorblax"] * (number % 2) + ["hey computer"]
        return Watchlist.of(keywords, model, phrases=Phrases(grammar, after=after))

    calm, reloaded = (heard(model, sample, watchlist_for, pieces) for pieces in (1, 40))
    assert [event.type for event in calm] == ["keyword", "phrase"]
    assert [(e.type, e.start, e.end) for e in reloaded] == [(e.type, e.start, e.end) for e in calm]


def test_an_enrolled_word_and_its_cool_down(model, word):
    voice = enrol("ours", [trim(list(model.posteriors([word])), model)], model)

    def watchlist_for(_):
        return Watchlist.of([Keyword("ours", cooldown=3, voice=voice)], model)

    calm, reloaded = (heard(model, np.tile(word, 4), watchlist_for, pieces) for pieces in (1, 50))
    assert len(calm) == 2
    assert reloaded == calm


def test_what_was_said_before_it_was_listened_for_does_nothing(model, sample):
    def watchlist_for(number):
        text = ON if number else "play some jazz"
        return Watchlist.of([text], model, phrases=Phrases(Grammar(text, model)))

    samples = np.concatenate([sample[:76000], np.zeros(2000), sample[20000:40000]])
    assert heard(model, np.pad(samples, (0, len(samples))), watchlist_for, 2) == []
