"""The pages that commands write, in Chromium."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from plosive.analysis import assess
from plosive.analysis.assessment_reports import WRITERS, Assessment
from plosive.search import index
from tests.clients.test_page import CHROMIUM
from tests.rig import plosive

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

SPY = """const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (...given) {
    window.played = [this.buffer.duration, ...given];
    start.apply(this, given);
};"""


@pytest.fixture(scope="module")
def page():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM).new_page()


def test_an_assessment_plays_each_word(page, model, word, tmp_path):
    words = assess(word, "<i>=/r ae dh er/ shellfish")
    (tmp_path / "a.html").write_text(
        "\n".join(WRITERS["html"](Assessment("a", word, words, model)))
    )
    page.add_init_script(SPY)
    page.goto((tmp_path / "a.html").as_uri())
    assert page.locator("button > b").all_inner_texts() == ["<i>", "shellfish"]
    assert page.locator(".phone:not(.right) i").all_inner_texts() == ["s"]
    page.locator("button").last.click()
    length, _, start, duration = page.wait_for_function("window.played").json_value()
    assert length == pytest.approx(len(word) / 16000, abs=0.01)
    assert (start, start + duration) == pytest.approx((words[1].start, words[1].end), abs=0.06)


def test_a_search_report_plays_its_clips_once_the_recordings_are_gone(page, speech_file, tmp_path):
    (tmp_path / "private").mkdir()
    shutil.copy(speech_file, tmp_path / "private/a.wav")
    index(tmp_path / "private", tmp_path / "index", jobs=1)
    done = plosive("search", tmp_path / "index", "selfish", "--clips", "-o", tmp_path / "a.html")
    shutil.rmtree(tmp_path / "private")
    assert done.returncode == 0 and "private" not in (tmp_path / "a.html").read_text()
    page.goto((tmp_path / "a.html").as_uri())
    page.locator("button").first.click()
    page.wait_for_function("document.querySelector('audio').currentTime > 0.2")
    assert page.evaluate("document.querySelector('audio').duration") == pytest.approx(2.8, abs=0.2)
