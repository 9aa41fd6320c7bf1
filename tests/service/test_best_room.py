"""While a room's action waits for the other rooms, its audio goes on and its speech stays whole."""

import asyncio
import time

import numpy as np

from plosive.audio.recent import RecentAudio
from plosive.deciding import Bid
from plosive.events import Alert, Level, Speech
from plosive.service.config.file import ConfigSource
from plosive.service.rooms.arbiter import Arbiter, signal_to_noise
from plosive.service.rooms.house import watchlist_for
from plosive.service.rooms.hub import Hub
from plosive.service.rooms.publisher import Publisher
from plosive.service.rooms.sources import AudioBlock
from plosive.service.rooms.stream import Stream


def heard(text, end, confidence):
    alert = Alert(text, end - 0.5, end, confidence)
    frames = round(100 * alert.start), round(100 * end)
    return [Bid(text, tuple(text.encode()), *frames, 50, confidence, action=alert), alert]


def part(keyword, start, end, last=False):
    return Speech(keyword, start, end, "", last)


def published(hall, den):
    """Return what the hall sends of its events, when the den has these."""
    arbiter, sent, publishers = Arbiter(), [], []
    for name, events in ("hall", hall), ("den", den):
        publisher = Publisher(Hub(name), RecentAudio())
        publisher.arbiter, publisher.began = arbiter, 0
        publisher.publish(events, shares_speech=True)
        publishers.append(publisher)
    publishers[0]._hub.observers.append(sent.append)
    time.sleep(publishers[0].wait_s)
    publishers[0].release()
    return sent


def speech_of(events):
    return [(e.keyword, e.start, e.end, e.last) for e in events if isinstance(e, Speech)]


def test_a_keyword_that_is_lost_inside_a_command_does_not_cut_its_speech():
    hall = [*heard("wake", 1, 0.9), part("wake", 1, 3), *heard("lamp", 3, 0.6)]
    sent = published([*hall, part("wake", 3, 4, last=True)], heard("lamp", 3, 0.8))
    assert speech_of(sent) == [("wake", 1, 3, False), ("wake", 3, 4, True)]
    assert [(e.keyword, e.heard_better_in) for e in sent if e.type == "score"] == [("lamp", "den")]


def test_the_speech_after_a_lost_keyword_is_dropped_until_another_fires():
    hall = [*heard("wake", 1, 0.6), part("wake", 1, 3.2), *heard("lamp", 3, 0.9)]
    hall += [part("wake", 3.2, 3.5), part("wake", 3.5, 4, last=True)]
    sent = published(hall, heard("wake", 1, 0.8))
    assert speech_of(sent) == [("lamp", 3, 3.5, False), ("lamp", 3.5, 4, True)]
    assert len(next(e for e in sent if isinstance(e, Speech)).audio) == 2 * 8000


def test_a_room_hears_on_while_its_alert_waits(model, word):
    config, sent = ConfigSource(flags={"keywords": ["rather selfish"]}).load(model), []

    async def listen():
        stream = Stream(config, watchlist_for(config))
        stream.publisher.arbiter = Arbiter()
        stream.hub.observers.append(sent.append)
        await stream.feed(AudioBlock(np.pad(word, (0, 8000)), 16000, "a test"))
        is_held = not any(isinstance(event, Alert) for event in sent)
        await stream.feed(AudioBlock(np.zeros(8000, np.float32), 16000, "a test"))
        await stream._releasing
        stream.close()
        return is_held

    assert asyncio.run(listen())
    assert [type(e) for e in sent if isinstance(e, Alert | Level)] == [Alert, Level, Level]


def test_the_clearer_room_is_known_a_second_after_the_streams_began(word):
    def clarity(gain, noise):
        audio = RecentAudio()
        audio.push(gain * (word + np.random.default_rng(0).normal(0, noise, len(word))))
        return signal_to_noise(audio, 40, 170)

    assert clarity(gain=0.2, noise=0.002) > clarity(gain=1, noise=0.02)
