"""Term-weighted and occurrence-weighted values, as NIST defines them."""

import re
from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from plosive.search.nist import Detection, Side, Timed
from plosive.search.query import BETA

SLACK_S = 0.5
"""How far a hit's middle may lie outside the term, and the longest gap between a term's words."""
FALSE_ALARM_COST = 0.1
_LONGEST_TERM_S = 30

Judged = tuple[Detection, bool]


@dataclass(frozen=True)
class Values:
    """Terms that never occur are left out. `curve` is (false alarm, miss) probabilities."""

    terms: int
    occurrences: int
    correct: int
    false_alarms: int
    atwv: float
    mtwv: float
    occurrence_value: float
    curve: list[tuple[float, float]]


def _plain(word: str) -> str:
    return re.sub(r"^\W+|\W+$", "", word.casefold().replace("\u2019", "'"))


def _says(run: Sequence[Timed], wanted: list[str]) -> bool:
    """A fragment or a filled pause begins no term, and all of a term is one speaker's."""
    is_close = all(round(b.start - a.end, 4) <= SLACK_S for a, b in pairwise(run))
    is_whole = run[0].kind not in ("frag", "fp") and run[0].speaker == run[-1].speaker
    return is_close and is_whole and [_plain(word.text) for word in run] == wanted


def _duration(excerpts: Mapping[Side, Sequence[Timed]]) -> float:
    """Time that two channels of a recording share counts once, and a split call's counts half."""
    by_recording: dict[str, list[Timed]] = defaultdict(list)
    for (name, _), spans in excerpts.items():
        by_recording[name] += spans
    total = 0.0
    for spans in map(sorted, by_recording.values()):
        for span, following in zip(spans, [*spans[1:], None], strict=True):
            end = min(span.end, following.start) if following else span.end
            total += (end - span.start) * (0.5 if span.kind == "splitcts" else 1)
    return total


class Reference:
    """Where each term really is, within the `excerpts` that count, by the rules of NIST's F4DE."""

    def __init__(
        self,
        terms: Mapping[str, str],
        words: Mapping[Side, Sequence[Timed]],
        excerpts: Mapping[Side, Sequence[Timed]],
    ) -> None:
        self._excerpts = excerpts
        self.duration = round(_duration(excerpts))
        self._truth: dict[tuple[str, Side], list[Timed]] = defaultdict(list)
        self.counts: Counter[str] = Counter()
        by_first = defaultdict(list)
        for name, text in terms.items():
            wanted = [*map(_plain, text.split())]
            by_first[wanted[0]].append((name, wanted))
        for side, said in words.items():
            by_speaker = sorted(said, key=lambda word: word.speaker)
            for index, word in enumerate(by_speaker):
                for name, wanted in by_first.get(_plain(word.text), ()):
                    run = by_speaker[index : index + len(wanted)]
                    if _says(run, wanted) and self._counts(side, word.start, word.end):
                        insort(self._truth[name, side], Timed(word.start, run[-1].end))
                        self.counts[name] += 1

    def _counts(self, side: Side, start: float, end: float) -> bool:
        return any(span.start <= start and end <= span.end for span in self._excerpts.get(side, ()))

    def judge(self, hits: Iterable[Detection]) -> list[Judged]:
        """Pair as many hits with occurrences as can be, and of those, the best scored."""
        holders: dict[tuple[str, Side, int], Detection] = {}

        def pair(hit: Detection, tried: set[int]) -> bool:
            """Give the hit an occurrence, moving its holder to another if need be."""
            for number in self._near(hit):
                if number not in tried:
                    tried.add(number)
                    holder = holders.get((hit.term, hit.side, number))
                    if not holder or pair(holder, tried):
                        holders[hit.term, hit.side, number] = hit
                        return True
            return False

        counted = (hit for hit in hits if self._counts(hit.side, hit.start, hit.end))
        return [(hit, pair(hit, set())) for hit in sorted(counted, key=lambda hit: -hit.score)]

    def _near(self, hit: Detection) -> Iterator[int]:
        spans, middle = self._truth.get((hit.term, hit.side), []), (hit.start + hit.end) / 2
        last = bisect_right(spans, round(middle + SLACK_S, 4), key=lambda span: span.start)
        for number in range(last - 1, -1, -1):
            if middle <= round(spans[number].end + SLACK_S, 4):
                yield number
            elif middle - spans[number].start > _LONGEST_TERM_S:
                return

    def values(self, judged: Iterable[Judged], terms: Iterable[str]) -> Values:
        counts = {name: self.counts[name] for name in terms if self.counts[name]}
        ranked = sorted((j for j in judged if j[0].term in counts), key=lambda j: -j[0].score)
        false = actual = 0.0
        missed, curve = 1.0, [(0.0, 1.0)]
        for _, tied in groupby(ranked, lambda j: j[0].score):
            for hit, is_right in tied:
                trials = counts[hit.term] if is_right else max(1, self.duration - counts[hit.term])
                share = 1 / trials / len(counts)
                missed, false = (missed - share, false) if is_right else (missed, false + share)
                actual += hit.decision * share * (1 if is_right else -BETA)
            curve.append((false, max(missed, 0)))
        verdicts = Counter(is_right for hit, is_right in ranked if hit.decision)
        total = sum(counts.values())
        best = max(1 - miss - BETA * alarm for alarm, miss in curve[1:] or curve)
        weighted = (verdicts[True] - FALSE_ALARM_COST * verdicts[False]) / max(1, total)
        return Values(
            len(counts), total, verdicts[True], verdicts[False], actual, best, weighted, curve
        )
