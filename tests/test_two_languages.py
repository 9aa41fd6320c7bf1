"""One stream that hears English and another language, on one trunk."""

import numpy as np
import pytest

from plosive import Alert, InputError, Keyword, Model, Pipeline
from plosive.listener import Listener
from plosive.spotting.enrolled.enrolment import enrol, trim
from plosive.watchlist import Watchlist
from tests.voices import GERMAN, said_in

ENGLISH = "rather selfish"


@pytest.fixture(scope="module")
def both(word):
    return np.concatenate([word, said_in("de", GERMAN), word])


def alerts(keywords, samples, pieces=1, **options):
    pipeline = Pipeline(keywords, graph=None, verify=False, **options)
    return list(pipeline.run(np.array_split(samples, pieces)))


@pytest.mark.parametrize("scout", [False, True])
@pytest.mark.parametrize("pieces", [1, 97])
def test_each_keyword_is_heard_as_in_a_stream_of_its_own_language(both, pieces, scout):
    """Two scouts wake the network at other times than one does, which can move a phone's edge."""
    english = alerts([ENGLISH], both, scout=scout)
    german = alerts([GERMAN], both, language="de", scout=scout)
    assert [len(english), len(german)] == [2, 1]
    apart = english[0], *german, english[1]
    for keywords, language in ([ENGLISH, f"de:{GERMAN}"], "en"), ([f"en:{ENGLISH}", GERMAN], "de"):
        mixed = alerts(keywords, both, pieces, language=language, scout=scout)
        assert [a.keyword for a in mixed] == [a.keyword for a in apart]
        assert [a.end for a in mixed] == pytest.approx([a.end for a in apart], abs=0.03)
        assert scout or [a.phones for a in mixed] == [a.phones for a in apart]


def test_the_branch_changes_nothing_that_english_hears(model, speech):
    alone, branched = model.estimator(), model.estimator()
    branched.switch(Model("de").network, with_twin=True)
    for one, other in zip(alone.push(speech), branched.push(speech), strict=True):
        assert np.array_equal(one.scores, other.scores)
        assert other.twin.phones.shape == (len(one), len(Model("de").phones))


def test_other_speech_fires_no_german_keyword(talk):
    assert alerts([f"de:{GERMAN}", "fr:bonjour cuisine", "es:enciende la luz"], talk) == []


def test_a_language_can_be_added_and_removed_in_the_middle_of_a_word(model, both):
    lists = [Watchlist.of(each, model) for each in ([ENGLISH], [ENGLISH, f"de:{GERMAN}"])]
    listener = Listener(lists[0])
    pipeline, events = Pipeline.of(model, [listener]), []
    for number, piece in enumerate(np.split(both, [16000, len(both) - 16000])):
        listener.watchlist = lists[number % 2]
        events += pipeline.push(piece)
    assert [event.keyword for event in events + pipeline.finish()] == [ENGLISH, GERMAN, ENGLISH]


def test_a_voice_in_the_pooled_phones_is_heard_in_an_english_stream(both):
    pooled = Model("pooled")
    takes = [said_in("de", GERMAN, speed) for speed in (130, 165)]
    voice = enrol("ours", [trim(list(pooled.posteriors([t])), pooled) for t in takes], pooled)
    heard = alerts([Keyword("ours", voice=voice), ENGLISH], both)
    assert [a.keyword for a in heard if isinstance(a, Alert)] == [ENGLISH, "ours", ENGLISH]


def test_a_model_and_a_language_are_not_both_taken():
    with pytest.raises(InputError, match="not both"):
        Pipeline(model="es", language="de")
