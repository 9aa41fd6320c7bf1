"""Listens to an input for a few seconds, and says what its channels are and how well they do."""

import math
from collections.abc import Iterator, Sequence
from contextlib import aclosing

import numpy as np

from plosive.errors import PlosiveError
from plosive.frontend.chain import FrontEnd
from plosive.frontend.echo import SILENT
from plosive.frontend.loopback import find_loopback
from plosive.frontend.resample import Resampler, as_floats
from plosive.frontend.wiring import Wiring
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.origins import open_source
from plosive.service.rooms.sources import AudioBlock
from plosive.service.system.finding import Finding
from plosive.units import Array

LISTEN_S = 3.1
LONGER_S = 6.0
"""Channels that differ are heard for this long, since the cancellers must first learn."""
QUIET_DBFS = -60
POOR_ECHO_REDUCTION_DB = 10
LEAST_DELAY_S = 0.02


async def examine_input(settings: AudioSettings) -> list[Finding]:
    """Record from a room's source, and return the findings on its level and its channels."""
    blocks: list[AudioBlock] = []
    heard_s, wanted_s = 0.0, LISTEN_S
    try:
        async with aclosing(open_source(settings)) as source:
            async for item in source:
                if not isinstance(item, AudioBlock):
                    detail = item.detail.rpartition(";")[0] or item.detail
                    return [Finding("level", "failed", detail)]
                settings.wiring().microphones(item.samples.shape[1])
                blocks.append(item)
                heard_s += item.duration
                if (item.samples[:, 1:] != item.samples[:, :1]).any():
                    wanted_s = LONGER_S
                if heard_s >= wanted_s:
                    break
    except PlosiveError as error:
        return [Finding("input", "failed", str(error))]
    if not blocks:
        return [Finding("level", "failed", "the input has no audio")]
    alike = [b for b in blocks if b.samples.shape[1] == blocks[0].samples.shape[1]]
    samples = np.nan_to_num(as_floats(np.concatenate([block.samples for block in alike])))
    return list(findings_for(samples, blocks[0].rate, settings.wiring(), settings.gain_db))


def findings_for(samples: Array, rate: int, wiring: Wiring, gain_db: float) -> Iterator[Finding]:
    """Judge some seconds of samples × channels."""
    columns = wiring.microphones(samples.shape[1])
    peak = float(np.abs(samples[:, columns]).max(initial=0))
    yield _level(peak, gain_db)
    if not peak:
        return
    samples = Resampler(rate, samples.shape[1]).push(np.ascontiguousarray(samples, np.float32))
    front_end = FrontEnd(wiring=wiring)
    front_end.push(samples)
    loopback = None if wiring.reference or wiring.channel else find_loopback(samples)
    if loopback is not None:
        number = loopback + 1
        detail = f"channel {number} is what the loudspeaker plays; add --reference-channel {number}"
        yield Finding("channel", "warning", detail)
    elif front_end.advice:
        yield Finding("channel", "warning", front_end.advice)
    else:
        yield from _channels(front_end, [column + 1 for column in columns])
    if wiring.reference:
        yield _echo(front_end, samples[:, wiring.references(samples.shape[1])])


def _level(peak: float, gain_db: float) -> Finding:
    if not peak:
        detail = "only zeros. Unmute the microphone, or let this program use it"
        return Finding("level", "failed", detail)
    dbfs = 20 * math.log10(peak)
    if peak >= 0.99:
        return Finding("level", "warning", "it is clipping. Turn the input level down")
    if dbfs + gain_db < QUIET_DBFS:
        detail = f"peak {dbfs:.0f} dBFS. If you were speaking, turn the input up or set gain_db"
        return Finding("level", "warning", detail)
    return Finding("level", "ok", f"peak {dbfs:.0f} dBFS")


def _channels(front_end: FrontEnd, numbers: Sequence[int]) -> Iterator[Finding]:
    survey = front_end.survey
    live, copies = (
        ", ".join(str(numbers[place]) for place in places)
        for places in (survey.live, survey.copies)
    )
    if len(survey.live) > 1:
        detail = f"an array of {len(survey.live)} microphones, on channels {live}"
        reduction_db = front_end.background_reduction_db
        if reduction_db:
            detail += f", which brings the background down {reduction_db:.0f} dB"
    else:
        detail = "one microphone. With two or more, a television or a fan could be cancelled"
    yield Finding("channels", "ok", detail + (f". Copies of another: {copies}" if copies else ""))
    for place in survey.dead:
        detail = (
            f"channel {numbers[place]} is dead. If it is a loudspeaker's loopback, "
            "play some speech and check again"
        )
        yield Finding("channel", "warning", detail)


def _echo(front_end: FrontEnd, played: Array) -> Finding:
    assert front_end.echo
    delay_s, reduction_db = front_end.echo.delay_s, front_end.echo_reduction_db
    if np.abs(played).max(initial=0) <= SILENT:
        return Finding("echo", "warning", "nothing is playing. Play some speech, and check again")
    if delay_s is None:
        detail = (
            "the microphone does not hear the reference within 0.6 s. "
            "Unless you use headphones, check that the reference is the loudspeaker's"
        )
        return Finding("echo", "warning", detail)
    detail = f"it comes {1000 * delay_s:.0f} ms late, and is brought down {reduction_db:.0f} dB"
    if reduction_db < POOR_ECHO_REDUCTION_DB:
        advice = "Stop other sounds. If it was loud, turn it down, as it may be distorting"
        if delay_s < LEAST_DELAY_S:
            advice += ". The reference may also be later than its echo, which it must never be"
        return Finding("echo", "warning", f"{detail}. {advice}")
    return Finding("echo", "ok", detail)
