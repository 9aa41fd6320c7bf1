import json
import logging
import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from plosive.acoustic.posteriors import Posteriors
from plosive.audio.recent import RecentAudio
from plosive.cli import examples, options
from plosive.cli.batch import show
from plosive.errors import InputError
from plosive.events import Alert, Score
from plosive.listener import Listener
from plosive.model import Model
from plosive.spotting.enrolled.teaching import locate, teach
from plosive.spotting.keyword import Keyword, Target
from plosive.spotting.keyword_set import KeywordSet
from plosive.step import replay
from plosive.watchlist import Watchlist

log = logging.getLogger(__name__)

Take = tuple[list[Posteriors], Posteriors]
"""A whole recording, and the word in it."""


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("text", metavar="TEXT", help='the keyword as it is typed, or "text=phones"')
    add(
        "--wrong",
        action="append",
        default=[],
        metavar="CLIP",
        help="something that must not fire it",
    )
    examples.add_arguments(parser)
    options.add_dictionary(parser)


def run(args: Namespace) -> None:
    keyword, model = Keyword.parse(args.text), options.model(args)
    if model.is_shipped_language and not keyword.language:  # The file may be used in any room.
        keyword = replace(keyword, language=model.manifest.language)
    model = keyword.heard_by(model)
    output = examples.output_path(args, keyword, args.clips + args.wrong)
    if output.is_file():
        keyword = _taught_before(keyword, output)
    try:
        target = Target.of(keyword, model)
    except InputError as error:
        raise InputError(f"{error}. `plosive enroll` needs no spelling") from None

    def cut(steps: list[Posteriors]) -> Take:
        return steps, locate(Posteriors.joined(steps), target, model)

    right, wrong = (
        [examples.read_clip(c, args, model, cut) for c in clips]
        for clips in (args.clips, args.wrong)
    )
    if not (right or wrong):
        right = examples.record(keyword.text, args, model, cut)
    words, wrong_words = ([word for _, word in takes] for takes in (right, wrong))
    clips = [Posteriors.joined(steps) for steps, _ in right]
    lesson = teach(keyword, words, wrong_words, model, clips)
    lesson.voice.write(output)
    taught = Target.of(lesson.keyword, model)
    names = (args.clips or [f"take {n + 1}" for n in range(len(right))]) + args.wrong
    for number, (name, (steps, _)) in enumerate(zip(names, right + wrong, strict=True)):
        before, after = (_confidence(each, steps, model) for each in (target, taught))
        is_right = number < len(right)
        change = {
            "keyword": keyword.text,
            "file": name,
            "right": is_right,
            "before": before,
            "after": after,
        }
        line = f"{name}  {'right' if is_right else 'wrong'}  {before:.2f} -> {after:.2f}"
        show(json.dumps(change) if args.json else line)
    if lesson.alike:
        problem = "wrong clips that sound just like the keyword can't be refused"
        log.warning("%s (%d of %d); raise its threshold instead", problem, lesson.alike, len(wrong))
    log.info("listen for it with: plosive listen --enrolled %s", shlex.quote(str(output)))


def _taught_before(keyword: Keyword, path: Path) -> Keyword:
    earlier = Keyword.enrolled(path)
    if not earlier.is_typed or (earlier.key, earlier.pronunciations) != (
        keyword.key,
        keyword.pronunciations,
    ):
        raise InputError(f"{path} holds another keyword; name a new file with -o")
    return replace(keyword, voice=earlier.voice)


def _confidence(target: Target, steps: list[Posteriors], model: Model) -> float:
    """Return the keyword's best confidence in a recording, without the verifier."""
    listener = Listener(Watchlist(KeywordSet([target], model), threshold=1), reports=True)
    events = replay(listener, steps, RecentAudio())
    return max((e.confidence for e in events if isinstance(e, Alert | Score)), default=0)
