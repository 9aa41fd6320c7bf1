import asyncio
import json
import logging
import re
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from contextlib import aclosing
from pathlib import Path

from plosive.acoustic.estimator import Posteriors
from plosive.audio.resample import Resampler, to_mono
from plosive.cli import options
from plosive.cli.batch import blocks_with_progress, show
from plosive.errors import InputError, PlosiveError
from plosive.model import Model
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.health import State
from plosive.service.rooms.sources import Fault, from_microphone
from plosive.spotting.enrolled.enrolment import enrol, trim, unlike_the_rest
from plosive.spotting.keyword import Keyword, Target
from plosive.units import SILENCE, Frames, seconds

log = logging.getLogger(__name__)

TAKES = 3
MOST_CLIPS = 50
LONGEST_CLIP_S = 30
PAUSE_S = 0.7
"""The silence that ends a take."""


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="what its alerts will be called")
    add("clips", nargs="*", metavar="CLIP", help="recordings of the word; default: the microphone")
    add("-o", "--output", type=Path, metavar="FILE", help="default: NAME.json")
    add("--prototypes", type=int, default=1, metavar="N", help="default: 1, the centroid")
    add("--device", default="", metavar="D", help="a number or part of a name")
    options.add_model(parser)
    options.add_json(parser)


def run(args: Namespace) -> None:
    name, model = Keyword(args.name).text, Model(args.model)
    output = args.output or Path((re.sub(r"\W+", "-", name).strip("-")[:60] or "word") + ".json")
    if not args.output and output.exists():
        raise InputError(f"{output} exists; to replace it, name it with -o")
    if len(args.clips) > MOST_CLIPS:
        raise InputError(f"{len(args.clips)} clips are over the limit of {MOST_CLIPS}")
    options.check_output(output, *args.clips)
    if args.clips:
        examples = [_read(clip, model) for clip in args.clips]
    else:
        examples = asyncio.run(_record(name, args.device, model))
    if len(examples) < TAKES:
        log.warning("with fewer than %d examples, it will be missed more often", TAKES)
    for index in unlike_the_rest(examples):
        which = args.clips[index] if args.clips else f"take {index + 1}"
        log.warning("%s is unlike the rest; if it is not the same word, enrol again", which)
    voice = enrol(name, examples, model, args.prototypes)
    voice.write(output)
    target = Target.of(Keyword(name, voice=voice), model)
    if warning := target.warning(model):
        log.warning("%s", warning)
    found = {"keyword": name, "file": str(output), "phones": target.phones}
    show(json.dumps(found) if args.json else f"{name}  {' '.join(target.phones)}")
    log.info("listen for it with: plosive listen --enrolled %s", shlex.quote(str(output)))


def _read(clip: str, model: Model) -> Frames:
    steps = []
    for step in model.posteriors(blocks_with_progress(clip)):
        steps.append(step)
        if seconds(step.first) > LONGEST_CLIP_S:
            raise InputError(f"{clip}: a clip is limited to {LONGEST_CLIP_S} s; give just the word")
    try:
        return trim(steps, model)
    except InputError as error:
        raise InputError(f"{clip}: {error}") from None


async def _record(name: str, device: str, model: Model) -> list[Frames]:
    examples: list[Frames] = []
    estimator, resampler = model.estimator(), None
    steps: list[Posteriors] = []
    async with aclosing(from_microphone(lambda: AudioSettings(device))) as source:
        async for item in source:
            if isinstance(item, Fault):
                if item.state != State.OVERFLOW:
                    raise PlosiveError(item.detail.removesuffix("; retrying"))
                continue
            if not resampler:
                resampler = Resampler(item.rate)
                log.info('say "%s" %d times, with a pause after each', name, TAKES)
            steps += estimator.push(resampler.push(to_mono(item.samples)))
            if _has_ended(steps, model):
                try:
                    examples.append(trim(steps, model))
                    log.info("heard %d of %d", len(examples), TAKES)
                except InputError as error:
                    log.warning("that take is left out: %s", error)
                steps.clear()
            if len(examples) == TAKES:
                break
            if steps and seconds(steps[-1].first - steps[0].first) > LONGEST_CLIP_S:
                raise PlosiveError(
                    f"heard no word and pause in {LONGEST_CLIP_S} s; `plosive doctor` may say why"
                )
    return examples


def _has_ended(steps: Iterable[Posteriors], model: Model) -> bool:
    quiet = model.phones.index(SILENCE)
    is_speech = [step.phones[:, quiet].min() < 0.5 for step in steps]
    pause = round(PAUSE_S / seconds(model.manifest.step_frames))
    return any(is_speech) and not any(is_speech[-pause:])
