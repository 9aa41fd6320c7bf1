"""False alarms at the default threshold, for 100 dictionary words that a corpus never says."""

import random
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import Model, Pipeline, read_audio


def unsaid_words(model: Model, said: str, count: int) -> list[str]:
    """Words of seven phones or more, drawn with seed 0, that are no part of the text."""
    words = sorted(
        {word for word, phones in model.lexicon.dictionary if len(phones) >= 7 and word.isalpha()}
    )
    return [word for word in random.Random(0).sample(words, 2 * count) if word not in said][:count]


def false_alarms(inputs: Inputs, paths: list[Path], said: str) -> list[object]:
    """Listen to the files as one stream. Return the hours, the alerts and their rate."""
    keywords = unsaid_words(inputs.model, said, 100)
    pipeline = Pipeline(keywords, model=inputs.model, graph=None, verify=inputs.verify)
    alerts = list(pipeline.run(map(read_audio, paths)))
    print("False alarms:", *sorted(alert.keyword for alert in alerts), file=sys.stderr)
    hours = pipeline.frames / 360_000
    return [hours, len(alerts), f"{len(alerts) / hours / len(keywords):.3f}"]


def run(inputs: Inputs) -> Iterator[Table]:
    books, calls = inputs.recordings(), inputs.corpus("earnings")
    book_text = " ".join(each.text for each in books)
    call_text = " ".join(path.read_text(errors="replace").lower() for path in calls.rglob("*.txt"))
    call_paths = sorted(calls.rglob("*.mp3"))[: inputs.size(None, 10)]
    rows = [
        [
            "Audiobooks (test-clean)",
            *false_alarms(inputs, [each.path for each in books], book_text),
        ],
        ["Earnings calls", *false_alarms(inputs, call_paths, call_text)],
    ]
    yield Table("false-alarms", ["Speech", "Hours", "False alarms", "Per keyword-hour"], rows)
