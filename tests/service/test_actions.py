import os

import numpy as np

from plosive import Alert
from plosive.service.config.settings import ClipSettings
from plosive.service.integrations.clips import save_clip


def test_the_cap_removes_our_oldest_clips_and_nothing_else(tmp_path):
    (tmp_path / "0-holiday.wav").write_bytes(bytes(500_000))
    saved = [
        save_clip(
            np.zeros(16000, np.float32),
            Alert("lamp", 0, 1, 1, time=f"2026-01-01T00:00:0{n}.000Z"),
            ClipSettings(tmp_path, 0.1),
        )
        for n in range(6)
    ]
    assert sorted(tmp_path.iterdir()) == [tmp_path / "0-holiday.wav", *saved[-3:]]


def test_a_missing_command_is_logged_and_listening_goes_on(start, word):
    daemon = start(config='keywords = [{text = "rather selfish", command = ["no-such-program"]}]')
    daemon.say(np.tile(word, 2))
    assert daemon.stop() == 0
    assert daemon.log.count("can't run the command") == daemon.output.count("rather selfish") == 2


def test_a_second_typing_of_a_keyword_keeps_the_first_ones_command(start, word, tmp_path):
    first = f'{{text = "rather selfish", command = ["touch", "{tmp_path}/acted"]}}'
    daemon = start(config=f'keywords = [{first}, "Rather-Selfish"]')
    daemon.say(word)
    assert (daemon.stop(), daemon.output.count("Rather-Selfish")) == (0, 1)
    assert (tmp_path / "acted").exists()


def test_a_clip_that_a_kill_left_unfinished_is_cleared(tmp_path):
    abandoned, in_hand = (tmp_path / f".plosive-{name}.wav.0a.part" for name in "ab")
    abandoned.touch()
    in_hand.touch()
    os.utime(abandoned, (0, 0))
    save_clip(np.zeros(160, np.float32), Alert("lamp", 0, 1, 1), ClipSettings(tmp_path))
    assert (abandoned.exists(), in_hand.exists()) == (False, True)
