"""Examples of a word, from clips or from the microphone, for `enroll` and `teach`."""

import asyncio
import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from contextlib import aclosing
from pathlib import Path
from typing import TypeVar

from plosive.acoustic.posteriors import Posteriors
from plosive.cli import options
from plosive.cli.batch import blocks_with_progress
from plosive.errors import InputError, PlosiveError
from plosive.frontend.channels import ChannelMixer
from plosive.frontend.resample import Resampler
from plosive.model import Model
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.device import from_microphone
from plosive.service.rooms.health import State
from plosive.service.rooms.sources import Fault
from plosive.spotting.enrolled.teaching import file_name
from plosive.spotting.keyword import Keyword
from plosive.units import SILENCE, seconds

log = logging.getLogger(__name__)

TAKES = 3
MOST_CLIPS = 50
LONGEST_CLIP_S = 30
PAUSE_S = 0.7
"""The silence that ends a take."""

Example = TypeVar("Example")
Cut = Callable[[list[Posteriors]], Example]
"""Finds the word in a recording, or raises `InputError`."""


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("clips", nargs="*", metavar="CLIP", help="recordings of the word; default: the microphone")
    add("-o", "--output", type=Path, metavar="FILE", help="default: the word, with .json")
    add("--device", default="", metavar="D", help="a number or part of a name")
    options.add_track(parser)
    options.add_model(parser)
    options.add_json(parser)


def output_path(args: Namespace, keyword: Keyword, clips: list[str]) -> Path:
    if len(clips) > MOST_CLIPS:
        raise InputError(f"{len(clips)} clips are over the limit of {MOST_CLIPS}")
    output: Path = args.output or Path(file_name(keyword))
    options.check_output(output, *clips)
    return output


def read_clip(clip: str, args: Namespace, model: Model, cut: Cut[Example]) -> Example:
    steps = []
    for step in model.posteriors(blocks_with_progress(clip, args)):
        steps.append(step)
        if seconds(step.first) > LONGEST_CLIP_S:
            raise InputError(f"{clip}: a clip is limited to {LONGEST_CLIP_S} s; give just the word")
    try:
        if not steps:
            raise InputError("no word was heard in it; it is empty")
        return cut(steps)
    except InputError as error:
        raise InputError(f"{clip}: {error}") from None


def record(name: str, args: Namespace, model: Model, cut: Cut[Example]) -> list[Example]:
    return asyncio.run(_record(name, AudioSettings(args.device, args.channel), model, cut))


async def _record(
    name: str, audio: AudioSettings, model: Model, cut: Cut[Example]
) -> list[Example]:
    examples: list[Example] = []
    estimator, converters = model.estimator(), None
    steps: list[Posteriors] = []
    async with aclosing(from_microphone(audio)) as source:
        async for item in source:
            if isinstance(item, Fault):
                if item.state != State.OVERFLOW:
                    raise PlosiveError(item.detail.removesuffix("; retrying"))
                continue
            if not converters:
                converters = ChannelMixer(item.rate, audio.channel), Resampler(item.rate)
                log.info('say "%s" %d times, with a pause after each', name, TAKES)
            mixer, resampler = converters
            steps += estimator.push(resampler.push(mixer.push(item.samples)))
            if _has_ended(steps, model):
                try:
                    examples.append(cut(steps))
                    log.info("heard %d of %d", len(examples), TAKES)
                except InputError as error:
                    log.warning("that take is left out: %s", error)
                steps = []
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
