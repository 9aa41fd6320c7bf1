"""Tables of what a keyword's weights give on the tuning set, in Markdown."""

from collections.abc import Iterable, Iterator

from plosive.scoring.scorer import logit
from plosive.units import Array
from plosive_training.scoring.near_misses import KINDS
from plosive_training.scoring.room_scenes import ROOM_PLACES
from plosive_training.scoring.scenes import PLACES, SAID
from plosive_training.scoring.table import CandidateTable
from plosive_training.scoring.tuning import ROOM_ISOLATED, ROOM_RUNNING

THRESHOLDS = 0.1, 0.3, 0.5, 0.7, 0.9
LENGTHS = {"3 or 4": (3, 4), "5 or 6": (5, 6), "7 or more": (7, 99)}
SETTINGS = {"isolated": "alone", "running": "in a sentence"}


def report(table: CandidateTable, odds: Array) -> Iterator[str]:
    """Yield the lines of one table, with a column for each threshold."""
    firing = [odds >= logit(threshold) for threshold in THRESHOLDS]

    def line(name: str, cells: Iterable[object]) -> str:
        return f"| {name} | {' | '.join(map(str, cells))} |"

    yield line("Threshold", THRESHOLDS)
    yield "|---" * (len(THRESHOLDS) + 1) + "|"
    for name, band in LENGTHS.items():
        rates = (f"{table.false_alarms(fires, *band):.2f}" for fires in firing)
        yield line(f"False alarms per keyword-hour, {name} phones", rates)
    for recording, setting in SETTINGS.items():
        for place in PLACES:
            heard = (table.share_fired(fires, [SAID], place, recording) for fires in firing)
            yield line(f"Missed {setting}, {place} (%)", (f"{100 - 100 * s:.1f}" for s in heard))
    if ROOM_RUNNING in table.hours:
        rates = (f"{table.false_alarms(fires, recording=ROOM_RUNNING):.2f}" for fires in firing)
        yield line("False alarms per keyword-hour across a room, 5 phones or more", rates)
        for place in ROOM_PLACES:
            heard = (table.share_fired(fires, [SAID], place, ROOM_ISOLATED) for fires in firing)
            missed = (f"{100 - 100 * share:.1f}" for share in heard)
            yield line(f"Missed alone across a room, {place} (%)", missed)
    for kind in KINDS:
        fired = (table.share_fired(fires, [kind], "quiet") for fires in firing)
        yield line(f"Near misses that fire in quiet, {kind} (%)", (f"{100 * s:.1f}" for s in fired))
    for corpus in sorted({trial.said.corpus for _, trial in table.trials.values()}):
        heard = (table.share_fired(fires, [SAID], "quiet", corpus=corpus) for fires in firing)
        yield line(f"Missed in quiet, {corpus} (%)", (f"{100 - 100 * s:.1f}" for s in heard))
