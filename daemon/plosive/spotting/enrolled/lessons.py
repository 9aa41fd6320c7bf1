"""The lessons that a daemon has been taught, each in a file of its own so that it can be undone."""

import hashlib
import logging
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import reduce
from itertools import groupby
from pathlib import Path

from plosive.acoustic.posteriors import Posteriors
from plosive.errors import InputError, PlosiveError, cause
from plosive.model import Model
from plosive.spotting.enrolled.teaching import MOST_WAYS, combined, file_name, sounds_like, teach
from plosive.spotting.enrolled.templates import WordTemplates
from plosive.spotting.keyword import (
    MOST_CHARACTERS,
    MOST_KEYWORDS,
    MOST_PHONES,
    MOST_PRONUNCIATIONS,
    Keyword,
)
from plosive.storage import state_folder
from plosive.units import SILENCE

log = logging.getLogger(__name__)

EARLIER = "earlier"
"""The name of the one file in which a released daemon kept all of a keyword's lessons."""
_NAME = re.compile(r"\d{8}T\d{12}Z")


@dataclass(frozen=True)
class StoredLesson:
    """What one example taught. Its `name` is the time at which it did, or else EARLIER."""

    name: str
    path: Path
    voice: WordTemplates

    @property
    def is_right(self) -> bool:
        """Whether it was of the keyword, and not of something that must not fire it."""
        return bool(self.voice.templates or self.voice.leniency)

    @property
    def phones(self) -> str:
        """Those that were heard in it."""
        voice = self.voice
        if voice.ways or not voice.templates:
            return (voice.ways or voice.refused or ("",))[-1]
        heard = (voice.phones[number] for number, _ in groupby(voice.best_phones(0)))
        return " ".join([phone for phone in heard if phone != SILENCE][:MOST_PHONES])


class LessonBook:
    """One typed keyword's lessons. They are shared by every room, and by the user's daemons."""

    def __init__(self, keyword: Keyword, model: Model) -> None:
        model = keyword.heard_by(model)
        self._keyword, self._model = keyword, model
        self._earlier = stored_lesson(keyword, model)
        self._folder = _lesson_path(keyword.key, _by_key(keyword), model).with_suffix("")

    def lessons(self) -> list[StoredLesson]:
        """Return them, oldest first. One that is damaged is left out, with a warning."""
        paths = {EARLIER: self._earlier} if os.path.isfile(self._earlier) else {}
        with suppress(OSError):
            found = sorted(self._folder.glob("*.json"))
            paths |= {path.stem: path for path in found if _NAME.fullmatch(path.stem)}
        lessons = []
        for name, path in paths.items():
            try:
                voice = WordTemplates.read(path)
                voice.check(self._model)
                lessons.append(StoredLesson(name, path, voice))
            except InputError as error:
                text = self._keyword.text
                log.warning('"%s" is listened for without its lesson: %s', text, error)
        return lessons

    def taught(self) -> Keyword:
        """Return the keyword with its lessons. The EARLIER file has what it came with, too."""
        lessons = self.lessons()
        if not lessons:
            return self._keyword
        given = None if lessons[0].name == EARLIER else self._keyword.voice
        voices = [*filter(None, [given]), *(lesson.voice for lesson in lessons)]
        return replace(self._keyword, voice=reduce(combined, voices))

    def add(self, word: Posteriors, is_right: bool) -> str:
        """Learn from an example, undo any lesson that it contradicts, and say what now holds."""
        if not self._keyword.is_typed:
            raise InputError("an enrolled keyword can't be taught; enrol it again")
        untaught, model = replace(self._keyword, voice=None), self._model
        lesson = teach(untaught, [word] * is_right, [word] * (not is_right), model)
        others = [each for each in self.lessons() if each.name != EARLIER]
        contradicted = [
            each
            for each in others
            if each.is_right != is_right
            and sounds_like(word, each.phones or SILENCE, untaught, model)
        ]
        if lesson.alike and not contradicted:
            raise InputError("that sounded just like the keyword, so it can't be refused")
        outdated = []
        if not lesson.alike:
            self._write(lesson.voice)
            most = MOST_WAYS if is_right else MOST_PRONUNCIATIONS
            outdated = [each for each in others if each.is_right == is_right][: 1 - most]
        for each in contradicted + outdated:
            self._remove(each)
        undone = f"; lessons undone: {len(contradicted)}" if contradicted else ""
        return self._summary() + undone

    def undo(self, name: str) -> str:
        """Forget the lesson with this name, and say what now holds."""
        lesson = next((each for each in self.lessons() if each.name == name), None)
        if not lesson:
            raise InputError(f"{self._keyword.text!r} has no lesson {name[:40]!r}")
        self._remove(lesson)
        return self._summary()

    def _summary(self) -> str:
        voice = self.taught().voice
        ways, refused = (len(voice.ways), len(voice.refused)) if voice else (0, 0)
        return f"ways of saying it: {ways}; sound-alikes refused: {refused}"

    def _write(self, voice: WordTemplates) -> None:
        try:
            self._folder.parent.mkdir(0o700, parents=True, exist_ok=True)
            if not self._folder.exists() and len(os.listdir(self._folder.parent)) >= MOST_KEYWORDS:
                raise InputError(f"only {MOST_KEYWORDS} keywords can be taught")
            self._folder.mkdir(0o700, exist_ok=True)
        except OSError as error:
            raise PlosiveError(f"can't store the lesson: {cause(error)}") from None
        voice.write(self._folder / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}Z.json")

    def _remove(self, lesson: StoredLesson) -> None:
        try:
            lesson.path.unlink(missing_ok=True)
        except OSError as error:
            raise PlosiveError(f"can't undo the lesson: {cause(error)}") from None
        with suppress(OSError):  # It goes only once it is empty.
            self._folder.rmdir()


def with_stored_lessons(keyword: Keyword, model: Model) -> Keyword:
    """Return a typed keyword with what the daemon has been taught of it, if anything."""
    if keyword.ignore or not keyword.is_typed:
        return keyword
    return LessonBook(keyword, model).taught()


def _by_key(keyword: Keyword) -> Keyword:
    return replace(keyword, text=keyword.key[:MOST_CHARACTERS])


def stored_lesson(keyword: Keyword, model: Model) -> Path:
    """Return where a keyword's EARLIER file would be, however the keyword is typed.

    One that is stored under an older name is moved there.
    """
    path = _lesson_path(keyword.key, _by_key(keyword), model)
    # A released daemon named a lesson by the keyword's hyphens and quotes too.
    as_typed = _lesson_path(keyword.text.casefold(), keyword, model)
    if as_typed == path or not os.path.isfile(as_typed):
        return path
    with suppress(OSError):
        if not path.exists():
            return as_typed.rename(path)
    return as_typed


def _lesson_path(key: str, keyword: Keyword, model: Model) -> Path:
    identity = repr((key, keyword.pronunciations, model.phones)).encode(errors="replace")
    name = f"{hashlib.sha256(identity).hexdigest()[:8]}-{file_name(keyword).lower()[-50:]}"
    return state_folder() / "taught" / name
