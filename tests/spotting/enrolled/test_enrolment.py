import json
import os
import subprocess

import numpy as np
import pytest
import soundfile
import soxr

from plosive import Alert, InputError, Keyword, Pipeline, read_audio
from tests.rig import COMMAND, json_lines, plosive


@pytest.fixture(scope="module")
def clips(word, tmp_path_factory):
    """The word lower, as it was, and higher."""
    folder = tmp_path_factory.mktemp("clips")
    for rate in 14_500, 15_300, 17_500:
        soundfile.write(folder / f"{rate}.wav", soxr.resample(word, 16000, rate), 16000)
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def enrolled(clips, tmp_path_factory):
    path = tmp_path_factory.mktemp("enrolled") / "word.json"
    done = plosive("enroll", "魔法", *clips, "-o", path)
    assert done.returncode == 0
    assert "unlike" not in done.stderr
    return path


def test_it_is_spotted_once_in_running_speech_and_nowhere_else(enrolled, sentences):
    paths = [path for path, _ in sentences]
    [alert] = json_lines(plosive("spot", *paths, "--enrolled", enrolled, "--json"))
    assert (alert["keyword"], alert["file"]) == ("魔法", str(paths[2]))
    assert (alert["start"], alert["end"]) == pytest.approx((2.4, 3.6), abs=0.2)
    assert alert["phones"][0]["start"] == alert["start"]


def test_block_size_changes_nothing(enrolled, word):
    def alerts(pieces):
        pipeline = Pipeline([Keyword.enrolled(enrolled)], graph=None)
        return list(pipeline.run(np.array_split(word, pieces)))

    assert [type(event) for event in alerts(1)] == [Alert]
    assert alerts(1) == alerts(7) == alerts(300)


def test_the_daemon_hears_it_beside_a_typed_keyword(start, enrolled, speech):
    daemon = start("--enrolled", enrolled, "-k", "cold hearted")
    subscriber = daemon.subscribe("?events=keyword")
    assert subscriber.hello["keywords"] == ["魔法", "cold hearted"]
    daemon.say(speech)
    daemon.stop()
    subscriber.rest()
    assert [event["keyword"] for event in subscriber.of("keyword")] == ["cold hearted", "魔法"]


def test_an_odd_example_is_named_and_prototypes_keep_both_words(clips, speech, tmp_path):
    odd, path = tmp_path / "odd.wav", tmp_path / "two.json"
    soundfile.write(odd, np.pad(speech[int(1.2 * 16000) : int(2.2 * 16000)], 6400), 16000)
    done = plosive("enroll", "two", *clips[:2], odd, "--prototypes", 2, "-o", path)
    assert [line for line in done.stderr.splitlines() if "unlike" in line and str(odd) in line]
    assert done.stderr.count("unlike") == 1
    for clip in odd, clips[2]:
        assert list(Pipeline([Keyword.enrolled(path)], graph=None).run([read_audio(clip)]))


def test_silence_is_refused_and_a_file_is_not_overwritten(clips, tmp_path):
    soundfile.write(tmp_path / "nothing.wav", np.zeros(16000), 16000)
    done = plosive("enroll", "a b", clips[0], "nothing.wav", cwd=tmp_path)
    assert done.returncode == 2
    assert "nothing.wav: no word was heard" in done.stderr
    assert plosive("enroll", "a b", *clips, cwd=tmp_path).returncode == 0
    assert "a-b.json exists" in plosive("enroll", "a b", *clips, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "upgrade"),
        ({"templates": []}, "not a whole file"),
        ({"templates": [[[None]]]}, "not a whole file"),
        ({"name": 3}, "not a whole file"),
        ({"phones": ["sil"]}, "other phones"),
    ],
)
def test_a_damaged_file_is_refused(enrolled, tmp_path, change, message):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(enrolled.read_text()) | change))
    with pytest.raises(InputError, match=message):
        Pipeline([Keyword.enrolled(tmp_path / "bad.json")])


def test_it_records_from_the_microphone(microphone, word, word_file, tmp_path):
    soundfile.write(tmp_path / "takes.wav", np.tile(np.pad(word, (0, 12_000)), 3), 16000)
    with subprocess.Popen(
        [*COMMAND, "enroll", "mine"],
        cwd=tmp_path,
        env=os.environ | microphone.env,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert 'say "mine" 3 times' in process.stderr.readline()
        microphone.play(tmp_path / "takes.wav")
        assert process.wait(30) == 0
    spotted = plosive("spot", word_file, "--enrolled", tmp_path / "mine.json", "--json")
    assert len(json_lines(spotted)) == 1
