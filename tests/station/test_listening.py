"""The monitor as a station runs it, on loopback."""

import json
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from folders import Folder
from music import RATE, cut, piece, save
from sounds import talk
from station import OK, RATE_HZ, Station, pcm, until_hung_up, wav

from rerank.audio import resample
from rerank.results import Play
from rerank.runtime.times import posix
from rerank.station import listening
from rerank.station.listening import Listener
from rerank.streams import radio, relay

pytestmark = pytest.mark.slow

BUSY = b"HTTP/1.0 503 Busy\r\n\r\n"


def aired(*parts):
    samples = resample(np.concatenate(parts, dtype=np.float32), RATE, RATE_HZ)
    return samples * 0.5 / np.abs(samples).max()


def silence(seconds):
    return np.zeros(seconds * RATE, np.float32)


@pytest.fixture
def station(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(radio, "FIRST_RETRY_S", 0.05)
    with ExitStack() as stack:
        yield lambda *answers: stack.enter_context(closing(Station(*answers))).address


@pytest.fixture
def song(collection):
    return lambda number, seconds=15: cut(collection.tracks[f"music/0{number}.wav"], 5, seconds)


def listener_of(db, cache):
    return Listener(db, {"cache_dir": cache}, unidentified=False)


def whole(sound):
    return b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(wav(sound)), wav(sound))


def test_streams_that_look_alike_keep_their_numbers_and_show_no_secret(
    collection, station, song, run, tmp_path
):
    url, log = station(whole(aired(song(1)))), tmp_path / "log"
    label, said = url.removeprefix("http://"), ""
    for parameters in ("sid=1&token=HUSH1", "sid=2&token=HUSH2", "token=HUSH3&sid=1"):
        outcome = run("monitor", "--url", f"{url}?{parameters}", *collection.flags, "--log", log)
        said += outcome.out + outcome.err
    assert [it["query"] for it in run("report", log, "--json").objects] == [label, f"{label} (2)"]
    assert len(run("report", log, "--json", "--source", label).objects) == 1
    assert "HUSH" not in said and b"HUSH" not in log.read_bytes()


def test_a_name_stands_for_the_source_but_a_cue_sheet_names_the_file(
    collection, song, run, tmp_path
):
    flags = save(tmp_path / "show.wav", song(1)), *collection.flags, "--name", "FM"
    assert [each["query"] for each in run("monitor", *flags, "--json").objects] == ["FM"]
    assert run("monitor", *flags, "--cue").out.startswith('FILE "show.wav"')
    assert "give one for each" in run("monitor", *flags, "--name", "AM").err


def test_numbered_recordings_are_never_read_as_1_10_2(collection, song, run, tmp_path):
    files = [save(tmp_path / f"day/part{n}.wav", song(n % 7, 8)) for n in (1, 10, 2)]
    flags = *collection.flags, "--start", "2026-03-01T08:00Z", "--json"
    plays = run("monitor", tmp_path / "day", *flags).objects
    assert [each["name"] for each in plays] == [f"music/0{n}.wav" for n in (1, 2, 3)]
    assert "give their folder" in run("monitor", *files, *flags).err


def test_one_stream_that_is_off_the_air_disturbs_no_other_and_is_tried_again(
    collection, station, song, caplog
):
    first, second = (OK + wav(aired(song(n), talk(30))) for n in (1, 2))
    urls = [station([first, until_hung_up]), station(BUSY, BUSY, second, BUSY), station(BUSY)]
    before, found, named = time.time(), {}, {url: url for url in urls}
    with closing(listener_of(collection.db, collection.cache).on_air(named, None)) as rows:
        while len(found) < 2:
            if (entry := next(rows).entry).state == "ended":
                found[entry.query] = entry
    assert {url: each.name for url, each in found.items()} == {
        urls[0]: "music/01.wav",
        urls[1]: "music/02.wav",
    }
    assert before - 46 < posix(found[urls[0]].started_at) < time.time() - 44  # all was a burst
    assert caplog.text.count(f"{urls[2]}: the server answered 503") == 1


def test_with_no_stream_on_the_air_the_run_ends(collection, station, run):
    outcome = run("monitor", "--url", station(BUSY), "--url", station(BUSY), *collection.flags)
    assert (outcome.status, outcome.err.count("503")) == (2, 2)
    outcome = run("monitor", "--url", station(BUSY), *collection.flags)
    assert (outcome.status, outcome.err.count("503"), outcome.err.count("\n")) == (2, 1, 1)


def test_an_advert_that_is_added_meanwhile_is_found(tmp_path, station, monkeypatch):
    monkeypatch.setattr(listening, "FOLLOW_S", 0.05)
    folder, advert, is_open = Folder.build(tmp_path), piece(70, 12), threading.Event()
    listener = listener_of(folder.path, folder.cache)
    monkeypatch.setattr("rerank.jobs.resident.gc.collect", is_open.set)  # the last step of opening
    sound = aired(talk(8), advert, talk(30, 1))

    def add(line):
        save(tmp_path / "new.wav", advert).rename(folder.path / "new.wav")
        is_open.wait(120)

    half = 8 * RATE_HZ
    url = station([OK + wav(sound[:half]), add, pcm(sound[half:]), until_hung_up])
    with closing(listener.on_air({"FM": url}, None)) as rows:
        assert next(rows).entry.name == "new.wav"


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_a_signal_loses_no_open_play(collection, station, song, run, tmp_path, number):
    url, log = station([OK + wav(aired(song(3, 20))), until_hung_up]), tmp_path / "plays.sqlite"
    command = [sys.executable, "-m", "rerank", "monitor", "--url", url, *collection.flags]
    with subprocess.Popen([*command, "--json", "--log", log], stdout=subprocess.PIPE) as child:
        try:
            first = json.loads(child.stdout.readline())
            while run("report", log, "--json").objects[0]["heard_s"] < 16 and child.poll() is None:
                time.sleep(0.1)
            child.send_signal(number)
            last = list(map(json.loads, child.stdout))
        finally:
            child.kill()
    [row] = run("report", log, "--json").objects
    assert (row["id"], row["name"]) == (first["id"], "music/03.wav")
    if number == signal.SIGTERM:
        assert [(each["id"], each["state"]) for each in last] == [(first["id"], "ended")]
        assert (row["state"], row["heard_s"]) == ("ended", pytest.approx(20, abs=0.3))


def test_every_playing_row_is_ended_or_withdrawn_once(collection, station, song):
    cuts = [cut(collection.tracks["music/04.wav"], start_s, 9) for start_s in (0, 25, 10)]
    url = station(whole(aired(talk(5), *cuts, song(5), song(5), talk(9), song(6, 9))))
    states = {}
    for play in collection.open().monitor(url=url):
        states.setdefault(play.id, []).append(play.state)
        assert play.started_at is None  # it is a file
    assert [each for each in states.values() if each != ["playing", "withdrawn"]] == [
        ["playing", "ended"]
    ] * 3


def test_recordings_follow_each_other_from_the_start_and_are_logged_once(
    collection, song, run, tmp_path
):
    parts = [song(1), piece(99, 12), silence(8), song(2, 10)], [cut(song(2, 30), 10, 20), talk(3)]
    files = [save(tmp_path / f"{n}.wav", np.concatenate(it)) for n, it in enumerate(parts)]
    flags = ["--start", "2026-03-01T09:00+01:00", "--log", tmp_path / "log", "--unidentified"]
    rows, again = (run("monitor", *files, *collection.flags, *flags, "--json") for _ in range(2))
    assert rows == again
    assert [(each["state"], each["name"]) for each in rows.objects] == [
        ("ended", "music/01.wav"),
        ("unknown", None),
        ("silence", None),
        *[("ended", "music/02.wav")] * 2,
    ]
    starts_s = [posix(each["started_at"]) - posix("2026-03-01T08:00Z") for each in rows.objects]
    assert starts_s == pytest.approx([0, 15, 27, 35, 45], abs=0.5)
    assert rows.objects[1].keys() == Play(*range(8)).to_dict().keys()
    totals = run("report", tmp_path / "log", "--by", "track", "--json").objects
    assert [(each["plays"], round(each["heard_s"])) for each in totals] == [(1, 30), (1, 15)]
    assert len(run("report", tmp_path / "log", "--unidentified", "--json").objects) == 4


def test_a_machine_that_falls_behind_says_so(station, monkeypatch, caplog):
    monkeypatch.setattr(relay, "BEHIND_S", 0.2)
    is_taken, sound = threading.Event(), aired(talk(9))
    url = station([OK + wav(sound), lambda line: is_taken.wait(60), pcm(sound), until_hung_up])
    with closing(radio.tune_in(url, RATE_HZ)) as pieces:
        while "fallen" not in caplog.text:
            next(pieces)
            is_taken.set()
            time.sleep(0.5)
    assert f"{url.removeprefix('http://')}: at 2" in caplog.text
