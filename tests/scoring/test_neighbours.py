import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from plosive.scoring.neighbours import LONGEST, NO_PHONE, Neighbours

PHONES = 5
SWAPPED, INSERTED, SWAPS, DROPS, INSERTIONS = range(5)
words = st.lists(st.integers(0, PHONES - 1), min_size=2, max_size=LONGEST - 1).map(tuple)


def among(*vocabulary):
    rows = [[*word, *[NO_PHONE] * (LONGEST - len(word))] for word in vocabulary]
    return Neighbours(np.array(rows).reshape(-1, LONGEST), np.ones(len(rows)), PHONES)


def heard_as(*phones):
    return np.eye(PHONES)[list(phones)]


@settings(derandomize=True, max_examples=60)
@given(words, st.data())
def test_a_neighbour_contests_just_the_phone_that_it_swaps(word, data):
    place = data.draw(st.integers(0, len(word) - 1))
    other = (*word[:place], (word[place] + 1) % PHONES, *word[place + 1 :])
    neighbours = among(word, other)
    said_other = neighbours.measure(word, heard_as(0, *other, 0))
    assert np.flatnonzero(said_other[:, SWAPPED]).tolist() == [place + 1]
    said_word = neighbours.measure(word, heard_as(0, *word, 0))
    assert not said_word[:, SWAPPED].any()
    assert np.flatnonzero(said_word[:, SWAPS]).tolist() == [place + 1]


def test_a_longer_word_is_looked_for_in_the_sound_that_follows():
    neighbours = among((1, 2, 3, 4))
    assert neighbours.measure((1, 2, 3), heard_as(0, 1, 2, 3, 4))[-1, INSERTED] == 1
    assert not neighbours.measure((1, 2, 3), heard_as(0, 1, 2, 3, 0))[:, INSERTED].any()


def test_a_shorter_word_contests_the_phones_that_it_lacks():
    measures = among((1, 2)).measure((1, 2, 3, 4), heard_as(0, 1, 2, 3, 4, 0))
    assert np.flatnonzero(measures[:, DROPS]).tolist() == [3, 4]


@settings(derandomize=True, max_examples=20)
@given(words)
def test_a_word_is_no_neighbour_of_itself(word):
    for neighbours in among(word), among():
        assert not neighbours.measure(word, heard_as(0, *word, 0)).any()
