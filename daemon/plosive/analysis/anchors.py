"""Where a long recording and its transcript surely agree, so that each can be cut there."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

MOST_PLACES = 12
"""Of a phrase that recurs, only the places nearest to where it is expected are tried."""
_NEAR = 60


def find_anchors(
    heard: Sequence[int], written: Sequence[int], length: int
) -> list[tuple[int, int]]:
    """Return rising (heard, written) positions at which `length` phones in a row are the same."""
    places: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for index in range(len(written) - length + 1):
        places[tuple(written[index : index + length])].append(index)
    places = {gram: _far_apart(found) for gram, found in places.items()}
    matches = []
    for index in range(len(heard) - length + 1):
        found = places.get(tuple(heard[index : index + length]), [])
        middle = bisect_left(found, index * len(written) / len(heard))
        nearest = found[max(0, middle - MOST_PLACES // 2) : middle + MOST_PLACES // 2]
        matches += [(index, place) for place in reversed(nearest)]
    chain = _longest_rising(matches)
    return [match for index, match in enumerate(chain) if _has_support(chain, index, length)]


def _far_apart(places: list[int]) -> list[int]:
    """Where words are repeated, a match could be with any of them, and so anchors nothing."""
    around = zip([-_NEAR, *places], places, [*places[1:], places[-1] + _NEAR], strict=False)
    return [place for before, place, after in around if min(place - before, after - place) >= _NEAR]


def _longest_rising(matches: list[tuple[int, int]]) -> list[tuple[int, int]]:
    ends: list[int] = []
    tips: list[int] = []
    before = []
    for index, (_, place) in enumerate(matches):
        size = bisect_left(ends, place)
        before.append(tips[size - 1] if size else -1)
        ends[size : size + 1], tips[size : size + 1] = [place], [index]
    chain, index = [], tips[-1] if tips else -1
    while index >= 0:
        chain.append(matches[index])
        index = before[index]
    return chain[::-1]


def _has_support(chain: list[tuple[int, int]], index: int, length: int) -> bool:
    """A common word matches by chance. A true match has another in line with it."""
    heard, written = chain[index]
    for other_heard, other_written in chain[max(0, index - length - 1) : index + length + 2]:
        apart = abs(other_heard - heard)
        if length <= apart <= _NEAR and abs(abs(other_written - written) - apart) <= 1 + apart // 6:
            return True
    return False
