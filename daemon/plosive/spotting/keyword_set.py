"""Keywords, compiled for one model. A set never changes, so streams and threads can share one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.detector import TypedKeywords
from plosive.spotting.enrolled.detector import EnrolledKeywords
from plosive.spotting.keyword import MOST_KEYWORDS, Keyword, Target


def targets_for(keywords: Iterable[Keyword | str], model: Model) -> list[Target]:
    """Pronounce keywords.

    Of those that are only typed differently, the last counts. It keeps what an earlier one was
    taught.
    """
    distinct: dict[str, Keyword] = {}
    for given in keywords:
        keyword = Keyword.parse(given) if isinstance(given, str) else given
        earlier = distinct.get(keyword.key)
        if earlier and earlier.voice and earlier.is_typed and not keyword.voice:
            keyword = replace(keyword, voice=earlier.voice)
        distinct[keyword.key] = keyword
    if len(distinct) > MOST_KEYWORDS:
        raise InputError(f"{len(distinct)} keywords are over the limit of {MOST_KEYWORDS}")
    return [Target.of(keyword, model) for keyword in distinct.values()]


class KeywordSet:
    """The searches for some keywords: `typed` by their phones, and `enrolled` by templates.

    A keyword that was taught is in both. Either is None if it would be empty.
    """

    def __init__(self, targets: Sequence[Target], model: Model) -> None:
        self.targets, self.model = list(targets), model
        typed = [target for target in targets if target.keyword.is_typed]
        typed += filter(None, [target.as_taught(model) for target in typed])
        enrolled = [t for t in targets if t.keyword.voice and t.keyword.voice.templates]
        self.typed = TypedKeywords(typed, model) if typed else None
        self.enrolled = EnrolledKeywords(enrolled) if enrolled else None
