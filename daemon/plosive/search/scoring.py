"""Term-weighted and occurrence-weighted values, as NIST defines them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from plosive.search.nist import Timed, recording_name
from plosive.search.query import BETA, Hit

SLACK_S = 0.5
"""How far a hit's middle may lie outside the term, and the longest gap between a term's words."""
FALSE_ALARM_COST = 0.1

Judged = tuple[Hit, bool]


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


class Reference:
    """Where each term really is, within the `excerpts` that count. Hits name terms by id."""

    def __init__(
        self,
        terms: Mapping[str, str],
        words: Mapping[str, Sequence[Timed]],
        excerpts: Mapping[str, Sequence[Timed]],
    ) -> None:
        self._excerpts = excerpts
        self.duration = sum(span.end - span.start for spans in excerpts.values() for span in spans)
        self._truth: dict[tuple[str, str], list[Timed]] = defaultdict(list)
        self.counts: Counter[str] = Counter()
        by_first = defaultdict(list)
        for name, text in terms.items():
            wanted = [*map(_plain, text.split())]
            by_first[wanted[0]].append((name, wanted))
        for file, said in words.items():
            for index, word in enumerate(said):
                for name, wanted in by_first.get(_plain(word.text), ()):
                    run = said[index : index + len(wanted)]
                    is_close = all(b.start - a.end <= SLACK_S for a, b in pairwise(run))
                    if (
                        is_close
                        and [_plain(w.text) for w in run] == wanted
                        and self._counts(file, word.start, run[-1].end)
                    ):
                        self._truth[name, file].append(Timed(word.start, run[-1].end))
                        self.counts[name] += 1

    def _counts(self, file: str, start: float, end: float) -> bool:
        return any(
            span.start <= (start + end) / 2 <= span.end for span in self._excerpts.get(file, ())
        )

    def judge(self, hits: Iterable[Hit]) -> list[Judged]:
        """Each occurrence makes one hit right: the surest that is near it."""
        free, judged = {key: list(spans) for key, spans in self._truth.items()}, []
        for hit in sorted(hits, key=lambda hit: (not hit.decision, -hit.confidence)):
            file, middle = recording_name(hit.file), (hit.start + hit.end) / 2
            if self._counts(file, hit.start, hit.end):
                near = [
                    s
                    for s in free.get((hit.term, file), ())
                    if s.start - SLACK_S <= middle <= s.end + SLACK_S
                ]
                if near:
                    free[hit.term, file].remove(
                        min(near, key=lambda s: abs(s.start + s.end - 2 * middle))
                    )
                judged.append((hit, bool(near)))
        return judged

    def values(self, judged: Iterable[Judged], terms: Iterable[str]) -> Values:
        counts = {name: self.counts[name] for name in terms if self.counts[name]}
        ranked = sorted((j for j in judged if j[0].term in counts), key=lambda j: -j[0].confidence)
        false = actual = 0.0
        missed, curve = 1.0, [(0.0, 1.0)]
        for _, tied in groupby(ranked, lambda j: j[0].confidence):
            for hit, is_right in tied:
                trials = counts[hit.term] if is_right else max(1, self.duration - counts[hit.term])
                share = 1 / trials / len(counts)
                missed, false = (missed - share, false) if is_right else (missed, false + share)
                actual += hit.decision * share * (1 if is_right else -BETA)
            curve.append((false, max(missed, 0)))
        verdicts = Counter(is_right for hit, is_right in ranked if hit.decision)
        total = sum(counts.values())
        best = max(1 - miss - BETA * alarm for alarm, miss in curve)
        weighted = (verdicts[True] - FALSE_ALARM_COST * verdicts[False]) / max(1, total)
        return Values(
            len(counts), total, verdicts[True], verdicts[False], actual, best, weighted, curve
        )
