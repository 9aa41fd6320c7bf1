import json
import logging
import shlex
from argparse import ArgumentParser, Namespace
from functools import partial

from plosive.cli import examples
from plosive.cli.batch import show
from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.enrolled.enrolment import enrol, trim, unlike_the_rest
from plosive.spotting.keyword import Keyword, Target

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="what its alerts will be called")
    add("--prototypes", type=int, default=1, metavar="N", help="default: 1, the centroid")
    examples.add_arguments(parser)


def run(args: Namespace) -> None:
    name, model = Keyword(args.name).text, Model(args.model)
    output = examples.output_path(args, Keyword(name), args.clips)
    if not args.output and output.exists():
        raise InputError(f"{output} exists; to replace it, name it with -o")
    cut = partial(trim, model=model)
    words = [examples.read_clip(clip, args, model, cut) for clip in args.clips]
    words = words or examples.record(name, args, model, cut)
    if len(words) < examples.TAKES:
        log.warning("with fewer than %d examples, it will be missed more often", examples.TAKES)
    for index in unlike_the_rest(words):
        which = args.clips[index] if args.clips else f"take {index + 1}"
        log.warning("%s is unlike the rest; if it is not the same word, enrol again", which)
    voice = enrol(name, words, model, args.prototypes)
    voice.write(output)
    target = Target.of(Keyword(name, voice=voice), model)
    if warning := target.warning(model):
        log.warning("%s", warning)
    found = {"keyword": name, "file": str(output), "phones": target.phones}
    show(json.dumps(found) if args.json else f"{name}  {' '.join(target.phones)}")
    log.info("listen for it with: plosive listen --enrolled %s", shlex.quote(str(output)))
