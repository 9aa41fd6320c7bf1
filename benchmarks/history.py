"""How long `plosive history` takes to list a month of a busy house."""

import random
import statistics
import time
from collections.abc import Iterator

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from benchmarks.usage import usage_of
from plosive.service.history.store import Clip, Record, open_history
from plosive.units import RATE

DAYS = 30
ROOMS = [f"room{number}" for number in range(10)]
ENTRIES_A_ROOM_DAY = 100
WITH_AUDIO = 0.1
KEYWORDS = "computer", "lights on", "lights off", "stop the music"
LISTINGS = {
    "The newest 50": (),
    "One keyword in one room": ("--all", "--room", ROOMS[0], "-k", KEYWORDS[0]),
    "The whole month": ("--all",),
    "The whole month, as JSON": ("--all", "--json"),
}


def fill(count: int) -> None:
    draw, now, clip = random.Random(0), time.time(), Clip(100, 200, bytes(2 * 3 * RATE))
    with open_history(create=True) as store:
        store._db.execute("PRAGMA synchronous = OFF")  # The disk would take minutes over this.
        for age in range(count, 0, -1):
            room, text, confidence = draw.choice(ROOMS), draw.choice(KEYWORDS), draw.random()
            record = Record(
                ended=now - age / count * DAYS * 86_400,
                room=room,
                kind="keyword",
                text=text,
                outcome="fired" if confidence >= 0.5 else "under_threshold",
                confidence=confidence,
                threshold=0.5,
                phones="k ah m p y uw t er",
                rivals='["lights on", "lights off"]',
                heard_better_in=None,
                typed=text,
                key=text,
                room_key=room,
            )
            number = store.add(record)
            if draw.random() < WITH_AUDIO:
                store.add_audio(number, clip)


def run(inputs: Inputs) -> Iterator[Table]:
    fill(inputs.size(DAYS * len(ROOMS) * ENTRIES_A_ROOM_DAY, 100))
    rows = []
    for name, flags in LISTINGS.items():
        runs = [usage_of("history", *flags) for _ in range(inputs.size(5, 1))]
        elapsed_s = statistics.median(each.elapsed_s for each in runs)
        rows.append([name, runs[0].output.count("\n"), f"{elapsed_s:.2f}"])
    yield Table("history", ["Listing", "Entries", "Time (s)"], rows)
