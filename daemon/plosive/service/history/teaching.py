"""Teaches a keyword from an entry of the history."""

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.errors import InputError
from plosive.model import Model
from plosive.service.history.store import open_history
from plosive.spotting.candidate import CONTEXT, KeywordSearch
from plosive.spotting.enrolled.lessons import LessonBook
from plosive.spotting.keyword import Keyword, Target
from plosive.units import SILENCE


def teach_from_history(number: int, is_right: bool, model: Model) -> tuple[Keyword, str]:
    """Store the lesson. Return its keyword, and what now holds for that."""
    with open_history() as store:
        typed = store.typed(number)
        if not typed:
            raise InputError(f"entry {number} is a phrase or is enrolled, so it can't teach")
        clip = store.clip(number)
    samples = np.frombuffer(clip.pcm, "<i2") / np.float32(32768)
    keyword = Keyword.parse(typed)
    model = keyword.heard_by(model)
    heard = Posteriors.joined(list(model.posteriors([samples])))
    search, end = KeywordSearch(Target.of(keyword, model), model), min(clip.last_frame, heard.end)
    found = search.find(heard, end - CONTEXT, min(end + CONTEXT, heard.end))
    if found:
        word = found.trimmed(model.phones.index(SILENCE)).posteriors
    else:
        word = heard.between(clip.first_frame, end)
    return keyword, LessonBook(keyword, model).add(word, is_right)
