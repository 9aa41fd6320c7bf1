import numpy as np

from plosive import Pipeline
from plosive.events import Speech
from plosive.listener import Listener
from plosive.turns.speech import SpeechFollower
from plosive.watchlist import Watchlist


def test_a_brief_sound_before_the_command_does_not_end_the_speech(model, sample, word):
    hiss = np.pad(word[-12800:-11200] * np.hanning(1600), (8000, 24000))
    before = np.concatenate([word, hiss])
    listener = Listener(Watchlist.of(["rather selfish"], model))
    pipeline = Pipeline.of(model, [listener, SpeechFollower(model)])
    events = pipeline.run([before, np.pad(sample[44000:], (0, 16000))])
    [last] = [event for event in events if isinstance(event, Speech) and event.last]
    assert 1.7 < last.end - len(before) / 16000 < 2.7
