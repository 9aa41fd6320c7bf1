"""The live page, in Chromium."""

import re
import shutil
import signal
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from plosive.spotting.keyword import key_of
from tests.rig import free_port, pcm
from tests.rooms import RATE, heard_from, with_hiss

KEYWORD = "rather selfish"
CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
expect.set_options(timeout=20_000)

WATCH_MOUTH = """() => {
    window.shapes = new Set();
    const mouth = document.getElementById("mouth");
    const observer = new MutationObserver(() => shapes.add(mouth.dataset.shape));
    observer.observe(mouth, { attributes: true });
}"""
COLOURED_PIXELS = """() => {
    const canvas = document.getElementById("graph");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, at) => at % 4 == 0 && Math.abs(red - data[at + 2]) > 60).length;
}"""


@pytest.fixture(scope="module")
def browser(word_file):
    flags = [
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={word_file}",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def visit(browser):
    problems, context = [], browser.new_context()

    def visit(daemon, query="", **media):
        page, address = context.new_page(), f"http://127.0.0.1:{daemon.port}/"
        page.on("pageerror", problems.append)
        page.on(
            "console",
            lambda message: "Content Security" in message.text and problems.append(message.text),
        )
        page.on(
            "request",
            lambda request: request.url.startswith(address) or problems.append(request.url),
        )
        page.emulate_media(**media)
        page.goto(address + query)
        expect(page.locator("#state")).not_to_have_text("connecting")
        return page

    yield visit
    context.close()
    assert problems == []


def add(page, text):
    page.locator("#text").fill(text)
    page.keyboard.press("Enter")


def test_type_a_keyword_say_it_and_read_the_graph_by_keyboard(start, visit, word):
    daemon = start()
    page = visit(daemon)
    add(page, KEYWORD)
    expect(page.locator(".phones")).to_have_text("ɹ æ ð ɚ s ɛ l f ɪ ʃ")  # noqa: RUF001
    assert page.evaluate(COLOURED_PIXELS) == 0
    page.evaluate(WATCH_MOUTH)
    daemon.say(word)
    expect(page.locator("#heard .trial")).to_contain_text(KEYWORD)
    page.wait_for_function("() => shapes.size >= 3")
    assert page.evaluate(COLOURED_PIXELS) > 10_000
    page.locator("#alphabet").press("Enter")
    expect(page.locator(".phones")).to_contain_text("r ae dh er")
    page.locator("#graph").press("ArrowLeft")
    expect(page.locator("#pause")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#span")).to_contain_text("%")
    page.get_by_label(f"Threshold for {KEYWORD}").press("ArrowRight")
    assert tomllib.loads(page.locator("#config").inner_text()) == {
        "keywords": [{"text": KEYWORD, "threshold": 0.51}]
    }
    page.get_by_label(f"Remove {KEYWORD}").press("Enter")
    expect(page.locator("#keywords li")).to_have_count(0)


def test_keywords_stay_text_and_fit_a_dark_phone(start, visit):
    markup = '<img><b>"' + "w" * 30
    page = visit(start("-k", f"{markup}=b ow l d"), color_scheme="dark")
    page.set_viewport_size({"width": 340, "height": 700})
    expect(page.locator(".text")).to_have_text(markup)
    add(page, "<i>=q")
    expect(page.locator("#error")).to_contain_text("'<i>'")
    assert page.locator("main img, main b, main i").count() == 0
    add(page, '"<b>"=b iy')
    expect(page.locator(".text")).to_have_count(2)
    assert tomllib.loads(page.locator("#config").inner_text())["keywords"] == [
        {"text": '"<b>"=b iy'}
    ]
    boxes = [each.bounding_box() for each in page.locator("button:visible").all()]
    assert min(min(box["width"], box["height"]) for box in boxes) >= 44
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    expect(page.locator("body")).to_have_css("background-color", "rgb(19, 20, 23)")


def test_it_reconnects_with_its_keywords(start, visit, word):
    port = free_port()
    first = start("--port", port)
    page = visit(first)
    add(page, KEYWORD)
    expect(page.locator(".text")).to_have_text(KEYWORD)
    first.kill()
    expect(page.locator("#state")).to_have_text("reconnecting")
    for text in "porcupine", "okay nabu":
        add(page, text)
    second = start("--port", port)
    expect(page.locator(".whose")).to_have_text(["on this page only"] * 3)
    expect(page.locator("#state")).not_to_have_text("reconnecting")
    second.say(word)
    expect(page.locator("#heard .trial")).to_have_count(1)


def test_a_click_teaches_a_near_miss_and_a_restart_remembers(
    start, visit, word, monkeypatch, tmp_path
):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    daemon = start("-k", "father selfish", "--threshold", "0.9")
    page = visit(daemon)
    daemon.say(word)
    page.locator("#heard button.teach").first.click()
    expect(page.locator("#heard")).to_contain_text("Learned; ways of saying it: 1")
    again = start("-k", "father selfish", "--threshold", "0.9")
    subscriber = again.subscribe()
    again.say(word)
    assert subscriber.next("keyword")["keyword"] == "father selfish"
    expect(page.locator(".lessons li")).to_contain_text("Taught to hear")
    page.get_by_role("button", name="Undo").click()
    expect(page.locator(".lessons li")).to_have_count(0)
    assert page.evaluate("document.activeElement.querySelector('.lessons') !== null")
    daemon.say(word)
    expect(page.locator("#heard .near-miss")).to_have_count(2)
    expect(page.locator("#heard .alert")).to_have_count(0)


def test_it_switches_between_rooms(start, visit):
    rooms = "".join(
        f'[[rooms]]\nname = "{name}"\nsatellite = true\nkeywords = ["{name} lights"]\n'
        for name in ("attic", "porch")
    )
    page = visit(start("--no-microphone", config=rooms))
    expect(page.locator(".text")).to_have_text("attic lights")
    page.get_by_label("Room", exact=True).select_option("porch")
    expect(page.locator(".text")).to_have_text("porch lights")


def test_the_browsers_microphone_behind_a_token(start, visit):
    page = visit(
        start("--no-microphone", "-k", KEYWORD, env={"PLOSIVE_TOKEN": "hush"}), "?token=hush"
    )
    expect(page.locator("#state")).to_have_text("idle")
    page.locator("#microphone").click()
    expect(page.locator("#heard .alert").first).to_contain_text(KEYWORD)


def test_it_shows_how_far_the_background_is_brought_down(start, visit, talk):
    daemon = start("--channels", 2)
    page = visit(daemon)
    expect(page.locator("#reduction")).to_be_empty()
    daemon.say(with_hiss(heard_from(1, talk[: 6 * RATE])))
    expect(page.locator("#reduction")).to_contain_text(re.compile(r"Background.*\d+ dB"))


HOUSE = f"""
    keywords = ["{KEYWORD}"]
    history = {{days = 1, audio_seconds = 0.5}}
    rooms = [
        {{name = "hall", satellite = true}},
        {{name = "den", satellite = true, threshold = 1}},
        {{name = "porch", satellite = true, threshold = 0.1}},
    ]
"""


def say_in_every_room(daemon, samples):
    for room in "hall", "den", "porch":
        sender = daemon.subscribe(f"audio?rate=16000&room={room}&events=status")
        sender.socket.send(pcm(samples))
        sender.send("finish")
        sender.rest()


def test_its_list_is_the_daemons_log_whatever_the_sliders_say(start, visit, word):
    port = free_port()
    first = start("--port", port, config=HOUSE)
    page = visit(first, "?room=*")
    page.get_by_label(f"Threshold for {KEYWORD} in den").fill("0.2")
    page.get_by_label(f"Threshold for {KEYWORD} in hall").fill("1")
    say_in_every_room(first, word)
    expect(page.locator("#heard .near-miss")).to_contain_text("preview: it would fire at 0.20")
    page.get_by_label(f"Keep {KEYWORD} in den").click()
    expect(page.locator(".whose").nth(1)).to_have_text("den, the threshold is kept")
    first.stop(signal.SIGTERM)
    second = start("--port", port, config=HOUSE)
    say_in_every_room(second, word)
    expect(page.locator("#heard .alert")).to_have_count(5)
    second.stop(signal.SIGTERM)
    logged = re.findall(r'(\w+): heard "(.*)" \((.*)\)', first.log + second.log)
    lines = "\n".join(reversed(page.locator("#heard .alert span").all_inner_texts()))
    shown = re.findall(r"(?m)^[\d:]+\s(?:[AP]M )?(\w+): ([a-z ]+) (\d\.\d\d)", lines)
    assert (shown[:2], sorted(shown[2:])) == (logged[:2], sorted(logged[2:]))


def test_a_mute_is_its_rooms_and_outlasts_a_switch_and_the_browsers_microphone(start, visit):
    daemon = start(config=HOUSE)
    page = visit(daemon)
    page.locator("#mute").click()
    expect(page.locator("#state")).to_have_text("muted")
    page.get_by_label("Room", exact=True).select_option("den")
    expect(page.locator("#mute")).to_have_attribute("aria-pressed", "false")
    page.locator("#microphone").click()
    expect(page.locator("#heard .alert").first).to_contain_text(f"(this browser): {KEYWORD}")
    page.get_by_label("Mute porch").click()
    expect(page.locator("#rooms .state")).to_have_text(["muted", "idle", "muted"])
    assert daemon.subscribe("?room=porch").hello["state"] == "muted"


def test_each_refusal_has_the_daemons_reason_and_a_way_out(start, visit):
    tokens = {"PLOSIVE_TOKEN": "full", "PLOSIVE_LISTEN_TOKEN": "a+b"}
    daemon = start(config=HOUSE, env=tokens)
    page = visit(daemon, "?token=old&room=attic")
    expect(page.locator("#detail")).to_contain_text("not the daemon's")
    page.get_by_label("Token").fill("a+b")
    page.keyboard.press("Enter")
    expect(page.locator("#detail")).to_contain_text("there is no room 'attic'")
    page.get_by_label("Room", exact=True).select_option("den")
    expect(page.locator("#state")).to_have_text("idle")
    page.locator("#mute").click()
    expect(page.locator("header .refusal")).to_have_text("this token may only listen")
    expect(page.locator("#mute")).to_have_attribute("aria-pressed", "false")
    assert daemon.get("/healthz?token=a+b")[0] == 200
    daemon.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#state")).to_have_text("no answer")


def test_the_history_is_filtered_played_taught_from_and_deleted(start, visit, word):
    daemon = start("--share-speech", config=HOUSE)
    say_in_every_room(daemon, word)
    page = visit(daemon, "?room=*")
    page.locator("#history summary").click()
    expect(page.get_by_role("button", name="Play")).to_have_count(3)
    page.get_by_label("Only this outcome").select_option("under_threshold")
    entry = page.locator("#entries li")
    expect(entry).to_have_count(1)
    expect(entry).to_contain_text(f"den: {KEYWORD}")
    entry.get_by_role("button", name="Play").click()
    entry.get_by_role("button", name="That was it").click()
    expect(entry).to_contain_text("Learned; ways of saying it: 1")
    expect(page.locator(".refusal")).to_have_count(0)
    entry.get_by_role("button", name="Delete").click()
    expect(page.locator("#history-note")).to_contain_text("None fits")


def test_it_lists_a_turn_and_its_phrase(start, visit, word, order, tmp_path):
    (tmp_path / "robot.txt").write_text("go forward {number} meters")
    daemon = start("-k", KEYWORD, "--after", KEYWORD, "--grammar", tmp_path / "robot.txt")
    page = visit(daemon)
    daemon.say(np.pad(np.concatenate([word, order]), (0, 32_000)))
    expect(page.locator("#heard")).to_contain_text("number: 10")
    daemon.say(np.pad(word, (0, 100_000)))
    expect(page.locator("#heard .turn")).to_contain_text(f"after {KEYWORD}: nobody spoke")


def test_the_page_and_the_daemon_agree_on_which_keywords_are_one(start, visit):
    page = visit(start("--no-microphone"))
    texts = ["Hey, Computer!", "“smart-mirror”", "don\u2019t 3.5 U.S.A.", "R&D #2", "?!", " a  b "]
    script = "async (texts) => texts.map((await import('./plosive.js')).keyOf)"
    assert page.evaluate(script, texts) == [key_of(text) for text in texts]
