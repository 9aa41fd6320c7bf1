import csv
import json
import resource
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing

import numpy as np
import psutil
import pytest
import soundfile

from plosive import InputError
from plosive.search import index, search
from tests.clients.test_page import CHROMIUM
from tests.rig import COMMAND, json_lines, plosive, wait_for


@pytest.fixture
def folder(sentences, tmp_path):
    (folder := tmp_path / "talks").mkdir()
    for number, (path, _) in enumerate(sentences):
        shutil.copy(path, folder / f"{number}.wav")
    return folder


@pytest.fixture
def built(folder, tmp_path):
    index(folder, tmp_path / "index")
    return tmp_path / "index"


def files(hits):
    return sorted(hit.file.rpartition("/")[2] for hit in hits if hit.decision)


def test_terms_phrases_examples_and_plurals(built, word_file):
    assert files(search(built, "amiable")) == ["3.wav", "4.wav"]
    assert files(search(built, "porcupine")) == []
    [hit] = (hit for hit in search(built, ["rather selfish", "porcupine"]) if hit.decision)
    assert (hit.start, hit.end) == pytest.approx((2.4, 3.6), abs=0.1)
    assert files(search(built, like=[word_file])) == ["2.wav"]
    singular, plural = (
        search(built, "dispo=d ih s p ow", plurals=p, threshold=0)[0] for p in (False, True)
    )
    assert plural.confidence > singular.confidence


def test_verifying_uses_the_audio_only_while_it_is_there(verifier, built, folder):
    plain, checked = search(built, "selfish"), search(built, "selfish", verify=True)
    assert files(checked) == ["2.wav"]
    assert checked[0].confidence != plain[0].confidence
    (folder / "2.wav").unlink()
    from_the_graph = search(built, "selfish")
    assert search(built, "selfish", verify=True) == from_the_graph
    assert files(from_the_graph) == ["2.wav"]
    assert from_the_graph[0].confidence != plain[0].confidence


def test_a_term_is_found_in_every_chunk_and_batch_of_a_long_file(word, tmp_path, monkeypatch):
    soundfile.write(tmp_path / "long.flac", np.tile(word[6400:-6400], 40), 16000)
    index(tmp_path, tmp_path / "index", jobs=1)
    monkeypatch.setattr("plosive.search.scan.BATCH_SLOTS", 1)
    found = sorted(
        hit.start
        for hit in search(tmp_path / "index", "selfish rather", threshold=0.2)
        if hit.decision
    )
    assert np.diff(found) == pytest.approx([1.33] * 38, abs=0.08)


def test_an_update_skips_drops_and_reports(built, folder):
    (folder / "3.wav").unlink()
    shutil.copy(folder / "4.wav", folder / "0.wav")
    (folder / "broken.mp3").write_text("not audio")
    (folder / "notes.txt").write_text("not even meant to be")
    done = plosive("index", folder, "-o", built, "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, [*report.pop("failed")]) == (2, [str(folder / "broken.mp3")])
    assert report == {
        "added": 1,
        "unchanged": 3,
        "dropped": 1,
        "skipped": [str(folder / "notes.txt")],
    }
    assert "notes.txt" in done.stderr
    assert files(search(built, "amiable")) == ["0.wav", "4.wav"]


def test_another_models_index_is_searched_says_so_and_is_brought_up_to_date(built, folder):
    with closing(sqlite3.connect(built)) as database, database:
        database.execute("UPDATE recordings SET model_sha256 = 'an earlier one' WHERE id < 3")
    done = plosive("search", built, "selfish", "--json")
    assert json_lines(done)
    assert "2 recordings were indexed by another model" in done.stderr
    assert plosive("index", folder, "-o", built).stdout.startswith("2 added, 3 unchanged")
    assert not plosive("search", built, "selfish").stderr


def test_every_clip_of_one_phrase_is_found_in_a_private_index(word, tmp_path):
    for number, rate in enumerate(range(14_500, 17_500, 500)):
        soundfile.write(tmp_path / f"{number}.wav", word, rate)
    index(tmp_path, tmp_path / "index", jobs=1)
    assert sum(hit.decision for hit in search(tmp_path / "index", "rather selfish")) == 6
    assert (tmp_path / "index").stat().st_mode & 0o777 == 0o600


def many(folder):
    for number in range(40):
        shutil.copy(folder / "4.wav", folder / f"copy{number}.wav")


def test_kill_9_loses_nothing_and_it_can_be_searched_meanwhile(built, folder):
    many(folder)
    with subprocess.Popen([*COMMAND, "index", folder, "-o", built]) as process:
        found = wait_for(lambda: files(search(built, "amiable", threshold=0.5))[3:])
        workers = psutil.Process(process.pid).children()
        process.kill()
    wait_for(
        lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers)
    )
    assert index(folder, built).unchanged >= 5 + len(found)
    assert len(files(search(built, "amiable", threshold=0.5))) == 42


def test_a_worker_that_dies_spoils_nothing(folder, tmp_path):
    many(folder)
    with subprocess.Popen(
        [*COMMAND, "index", folder, "-o", tmp_path / "index"], stdout=subprocess.PIPE
    ) as process:
        parent = psutil.Process(process.pid)
        wait_for(lambda: [c for c in parent.children() if "spawn_main" in str(c.cmdline())])[
            0
        ].kill()
        assert process.stdout.read().startswith(b"45 added")


def test_a_full_disk_loses_nothing(built, folder):
    many(folder)
    done = plosive(
        "index",
        folder,
        "-o",
        built,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000,) * 2),
    )
    assert (done.returncode, "before is safe" in done.stderr) == (1, True)
    assert files(search(built, "amiable", threshold=0.5))[:2] == ["3.wav", "4.wav"]
    assert not index(folder, built).failed
    assert len(files(search(built, "amiable", threshold=0.5))) == 42


def test_other_files_are_not_indexes_and_stay_untouched(built, folder, tmp_path):
    with closing(sqlite3.connect(other := tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE recipes (name)")
    with closing(sqlite3.connect(built)) as database:
        database.execute("PRAGMA user_version = 99")
    for path, complaint in (
        (folder / "0.wav", "not a Plosive index"),
        (other, "not a Plosive index"),
        (built, "newer"),
    ):
        before = path.read_bytes()
        with pytest.raises(InputError, match=complaint):
            index(folder, path)
        assert path.read_bytes() == before


def test_a_dask_cluster_makes_the_same_index(built, folder, tmp_path):
    from distributed import LocalCluster

    (folder / "broken.wav").touch()
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        done = plosive(
            "index", folder, "-o", tmp_path / "other", "--scheduler", cluster.scheduler_address
        )
    assert done.stdout == "5 added, 0 unchanged, 0 dropped, 1 failed\n"
    assert set(search(tmp_path / "other", "amiable")) == set(search(built, "amiable"))


def test_the_daemon_indexes_what_it_hears_and_forgets_in_time(start, word, tmp_path):
    daemon = start(config='index.path = "heard"')
    daemon.say(word)
    assert daemon.stop() == 0
    [hit] = json_lines(plosive("search", tmp_path / "heard", "rather selfish", "--json"))
    assert hit["file"].startswith("live:20")
    assert (tmp_path / "heard").stat().st_mode & 0o077 == 0
    time.sleep(1)
    start(config='index = {path = "heard", retention_days = 0.00001}').stop()
    assert search(tmp_path / "heard", "rather selfish") == []


ODD = '@<b>"x"=s eh l f ih sh'


def test_csv_keeps_terms_as_text(built):
    [row] = csv.DictReader(plosive("search", built, ODD, "--format", "csv").stdout.splitlines())
    assert row["term"] == '\'@<b>"x"'


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_a_click_on_the_page_plays_the_hit(folder, tmp_path):
    from playwright.sync_api import sync_playwright

    (folder / "2.wav").rename(folder / '"><i> #1?.wav')
    index(folder, tmp_path / "index")
    plosive("search", tmp_path / "index", ODD, "-o", tmp_path / "hits.html")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.goto((tmp_path / "hits.html").as_uri())
        assert page.locator("b, i").count() == 0
        page.evaluate(
            "() => { document.querySelector('audio').onplaying = (event) =>"
            " (window.began ??= [event.target.currentTime]) }"
        )
        page.locator("button").click()
        [began] = page.wait_for_function("window.began").json_value()
        assert began == pytest.approx(1.8, abs=0.3)


def test_a_term_that_is_said_over_and_over_is_found_wherever_spot_hears_it(word, tmp_path):
    random = np.random.default_rng(0)
    takes = [word + random.normal(0, level, len(word)) for level in np.linspace(0, 0.03, 60)]
    soundfile.write(path := tmp_path / "takes.wav", np.concatenate(takes), 16000)
    index(path, tmp_path / "index")
    spotted = json_lines(plosive("spot", path, "-k", "rather selfish", "--no-verify", "--json"))
    ends = np.array(
        [hit.end for hit in search(tmp_path / "index", "rather selfish") if hit.decision]
    )
    assert len(spotted) > 50
    assert sum(abs(ends - alert["end"]).min() > 0.3 for alert in spotted) <= 2


def test_a_second_look_scores_the_end_of_a_short_clip_as_spot_does(model, word, tmp_path):
    noisy = word + np.random.default_rng(0).normal(0, 0.02, len(word))
    soundfile.write(path := tmp_path / "word.wav", noisy, 16000)
    index(path, tmp_path / "index")
    [alert] = json_lines(plosive("spot", path, "-k", "rather selfish", "--no-verify", "--json"))
    [hit] = search(tmp_path / "index", "rather selfish")
    assert hit.confidence >= alert["confidence"] - 0.001


def test_a_term_that_looks_like_a_grammar_gets_a_warning(built, caplog):
    search(built, "call (Alice|Bob)")
    assert "is one term" in caplog.text
