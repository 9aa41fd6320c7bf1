"""Misses against false alarms, for Plosive and its peers, on what `benchmarks.streams` built.

Alerts are kept in STREAMS/alerts. Delete an engine's folder there to run it again.
"""

import json
from argparse import ArgumentParser
from bisect import bisect_left
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.engines import ENGINES, FRAME, can_hear
from benchmarks.streams import PLACES
from benchmarks.tables import print_table
from plosive.plots import plot_lines
from plosive.storage import write_text
from plosive.units import RATE

ALLOWED = 2
"""False alarms for each keyword in the whole background, at the table's operating point."""
SAME_S = 1.0

Alerts = list[tuple[float, float]]


def alerts_of(engine: str, stream: Path, keywords: list[str]) -> dict[str, Alerts]:
    """Return each keyword's (time, confidence), with each burst merged into its surest."""
    kept = stream.parent / "alerts" / engine / f"{stream.stem}.json"
    if not kept.exists():
        hear, found, time = ENGINES[engine](keywords, True), defaultdict[str, Alerts](list), 0.0
        size = FRAME * (10 if "." in stream.stem else 60)
        for block in soundfile.blocks(stream, size, dtype="int16", fill_value=0):
            time += size / RATE
            for keyword, confidence in hear(block):
                if found[keyword] and time - found[keyword][-1][0] < SAME_S:
                    found[keyword][-1] = max(
                        found[keyword][-1], (time, confidence), key=lambda a: a[1]
                    )
                else:
                    found[keyword].append((time, confidence))
        kept.parent.mkdir(parents=True, exist_ok=True)
        write_text(kept, json.dumps(found))
    return json.loads(kept.read_text())


class Results:
    def __init__(self, engine: str, streams: Path) -> None:
        ends = {path.stem: json.loads(path.read_text()) for path in sorted(streams.glob("*.json"))}
        keywords = [name.replace("-", " ") for name in ends]
        background = alerts_of(engine, streams / "background.wav", keywords)
        self.false, self.best = {}, {}
        for name, keyword in zip(ends, keywords, strict=True):
            if not can_hear(engine, keyword):
                continue
            self.false[keyword] = sorted((c for _, c in background.get(keyword, [])), reverse=True)
            for place in PLACES:
                alerts = alerts_of(engine, streams / f"{name}.{place}.wav", keywords)
                best = self.best[keyword, place] = np.full(len(ends[name]), -np.inf)
                for time, confidence in alerts.get(keyword, []):
                    clip = min(bisect_left(ends[name], time - 0.4), len(best) - 1)
                    best[clip] = max(best[clip], confidence)

    def missed(self, keyword: str, place: str, allowed: int) -> float:
        bar = [*self.false[keyword], *[-np.inf] * (allowed + 1)][allowed]
        return float(100 * np.mean(self.best[keyword, place] <= bar))

    def mean_missed(self, place: str, allowed: int) -> float:
        return float(np.mean([self.missed(keyword, place, allowed) for keyword in self.false]))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("streams", type=Path)
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=list(ENGINES))
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    results = {engine: Results(engine, args.streams) for engine in args.engines}
    keywords = sorted({keyword for result in results.values() for keyword in result.false})
    hours = soundfile.info(args.streams / "background.wav").duration / 3600

    def cells(result: Results) -> list[str]:
        each = [
            [result.missed(k, p, ALLOWED) for p in PLACES] if k in result.false else None
            for k in keywords
        ]
        mean = [result.mean_missed(p, ALLOWED) for p in PLACES] if all(each) else None
        return [" / ".join(f"{share:.1f}" for share in shares or ()) for shares in [*each, mean]]

    swept = {name: r for name, r in results.items() if not name.endswith("-default")}
    print_table(
        ["Missed, quiet / noisy / talk (%)", *keywords, "mean"],
        ([name, *cells(r)] for name, r in swept.items()),
    )
    by_default = {n: r for n, r in results.items() if n.startswith("plosive") or n not in swept}
    print_table(
        [
            "At the default threshold",
            "missed in quiet (%)",
            "in noise (%)",
            "under a talker (%)",
            "false alarms per keyword-hour",
        ],
        (
            [
                name,
                *(
                    float(100 * np.mean([np.mean(r.best[k, p] < 0.5) for k in r.false]))
                    for p in PLACES
                ),
                sum(c >= 0.5 for cs in r.false.values() for c in cs) / hours / len(r.false),
            ]
            for name, r in by_default.items()
        ),
    )
    if args.plot:
        lines = {
            name if len(r.false) == len(keywords) else f"{name} ({', '.join(r.false)})": [
                (n / hours, r.mean_missed("noisy", n)) for n in (1, 2, 3, 5, 8, 13, 21)
            ]
            for name, r in swept.items()
        }
        plot_lines(
            args.plot,
            lines,
            xlabel="false alarms per keyword-hour",
            ylabel="missed in noise (%)",
            xscale="log",
        )


if __name__ == "__main__":
    main()
