"""The page in Chromium, against the real server."""

import os
import re
import shutil

import numpy as np
import pytest
import soundfile
from folders import Folder, transcode
from music import RATE, cut, noisy, piece, save
from playwright.sync_api import expect, sync_playwright
from serving import PATIENCE_S, serving

from rerank.corpus import degrade

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
ODD_NAME = os.fsdecode(b"<b>caf\xe9 #1 & 100%.mp3")
# Notes each sound that is started, and each node that feeds the loudspeakers.
EARS = """
window.started = []; window.outputs = [];
const { start } = AudioBufferSourceNode.prototype, { connect } = AudioNode.prototype;
AudioBufferSourceNode.prototype.start = function (when) {
  const rate = this.buffer.sampleRate;
  started.push({ when, rate, samples: [...this.buffer.getChannelData(0).slice(0, rate)] });
  start.call(this, when);
};
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) outputs.push(this);
  return connect.call(this, target);
};
"""
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = Folder.build(tmp_path_factory.mktemp("page"))
    file = transcode(folder.path / "x.mp3", piece(3, 20), "libmp3lame", title=MARKUP, artist="Trio")
    file.rename(file.with_name(ODD_NAME))
    return folder


@pytest.fixture(scope="module")
def client(folder):
    with serving(folder.path, folder.cache, upload_mb=10) as client:
        yield client


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    air = save(tmp_path_factory.mktemp("air") / "air.wav", noisy(cut(piece(2, 20), 2, 18), 10))
    flags = [
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={air}",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser, client):
    """No test may raise a script's error, break the page's policy, or load from elsewhere."""
    page, faults, asked = browser.new_page(), [], []
    page.set_default_timeout(PATIENCE_S * 1000)
    page.add_init_script(EARS)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on("request", lambda request: asked.append(request.url.removeprefix("blob:")))
    page.goto(client.url)
    yield page
    page.close()
    assert faults == []
    assert all(url.startswith("http://127.0.0.1:") for url in asked)


def give(page, path, samples):
    page.set_input_files("#file", save(path, samples))


def drop(page, *files):
    dropped = page.evaluate_handle(
        """files => {
            const transfer = new DataTransfer();
            for (const [name, bytes] of files) {
                transfer.items.add(new File([new Uint8Array(bytes)], name));
            }
            return transfer;
        }""",
        [[file.name, list(file.read_bytes())] for file in files],
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})


def wait_until_heard(page, gains):
    page.wait_for_function(
        "gains => gains.every((gain, n) => Math.abs(outputs.at(n - 2).gain.value - gain) < 0.01)",
        arg=gains,
    )


def lag_s(page):
    """Between the last query and reference that were started."""
    query, reference = page.evaluate("() => started.slice(-2)")
    one, other = (np.fft.rfft(each["samples"], 1 << 17) for each in (query, reference))
    correlation = np.fft.fftshift(np.fft.irfft(one * other.conj()))
    assert correlation.max() > 0.7 * np.prod(
        [np.linalg.norm(e["samples"]) for e in (query, reference)]
    )
    return (correlation.argmax() - (1 << 16)) / query["rate"] + query["when"] - reference["when"]


def fits_its_width(page):
    return page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


def test_by_keyboard_from_a_file_to_hearing_both_sides(page, tmp_path):
    # Playwright starts to intercept choosers without waiting, and a key could get there first.
    page.on("filechooser", lambda _: None)
    page.keyboard.press("Tab")
    page.wait_for_function("() => document.activeElement !== document.body")
    page.evaluate("() => new Promise((done) => requestAnimationFrame(done))")
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Enter")
    chooser.value.set_files(save(tmp_path / "q.wav", noisy(cut(piece(0, 20), 5, 12), 15)))
    expect(page.locator("#detail")).to_contain_text("q.wav is a.wav at 0:05.0")
    expect(page.locator("tbody tr").first).to_contain_text("11a.wav")
    expect(page.get_by_role("img", name="Alignment: 0:00 to 0:12 is at 0:05")).to_be_visible()
    for key in ("Tab", "Tab", "Tab", "Space"):
        page.keyboard.press(key)
    expect(page.locator("#play")).to_have_text("Pause")
    assert abs(lag_s(page)) < 0.05
    wait_until_heard(page, [1, 0])
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    wait_until_heard(page, [0, 1])
    assert page.evaluate("() => started.length") == 2  # a switch restarts nothing
    page.keyboard.press("Tab")
    page.keyboard.press("PageUp")
    page.wait_for_function("() => started.length == 4")
    assert abs(lag_s(page)) < 0.05
    expect(page.locator("#play")).to_have_text("Play")


def test_a_dropped_file_in_a_format_that_the_browser_cannot_play(page, tmp_path):
    soundfile.write(file := tmp_path / "q.aiff", 0.5 * cut(piece(1, 20), 5, 6), RATE)
    drop(page, file)
    expect(page.locator("#headline")).to_have_text("Artist/Album/b.wav")
    page.click("#play")
    expect(page.locator("#play")).to_have_text("Pause")
    assert abs(lag_s(page)) < 0.05


def test_of_two_dropped_files_the_second_gets_a_word(page, tmp_path):
    drop(page, *(save(tmp_path / f"{n}.wav", cut(piece(n, 20), 5, 3)) for n in (0, 1)))
    expect(page.locator("#headline")).to_have_text("a.wav")
    expect(page.locator("#notices")).to_contain_text("1.wav: was not searched")


def test_a_clip_of_two_songs_points_to_every_play(page, tmp_path):
    give(page, tmp_path / "q.wav", np.hstack([cut(piece(n, 20), 5, 8) for n in (0, 2)]))
    expect(page.locator("#notices")).to_contain_text("choose “every play”")
    assert "`" not in page.inner_text("main")


def test_listen_on_a_phone_brings_the_player_into_view(page, tmp_path):
    page.set_viewport_size({"width": 320, "height": 420})
    give(page, tmp_path / "q.wav", cut(piece(0, 20), 5, 8))
    page.locator("tbody button").last.click()
    expect(page.locator("#play")).to_be_in_viewport(ratio=1)


def test_in_a_dropout_the_reference_has_the_passage_that_was_lost(page, tmp_path):
    song = piece(0, 20)
    give(
        page, tmp_path / "q.wav", np.hstack([cut(song, 2, 6), np.zeros(4 * RATE), cut(song, 12, 6)])
    )
    expect(page.locator("#detail")).to_contain_text("sound missing")
    page.locator("#moment").evaluate("slider => { slider.value = 7; slider.oninput(); }")
    expect(page.locator("#clock")).to_have_text(
        "query 0:07.0, reference 0:09.0, which the query lacks"
    )
    with page.expect_request("**/audio?*") as asked:
        page.click("#play")
    assert float(re.search(r"start=([\d.]+)", asked.value.url)[1]) == pytest.approx(9, abs=0.05)


def test_a_recording_goes_on_while_the_mode_changes(page, tmp_path):
    give(page, tmp_path / "q.wav", cut(piece(0, 20), 5, 8))
    expect(page.locator("#headline")).to_have_text("a.wav")
    page.context.grant_permissions(["microphone"])
    page.click("#record")
    expect(page.locator("#record")).to_have_text("Stop")
    page.select_option("#mode", "monitor")
    assert [page.inner_text(each) for each in ("#headline", "#record")] == ["Recording…", "Stop"]


def test_the_microphone(page):
    page.context.grant_permissions(["microphone"])
    page.click("#record")
    expect(page.locator("#record")).to_have_text("Stop")
    page.wait_for_timeout(7000)  # the length of the recording
    page.click("#record")
    expect(page.locator("#headline")).to_have_text("c.wav")


def test_a_microphone_that_is_denied_leaves_the_answer_whole(page, tmp_path):
    give(page, tmp_path / "q.wav", cut(piece(0, 20), 5, 8))
    expect(page.locator("#headline")).to_have_text("a.wav")
    page.click("#record")
    expect(page.get_by_role("alert")).to_contain_text("The microphone cannot be used")
    assert page.inner_text("#headline") == "a.wav"


def test_choosing_a_file_ends_a_recording(page, tmp_path):
    page.context.grant_permissions(["microphone"])
    page.click("#record")
    expect(page.locator("#record")).to_have_text("Stop")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    give(page, tmp_path / "q.wav", cut(piece(0, 20), 5, 8))
    expect(page.locator("#record")).to_have_text("Record")
    expect(page.locator("#headline")).to_have_text("a.wav")
    assert [each for each in asked if "recording" in each] == []


def test_a_late_track_and_its_speed_are_said_as_the_command_says_them(page, tmp_path):
    fast = degrade.resampled(cut(piece(0, 20), 5, 12), 1.2)
    give(page, tmp_path / "q.wav", np.hstack([np.zeros(10 * RATE), fast]))
    words = r"at 0:0[45]\.\d, from 0:(09|10)\.\d of the clip.* speed \+20\.0%"
    expect(page.locator("#detail")).to_contain_text(re.compile(words))


def test_an_unknown_clip_marks_nothing_and_listen_gives_the_track(page, tmp_path):
    give(page, tmp_path / "q.wav", piece(80, 8))
    expect(page.locator("#headline")).to_have_text("No match")
    assert (page.locator("[aria-current]").count(), page.is_visible("#listening")) == (0, False)
    page.locator("tbody button").nth(1).click()
    wait_until_heard(page, [0, 1])


def test_a_search_can_be_cancelled(page, tmp_path):
    page.route("**/identify?*", lambda route: None)  # it never answers
    give(page, tmp_path / "q.wav", piece(80, 8))
    with page.expect_event("requestfailed"):
        page.wait_for_timeout(300)
        page.click("#cancel")
    expect(page.locator("#headline")).to_have_text("Cancelled")
    expect(page.locator("#cancel")).to_be_hidden()


def test_a_long_aiff_of_one_song_has_its_title_its_cuts_and_its_gaps(page, tmp_path):
    song = piece(0, 20)
    parts = piece(70, 80), cut(song, 5, 10), cut(song, 0, 6), np.zeros(2 * RATE), cut(song, 8, 6)
    soundfile.write(file := tmp_path / "q.aiff", np.hstack(parts) / 2, RATE)
    page.set_input_files("#file", file)
    expect(page.locator("#headline")).to_have_text("a.wav")
    expect(page.locator("#listing")).to_contain_text("3 segments, sound missing at 1:36–1:38")
    assert [page.locator(f".lane .{each}").count() for each in ("segment", "gap")] == [3, 1]


def test_a_failure_is_in_view_from_far_down_the_page(page, tmp_path):
    page.set_viewport_size({"width": 320, "height": 300})
    give(page, tmp_path / "q.wav", cut(piece(0, 20), 5, 8))
    expect(page.locator("#headline")).to_have_text("a.wav")
    page.route("**/passage?*", lambda route: route.abort())
    page.locator("tbody button").last.click()
    expect(page.get_by_role("alert")).to_be_in_viewport()


def test_the_slider_may_be_dragged_while_the_sound_loads(page, tmp_path):
    give(page, tmp_path / "q.wav", cut(piece(0, 20), 5, 12))
    page.route("**/passage?*", lambda route: None, times=1)
    page.click("#play")
    box = page.locator("#moment").bounding_box()
    page.mouse.move(box["x"] + 8, middle := box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 3, middle, steps=5)
    page.mouse.up()
    expect(page.locator("#play")).to_have_text("Pause")


def test_a_queue_of_one_plays_past_a_minute_without_a_break(page, tmp_path):
    save(tmp_path / "music/long.wav", song := piece(5, 75))
    with serving(tmp_path / "music", tmp_path / "cache", queue=1) as client:
        page.goto(client.url)
        give(page, tmp_path / "q.wav", song)
        page.click("#play")
        expect(page.locator("#play")).to_have_text("Pause")
        page.evaluate(  # so that the first minute is nearly over
            """() => Object.defineProperty(outputs[0].context, "currentTime", {
                value: started[0].when + 55 })"""
        )
        page.wait_for_function("() => started.length >= 4")
        times = page.evaluate("() => started.map((each) => each.when)")
        assert times[2] - times[0] == pytest.approx(60, abs=1e-6)


def test_names_and_tags_are_text_on_a_phone(page, tmp_path):
    page.set_viewport_size({"width": 320, "height": 640})
    give(page, tmp_path / f"<i>{'long' * 30}.wav", cut(piece(3, 20), 5, 8))
    expect(page.locator("#headline")).to_have_text(f"Trio – {MARKUP}")
    assert page.locator("main img, main b, main i").count() == 0
    assert fits_its_width(page)
    page.locator("tbody button").first.click()
    expect(page.locator("#play")).to_have_text("Pause")


def test_a_long_recording_gets_a_timeline(page, tmp_path):
    page.set_viewport_size({"width": 320, "height": 640})
    give(page, tmp_path / "show.wav", np.hstack([piece(2, 20), piece(70, 60), piece(0, 20)]))
    expect(page.locator("#headline")).to_have_text("2 plays")
    expect(page.locator("tbody bdi")).to_have_text(["c.wav", "a.wav"])
    lane, bar = (page.locator(each).last.bounding_box() for each in (".lane", ".lane div"))
    assert (bar["x"] - lane["x"]) / lane["width"] == pytest.approx(0.8, abs=0.03)
    assert fits_its_width(page)
    page.get_by_role("button", name="Listen to a.wav").click()
    expect(page.locator("#play")).to_have_text("Pause")
    expect(page.locator("#clock")).to_contain_text("query 1:2")
    assert abs(lag_s(page)) < 0.05


def test_failures_are_said_and_the_page_goes_on(page, tmp_path):
    for content, words in [(b"words", "notes.txt: not audio"), (bytes(11_000_000), "of 10 MB")]:
        (tmp_path / "notes.txt").write_bytes(content)
        page.set_input_files("#file", tmp_path / "notes.txt")
        expect(page.get_by_role("alert")).to_contain_text(words)
    give(page, tmp_path / "q.wav", piece(80, 8))
    expect(page.locator("#headline")).to_have_text("No match")
    expect(page.locator("#problem")).to_be_hidden()


def test_it_asks_for_the_token(page, folder, tmp_path):
    with serving(folder.path, folder.cache, token="secret") as client:
        page.goto(f"{client.url}?token=wrong")
        assert page.url == client.url
        expect(page.get_by_label("Token")).to_be_focused()
        give(page, tmp_path / "q.wav", cut(piece(0, 20), 5, 8))
        page.get_by_label("Token").fill("also wrong")
        with page.expect_response("**/access?"):
            page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("missing or wrong")
        page.get_by_label("Token").fill("secret")
        page.keyboard.press("Enter")
        expect(page.locator("#headline")).to_have_text("a.wav")
        expect(page.get_by_label("Token")).to_be_hidden()
        page.click("#play")
        expect(page.locator("#play")).to_have_text("Pause")


def test_a_server_that_has_come_to_need_a_token_asks_for_it_at_play(page, tmp_path):
    give(page, tmp_path / "q.wav", cut(piece(0, 20), 5, 8))
    page.route("**/passage?*", lambda route: route.fulfill(status=401, json={"error": "no"}))
    page.click("#play")
    expect(page.get_by_label("Token")).to_be_focused()
