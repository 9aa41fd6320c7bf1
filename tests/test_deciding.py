"""An utterance gives one action: that of the reading which explains the most of it best."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.streams import add_talker
from plosive import Alert, Grammar, Keyword, Phrase, Pipeline, read_audio
from plosive.deciding import Bid, Decider, beaten_by
from plosive.listener import Listener
from plosive.scoring.budget import Budget
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.cache import cached_verifier
from plosive.watchlist import Watchlist
from tests.rig import ROOT

ON, OFF = "turn on the kitchen lights", "turn off the kitchen lights"


def bid(text, start=0, end=100, score=50, confidence=0.9, **options):
    alert = Alert(text, start / 100, end / 100, confidence)
    phones = tuple(text.encode())
    return Bid(text, phones, start, end, score, confidence, **{"action": alert} | options)


def decided(*bids):
    decider = Decider()
    for each in bids:
        decider.offer(each)
    return [event.keyword for event in decider.decide(lambda _: False) if isinstance(event, Alert)]


@pytest.mark.parametrize(
    ("bids", "actions"),
    [
        ([bid("down", 40, score=55), bid("page down", confidence=0.6)], ["page down"]),
        ([bid("down", 40, score=30), bid("page down", score=20, confidence=0.2)], ["down"]),
        ([bid("down", 40, score=30), bid("page down", score=60, confidence=0.4)], []),
        ([bid("down", 40, score=30), bid("page down", score=60, confidence=0.01)], ["down"]),
        ([bid(ON, threshold=0.999), bid(OFF, score=45, confidence=0.7)], []),
        ([bid(ON), bid(OFF, score=51, confidence=0.55)], [ON]),
        ([bid("lights"), bid("nights", score=55, action=None)], []),
        ([bid("lights"), bid("nights", score=45, action=None)], ["lights"]),
        ([bid("lights"), bid("off", 95, 150)], ["lights", "off"]),
    ],
)
def test_the_outcome_does_not_depend_on_which_bid_came_first(bids, actions):
    assert all(decided(*order) == actions for order in permutations(bids))


bids = st.builds(
    lambda text, start, length, score, confidence: bid(
        text, start, start + length, score, confidence
    ),
    st.sampled_from(["a", "b", "a b", "c"]),
    st.integers(0, 300),
    st.integers(20, 150),
    st.floats(-20, 100),
    st.floats(0, 1),
)


@given(st.lists(st.tuples(bids, st.booleans()), max_size=12))
def test_no_two_actions_are_ever_for_one_utterance(offers):
    decider, events = Decider(), []
    for each, must_wait in offers:
        decider.offer(each)
        events += decider.decide(lambda _, must_wait=must_wait: must_wait)
    events += decider.decide(lambda _: False)
    acted = [event for event in events if isinstance(event, Bid) and event.action in events]
    assert all(each.confidence >= each.threshold for each in acted)
    assert not any(a.competes_with(b) for a, b in permutations(acted, 2))


def test_a_keyword_that_is_cooling_down_still_blocks_a_worse_reading():
    first, again = bid(ON, cooldown_frames=1000), bid(ON, 200, 300, cooldown_frames=1000)
    assert decided(first, again, bid(OFF, 200, 300, score=45)) == [ON]


@pytest.mark.parametrize(
    ("other", "is_lost"),
    [
        (bid(ON, score=30, confidence=0.99), True),
        (bid(ON, score=30, confidence=0.99, threshold=0.999), True),
        (bid(ON, confidence=0.52), False),
        (bid(ON, 200, 300, confidence=0.99), False),
        (bid("play jazz", confidence=0.99), False),
        (bid(OFF, confidence=0.8, threshold=0.9), False),
    ],
)
def test_rooms_compete_only_over_words_that_sound_alike(other, is_lost):
    ours = bid(OFF, confidence=0.55, room="hall")
    assert bool(beaten_by(ours, [replace(other, room="den")], acted=[])) == is_lost


@pytest.fixture(params=["alone", "verified"])
def hear(request, model):
    if verify := request.param == "verified":
        request.getfixturevalue("verifier")

    def hear(samples, *keywords, grammar=None, **options):
        options |= {"grammar": grammar and Grammar(grammar, model), "verify": verify}
        events = Pipeline(keywords, model=model, graph=None, **options).run([samples])
        return [f"({e.text})" if isinstance(e, Phrase) else e.keyword for e in events]

    return hear


def test_a_keyword_inside_a_longer_one_gives_way(hear, sample):
    assert hear(sample, "lights") == ["lights"]
    heard = hear(sample, "hey-computer", "kitchen lights", "lights")
    assert heard == ["hey-computer", "kitchen lights"]


@pytest.mark.parametrize("keyword", ["turn on the kitchen", "kitchen lights", ON])
def test_a_keyword_inside_a_sentence_gives_way_to_the_phrase(hear, sample, keyword):
    assert hear(sample, "hey computer", keyword, grammar=ON) == ["hey computer", f"({ON})"]


def test_a_phrase_inside_a_keyword_gives_way(hear, sample):
    assert hear(sample, ON, grammar="turn on the kitchen") == [ON]


def test_a_keyword_fires_when_the_sentence_that_it_begins_does_not_follow(hear, sample):
    assert hear(sample[:42000], "hey computer", grammar="hey computer play jazz") == [
        "hey computer"
    ]


def test_a_keyword_does_not_wait_out_a_sentence_that_fits_badly(model, sample):
    grammar = Grammar("hey computer {number}", model)
    pipeline = Pipeline(["hey computer"], model=model, graph=None, grammar=grammar)
    [alert] = pipeline.push(np.pad(sample[:42000], (0, 2 * 16000)))
    assert alert.keyword == "hey computer"


def test_a_phrase_beats_a_keyword_that_only_spells_it_otherwise(hear, sample):
    assert hear(sample, "turn on the kitchen lites", grammar=ON) == [f"({ON})"]


def test_a_grammar_does_not_delay_a_keyword_that_it_lacks(model, sample):
    def blocks_until_alert(grammar):
        pipeline = Pipeline(["hey computer"], model=model, graph=None, grammar=grammar)
        return next(n for n, block in enumerate(np.array_split(sample, 60)) if pipeline.push(block))

    assert blocks_until_alert(Grammar(ON, model)) == blocks_until_alert(None)


def test_a_better_reading_under_its_threshold_blocks_a_worse_one(hear, sample, sentences):
    draw, alone, together = np.random.RandomState(0), [], []
    for path, _ in sentences:
        mixed = add_talker(sample, [path], draw)
        alone += hear(mixed, OFF, threshold=0.05)
        together += hear(mixed, Keyword(ON, threshold=1), OFF, threshold=0.05)
    assert alone
    assert together == []


@pytest.mark.outside_recordings
@pytest.mark.parametrize(
    ("name", "keywords", "grammar", "action"),
    [
        ("page-down", ["page down", "down"], None, "page down"),
        ("scroll-down-five", ["scroll down"], "scroll down {1..10:n}", "(scroll down five)"),
    ],
)
def test_desktop_commands(hear, name, keywords, grammar, action):
    path = ROOT.parent / "shared/faults/commands" / f"{name}.flac"
    if not path.exists():
        pytest.skip("needs recordings of desktop commands, which are not in the repository")
    assert hear(read_audio(path), *keywords, grammar=grammar) == [action]


def test_a_file_is_verified_however_much_it_asks_and_a_budget_says_what_it_skips(
    model, verifier, sample
):
    command, watchlist = sample[42240:][:38400], Watchlist.of([OFF], model, threshold=0.01)

    def flags(budget):
        pipeline = Pipeline.of(model, [Listener(watchlist, Verifier(cached_verifier(), budget))])
        return [alert.unverified for alert in pipeline.run([np.tile(command, 25)])]

    assert flags(None) == [None] * 25
    live = flags(Budget(per_second=0, burst=4))
    assert (live[0], live[-1]) == (None, True)
