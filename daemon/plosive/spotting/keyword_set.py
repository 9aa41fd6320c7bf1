"""Keywords, compiled for one model. A set never changes, so streams and threads can share one."""

import logging
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

from plosive.acoustic.network import Network
from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.detector import TypedKeywords
from plosive.spotting.enrolled.detector import EnrolledKeywords
from plosive.spotting.keyword import MOST_KEYWORDS, Keyword, Target

log = logging.getLogger(__name__)


def targets_for(keywords: Iterable[Keyword | str], model: Model) -> list[Target]:
    """Pronounce keywords. Of those that are only typed differently, the last counts.

    Two that have their own phones or voices are the same only if just their capitals differ.
    """
    parsed = (Keyword.parse(given) if isinstance(given, str) else given for given in keywords)
    own = model.manifest.language
    plain = (replace(each, language="") if each.language == own else each for each in parsed)
    by_name = _merged(plain, lambda keyword: (keyword.language, keyword.text.casefold()))
    distinct = _merged(by_name, _identity)
    if len(distinct) > MOST_KEYWORDS:
        raise InputError(f"{len(distinct)} keywords are over the limit of {MOST_KEYWORDS}")
    return [Target.of(keyword, model) for keyword in distinct]


def language_warnings(targets: Sequence[Target], model: Model) -> list[str]:
    """Return a warning for each experimental language among a stream's and its keywords'."""
    models = dict.fromkeys([model, *(target.keyword.heard_by(model) for target in targets)])
    return list(filter(None, (each.caveat for each in models)))


def _identity(keyword: Keyword) -> Hashable:
    is_read_from_text = keyword.is_typed and not keyword.pronunciations
    return keyword.language, keyword.key if is_read_from_text else (keyword.text,)


def _merged(keywords: Iterable[Keyword], identity: Callable[[Keyword], Hashable]) -> list[Keyword]:
    """Keep the last of each identity, with what an earlier one was taught."""
    distinct: dict[Hashable, Keyword] = {}
    for keyword in keywords:
        earlier = distinct.get(identity(keyword))
        if earlier and earlier.voice and earlier.is_typed and not keyword.voice:
            keyword = replace(keyword, voice=earlier.voice)
        if earlier and _loses_its_sound(earlier, keyword):
            log.warning('"%s" replaces "%s"; give them different names', keyword.text, earlier.text)
        distinct[identity(keyword)] = keyword
    return list(distinct.values())


def _loses_its_sound(earlier: Keyword, later: Keyword) -> bool:
    if not earlier.is_typed:
        return later.voice is not earlier.voice
    return earlier.pronunciations not in ((), later.pronunciations)


class Searches:
    """The searches for one model's keywords: `typed` by their phones, `enrolled` by templates.

    A keyword that was taught is in both. Either is None if it would be empty.
    """

    def __init__(self, targets: Sequence[Target], model: Model) -> None:
        typed = [target for target in targets if target.keyword.is_typed]
        typed += filter(None, [target.as_taught(model) for target in typed])
        enrolled = [t for t in targets if t.keyword.voice and t.keyword.voice.templates]
        self.typed = TypedKeywords(typed, model) if typed else None
        self.enrolled = EnrolledKeywords(enrolled) if enrolled else None


class KeywordSet:
    """The keywords of a stream that has this `model`, with the `searches` of each language."""

    def __init__(self, targets: Sequence[Target], model: Model) -> None:
        self.targets, self.model = list(targets), model
        by_model = defaultdict(list)
        for target in targets:
            by_model[target.keyword.heard_by(model)].append(target)
        self.searches = {its: Searches(some, its) for its, some in by_model.items()}
        twins = [its for its in by_model if its.phones != model.phones]
        self.both_outputs: Network | None = None
        """The network that gives the other phones too, if any keyword is in those."""
        if twins:
            self.both_outputs = (model if model.manifest.trunk else twins[0]).network
