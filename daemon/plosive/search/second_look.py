"""Hears a hit's audio again, and judges it as the spotter would a keyword."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.audio.files import excerpt
from plosive.errors import InputError
from plosive.model import Model
from plosive.model.calibration import Evidence
from plosive.scoring.assessor import Judge
from plosive.scoring.verifier import AFTER, BEFORE, second_opinion
from plosive.scoring.whisper.network import LANGUAGES, Whisper
from plosive.search.finder import Place
from plosive.search.indexer import stamp_of
from plosive.search.store import Store
from plosive.spotting.candidate import LONG_CONTEXT, KeywordSearch
from plosive.units import HOP, Samples

LEAD_IN = 70
"""Frames that the network hears first, to know the voice and the room."""
SLACK = 8
"""Frames by which the term may end sooner or later than the index has it."""


def second_looks(
    places: Iterable[Place], store: Store, whisper: Whisper | None
) -> Iterator[tuple[Place, Evidence]]:
    """Yield what the phone matcher and the verifier find, where the model has or is given them.

    A recording that has gone or changed is passed over.
    """
    model, language = store.model, store.model.manifest.language
    if language not in LANGUAGES:
        whisper = None
    if not (whisper or Judge.of(model).matcher):
        return
    for place in places:
        first = max(0, place.start - LEAD_IN)
        last = place.end + SLACK + LONG_CONTEXT + model.manifest.lookahead_frames
        samples = _audio(store, place.recording, first, last)
        if len(samples) < (place.end - first) * HOP:
            continue
        evidence = _matched(place, samples, first, model)
        keyword = place.target.keyword
        if whisper and not keyword.pronunciations:
            start, end = max(0, place.start - BEFORE - first), place.end + AFTER - first
            clip = samples[start * HOP : end * HOP]
            evidence |= second_opinion(whisper, clip, keyword.text, language, with_prior=True) or {}
        yield place, evidence


def _audio(store: Store, recording: int, start: int, end: int) -> Samples:
    path, stamp = store.recording(recording)
    with suppress(OSError, InputError):
        if stamp_of(path, stamp.track) == stamp:
            return excerpt(path, start * HOP, end * HOP, stamp.track)
    return np.zeros(0, np.float32)


def _matched(place: Place, samples: Samples, first: int, model: Model) -> Evidence:
    if not (matcher := Judge.of(model).matcher):
        return {}
    estimator = model.estimator(sleep=False, start=first)
    steps = estimator.push(samples)
    if not steps or steps[-1].end < place.end + SLACK:
        steps += estimator.finish()
    heard = Posteriors.joined(steps)
    search = KeywordSearch(place.target, model)
    found = search.find(heard, place.end - SLACK, min(place.end + SLACK, heard.end))
    return matcher.read(found.path, found.posteriors) if found else {}
