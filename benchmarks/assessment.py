"""Phone scores against the experts' of speechocean762, on speakers that nothing learned from."""

from collections.abc import Iterator

import numpy as np

from benchmarks.inputs import Inputs
from benchmarks.tables import Table, percent
from plosive.analysis import assess
from plosive.analysis.assessment import DOUBTFUL
from plosive_training.assessment.expert_scores import mean_scores, scored_sentences
from plosive_training.corpora.store import is_held_out

WRONG, RIGHT = 0.5, 0.9
"""The experts' mean under which a phone counts as wrong, and from which it counts as right."""


def run(inputs: Inputs) -> Iterator[Table]:
    sentences = scored_sentences(*map(inputs.corpus, ("speechocean762", "speechocean762-scores")))
    held_out = [each for each in sentences if is_held_out(each.recording.speaker)]
    ours, theirs = [], []
    for recording, marks in held_out[:: inputs.size(1, 40)]:
        words = assess(recording.path, recording.text, model=inputs.model)
        for word, experts in zip(words, marks, strict=True):
            ours += [phone.score for phone in word.phones]
            theirs += mean_scores([phone.phone for phone in word.phones], experts).tolist()
    ours, theirs = (np.array(each)[np.isfinite(theirs)] for each in (ours, theirs))
    is_flagged = ours < DOUBTFUL
    measures = {
        "Speakers": len({each.recording.speaker for each in held_out}),
        "Phones": len(ours),
        "Correlation with the experts (Pearson's)": f"{np.corrcoef(ours, theirs)[0, 1]:.2f}",
        "Wrong phones that are flagged (%)": percent(is_flagged[theirs < WRONG]),
        "Right phones that are flagged (%)": percent(is_flagged[theirs >= RIGHT]),
        "Flagged phones that were right (%)": percent(theirs[is_flagged] >= RIGHT),
    }
    yield Table.of_measures("assessment", measures)
