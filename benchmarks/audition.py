"""Whether `audition`'s forecast puts candidate wake words in the order in which talk fires them."""

import math
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import Pipeline, read_audio
from plosive.analysis.audition import Audition
from plosive.model.forecast import DAY_OF_TALK_H
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.cache import cached_verifier
from plosive.spotting.keyword_set import targets_for

CANDIDATES = Path(__file__).with_name("candidate_words.txt")


def run(inputs: Inputs) -> Iterator[Table]:
    from scipy.stats import spearmanr

    model = inputs.model
    targets = targets_for(CANDIDATES.read_text().splitlines(), model)
    outlooks = (target.outlook(model) for target in targets)
    forecast = [outlook.false_alarms if outlook else math.nan for outlook in outlooks]
    speech = {
        "Audiobooks (half of test-clean)": [each.path for each in inputs.recordings()[::2]],
        "Earnings calls": sorted(inputs.corpus("earnings").rglob("*.mp3"))[: inputs.size(None, 10)],
    }
    rows = []
    for name, paths in speech.items():
        audition = Audition(targets, model, Verifier(cached_verifier()))
        deque(Pipeline.of(model, audition.stages(name)).run(map(read_audio, paths)), maxlen=0)
        counts = [audition.count(target.keyword.text) for target in targets]
        expected = sum(forecast) * audition.hours / DAY_OF_TALK_H
        agreement = f"{spearmanr(forecast, counts).statistic:.2f}"
        rows.append([name, audition.hours, sum(counts), f"{expected:.0f}", agreement])
    yield Table("audition", ["Speech", "Hours", "Firings", "Forecast", "Rank correlation"], rows)
