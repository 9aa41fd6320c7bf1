"""Teaching a keyword from something that it has just heard, as the live page does."""

from plosive.errors import InputError, PlosiveError, cause
from plosive.service.config.file import Config
from plosive.service.rooms.house import House
from plosive.service.rooms.stream import Stream
from plosive.service.rooms.subscriber import Subscriber
from plosive.service.websocket import commands
from plosive.spotting.candidate import Candidate
from plosive.spotting.enrolled.teaching import stored_lesson, teach, with_stored_lesson
from plosive.spotting.keyword import MOST_KEYWORDS, Keyword
from plosive.units import frame_at
from plosive_client.events import Taught


async def teach_from_memory(
    command: commands.Teach, subscriber: Subscriber, streams: list[Stream], house: House
) -> Taught:
    """Store the lesson, and have every room take it up."""
    candidate, model = _remembered(command, subscriber, streams), house.config.model
    if not candidate.target.keyword.is_typed:
        raise InputError("an enrolled keyword can't be taught; enrol it again")
    word = [candidate.posteriors]

    def learn() -> str:
        keyword = with_stored_lesson(candidate.target.keyword, model)
        lesson = teach(keyword, word * command.right, word * (not command.right), model)
        if lesson.alike:
            raise InputError("that sounded just like the keyword, so it can't be refused")
        path = stored_lesson(keyword, model)
        try:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise PlosiveError(f"can't store the lesson: {cause(error)}") from None
        if not path.exists() and len(list(path.parent.iterdir())) >= MOST_KEYWORDS:
            raise InputError(f"only {MOST_KEYWORDS} keywords can be taught")
        lesson.voice.write(path)
        ways, refused = len(lesson.voice.ways), len(lesson.voice.refused)
        return f"ways of saying it: {ways}; sound-alikes refused: {refused}"

    detail = await house.compile(learn)
    await house.reconfigure(Config.with_stored_lessons)
    return Taught(candidate.target.keyword.text, detail)


def _remembered(
    command: commands.Teach, subscriber: Subscriber, streams: list[Stream]
) -> Candidate:
    key, end = Keyword.parse(command.keyword).key, frame_at(command.end)
    for stream in streams:
        own = stream.stages.own.get(subscriber)
        recent = [*stream.stages.listener.teachable, *(own.listener.teachable if own else ())]
        for candidate in recent if command.room in (None, stream.hub.room) else ():
            if candidate.target.keyword.key == key and candidate.end == end:
                return candidate
    raise InputError("that is no longer remembered; say it again, and teach it soon after")
