"""Mouth cues for a recording, from its transcript where that fits, and from its sound elsewhere."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from plosive.analysis.aligner import Aligner
from plosive.analysis.scores import RecordingScores
from plosive.analysis.sources import Audio
from plosive.analysis.written import WrittenWord, most_words_in, read_transcript
from plosive.events import TimedPhone
from plosive.model import Model, ModelLike
from plosive.mouths.cues import FILM_RATE, MouthCue, check_style, cues_for
from plosive.mouths.shapes import CLOSED, EXTENDED, shapes_of
from plosive.paths.trellis import START, PhoneArc, Trellis
from plosive.units import SILENCE, frame_at, seconds

PHONE_COST, CLOSED_PHONE_COST = 3.0, 1.0
"""What each phone costs where there is no text. Less makes a mouth flutter, but one that closes
the lips is cheaper, since a viewer notices when they fail to."""
SHORTEST_GAP_FRAMES = 10
"""A shorter gap between a transcript's words can hold no other speech."""
_PIECE_FRAMES = 6000


def mouth_cues(
    audio: Audio,
    text: str | None = None,
    *,
    model: ModelLike = "en",
    frame_rate: float = FILM_RATE,
    extended: str = EXTENDED,
) -> list[MouthCue]:
    """Return cues that cover `audio`, in Rhubarb Lip Sync's shapes. `text` makes them better.

    None is shorter than a frame at `frame_rate`. `extended` has those of G, H and X to be used.
    """
    check_style(frame_rate, extended)
    scores = RecordingScores(audio, Model.of(model))
    words = read_transcript(text, scores.model, most_words_in(scores.duration)) if text else []
    return cues_of(scores, words, frame_rate, extended)


def cues_of(
    scores: RecordingScores, words: Sequence[WrittenWord], frame_rate: float, extended: str
) -> list[MouthCue]:
    """Return the same for what was read before."""
    placed = Aligner(scores, words).place().values() if words else ()
    phones = [phone for word in placed if word.is_heard for phone in word.phones]
    edges = [0, *(frame_at(time) for p in phones for time in (p.start, p.end)), len(scores)]
    loop = _phone_loop(scores.model)
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        if end - start >= SHORTEST_GAP_FRAMES:
            phones += _heard_phones(scores, loop, range(start, end))
    phones = scores.change.sharpened(sorted(phones, key=lambda phone: phone.start))
    return cues_for(phones, scores.is_closure, scores.model, frame_rate, extended)


def _phone_loop(model: Model) -> Trellis:
    costs = [CLOSED_PHONE_COST if s == CLOSED else PHONE_COST for s in shapes_of(model).values()]
    arcs = [PhoneArc(START, START, phone, cost) for phone, cost in enumerate(costs)]
    return Trellis(arcs, model.manifest.states_per_phone)


def _heard_phones(scores: RecordingScores, loop: Trellis, frames: range) -> Iterator[TimedPhone]:
    """Yield the likeliest phones with no text, a minute at a time."""
    times = scores.searched(frames)
    for some in np.array_split(times, 1 + len(times) // _PIECE_FRAMES):
        path = loop.best_path(scores.at(some), [START]) if len(some) else None
        if not path:
            continue
        edges = np.append(some, some[-1] + 1)[path.bounds].tolist()
        for arc, (start, end) in zip(path.arcs, pairwise(edges), strict=True):
            phone = scores.model.phones[arc.phone]
            if phone != SILENCE:
                yield TimedPhone(phone, seconds(start), seconds(end))
