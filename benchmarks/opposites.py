"""Whether a command fires its opposite while another person talks.

The package's sample is mixed with 20 utterances of read speech, drawn with seed 0.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import plosive
from benchmarks.inputs import Inputs
from benchmarks.streams import add_talker
from benchmarks.tables import Table
from plosive import Pipeline, read_audio

ON, OFF = "turn on the kitchen lights", "turn off the kitchen lights"
LISTS = {"Each on its own": [[ON], [OFF]], "Both at once": [[ON, OFF]]}


def run(inputs: Inputs) -> Iterator[Table]:
    sample = read_audio(Path(plosive.__file__).with_name("sample.flac"))
    talk, draw = sorted(each.path for each in inputs.recordings()), np.random.RandomState(0)
    mixes = [add_talker(sample, talk, draw) for _ in range(inputs.size(20, 3))]
    options = {"model": inputs.remembering_model, "graph": None, "verify": inputs.verify}
    rows = []
    for name, lists in LISTS.items():
        fired = [
            {alert.keyword for each in lists for alert in Pipeline(each, **options).run([mix])}
            for mix in mixes
        ]
        rows.append([name, len(mixes), *(sum(k in some for some in fired) for k in (ON, OFF))])
    yield Table("opposites", ["Listened for", "Mixes", '"On" fired', '"Off" fired'], rows)
