import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from music import RATE, cut, save
from processes import running
from station import OK, RATE_HZ, Station, until_hung_up, wav

from rerank.audio import resample
from rerank.cli import playlists
from rerank.results import Gap, Play, Segment

pytestmark = pytest.mark.slow

HOSTILE = '=1+"1"\n\tINDEX $x$\x1b.wav'


@pytest.fixture
def show(collection, tmp_path):
    parts = [cut(collection.tracks[f"music/0{number}.wav"], 5, 15) for number in (3, 7)]
    return save(tmp_path / "show.wav", np.concatenate(parts))


FORKING = (
    "import os, sys; from rerank.cli.main import main\n"
    "os.register_at_fork(after_in_parent=lambda: print('forked', file=sys.stderr, flush=True))\n"
    "sys.exit(main())"
)
only_where_workers_are_forked = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@only_where_workers_are_forked
def test_forked_workers_find_the_same_plays_in_each_file_as_one_process(collection, tmp_path):
    parts = [cut(collection.tracks[f"music/0{number}.wav"], 5, 15) for number in (3, 7, 1, 4)]
    sound = np.concatenate([*parts, resample(parts[0], 102, 100)])
    shows = [save(tmp_path / name, sound) for name in ("a.wav", "b.wav")]
    outcomes = []
    for jobs in (1, 2):
        with running(FORKING, "monitor", *shows, *collection.flags, "--json", "--jobs", jobs) as it:
            out, err = it.communicate()
        outcomes.append((out, err.count("forked")))
    assert outcomes == [(out, 0), (out, 4)]
    assert len(out.splitlines()) == 10


@only_where_workers_are_forked
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_forked_workers_end_quietly_with_the_monitor(collection, tmp_path, number, status):
    show = tmp_path / "long.wav"
    songs = np.concatenate([cut(samples, 5, 15) for samples in collection.tracks.values()])
    soundfile.write(show, np.tile(songs, 6), RATE)
    with running(FORKING, "monitor", show, *collection.flags, "--json", "--jobs", 2) as process:
        process.stdout.readline()
        (os.killpg if number == signal.SIGTERM else os.kill)(process.pid, number)
        _, err = process.communicate(timeout=60)  # which waits for the workers' ends of the pipes
    assert process.returncode == status
    assert set(err.splitlines()) <= {"forked", "rerank: interrupted"}


def test_json_has_one_ended_play_a_line(collection, show, run):
    outcome = run("monitor", show, *collection.flags, "--json")
    assert (outcome.status, outcome.err) == (0, "")
    assert [(each["name"], each["state"]) for each in outcome.objects] == [
        ("music/03.wav", "ended"),
        ("music/07.wav", "ended"),
    ]
    assert outcome.objects[1]["query_start"] == pytest.approx(15, abs=0.3)
    assert outcome.objects[1]["reference_end"] == pytest.approx(20, abs=0.3)


def test_a_bad_recording_does_not_stop_the_others(collection, show, run, tmp_path):
    picture = tmp_path / "plays.png"
    outcome = run("monitor", tmp_path / "gone.wav", show, *collection.flags, "--plot", picture)
    assert outcome.status == 2
    assert "gone.wav" in outcome.err
    assert outcome.out.splitlines()[1].split()[:2] == ["start", "end"]
    assert len(outcome.out.splitlines()) == 4
    assert (tmp_path / "plays-2.png").read_bytes().startswith(b"\x89PNG")


def test_no_play_is_status_1(collection, run, tmp_path):
    outcome = run("monitor", save(tmp_path / "quiet.wav", np.zeros(9 * RATE)), *collection.flags)
    assert (outcome.status, outcome.out) == (1, "")
    assert "no plays" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ([], "--url"),
        (["http://127.0.0.1:1/live"], "write --url"),
        (["a.wav", "b.wav", "--labels"], "one recording"),
        (["a.wav", "--cue", "--csv"], "not allowed"),
        (["a.wav", "--cue", "--segments"], "one entry a track"),
        (["a.wav", "--start", "noon"], "is not a time"),
        (["--url", "http://127.0.0.1:1/a", "--url", "http://127.0.0.1:1/b", "--cue"], "one stream"),
    ],
)
def test_misuse_gets_one_line(collection, run, arguments, advice):
    outcome = run("monitor", *arguments, *collection.flags)
    assert outcome.status == 2
    assert advice in outcome.err
    assert len(outcome.err.splitlines()) == 1


def written(capsys, form):
    playlist = playlists.of(form, several=False)
    for state, start in (("playing", 61.0), ("ended", 61.0), ("ended", 3725.52)):
        playlist.write(Play(HOSTILE, HOSTILE, state, start, start + 5, 0.0, 5.0, 0.99))
    playlist.finish(HOSTILE)
    return capsys.readouterr().out


def test_names_stay_text_in_every_form(capsys):
    assert [row["name"][:2] for row in csv.DictReader(io.StringIO(written(capsys, "csv")))] == [
        "'="
    ] * 3
    labels = [line.split("\t") for line in written(capsys, "labels").splitlines()]
    assert [(start, end) for start, end, _ in labels] == [
        ("61.000", "66.000"),
        ("3725.520", "3730.520"),
    ]
    cue = written(capsys, "cue").splitlines()
    assert [line.split()[0] for line in cue] == [
        *("FILE", "TRACK", "TITLE", "INDEX", "INDEX"),
        *("TRACK", "TITLE", "INDEX"),
    ]
    assert (cue[2].count('"'), cue[-1]) == (2, "    INDEX 01 62:05:39")
    table = written(capsys, None)
    assert "\x1b" not in table
    assert [line.split()[:2] for line in table.splitlines()[2:]] == [
        ["1:01.0", "playing"],
        ["1:01.0", "1:06.0"],
        ["1:02:05.5", "1:02:10.5"],
    ]


CUTS = Segment(10, 20, 5, 15, verified=True), Segment(20, 26, 0, 6, filled=True)
EDITED = Play("show.wav", "cue.wav", "ended", 10, 26, 5, 6, 0.99, segments=CUTS, coverage=0.3)


def lines_of(capsys, form, *plays, by_segment=False):
    playlist = playlists.of(form, several=False, by_segment=by_segment)
    for play in plays:
        playlist.write(play)
    playlist.finish(plays[0].query)
    return capsys.readouterr().out.splitlines()


def test_the_table_shows_a_partial_play_as_partial(capsys):
    whole = replace(EDITED, coverage=0.99, segments=CUTS[:1])
    rows = lines_of(capsys, None, whole, replace(whole, gaps=(Gap(12, 14),)), EDITED)[2:]
    assert [row.partition("cue.wav")[2] for row in rows] == [
        "",
        " (partial, with sound missing at 0:12.0-0:14.0)",
        " (partial; 2 segments)",
    ]


def test_a_flag_gives_a_row_for_each_segment(capsys):
    play = replace(EDITED, gaps=(Gap(18, 21),))
    assert len(lines_of(capsys, "csv", play)) == 2
    rows = csv.DictReader(lines_of(capsys, "csv", play, by_segment=True))
    assert [(row["reference_start"], row["heard_s"], row["filled"]) for row in rows] == [
        ("5", "8", "False"),
        ("0", "5", "True"),
    ]
    assert lines_of(capsys, "labels", play, by_segment=True) == [
        "10.000\t20.000\tcue.wav from 0:05.0",
        "20.000\t26.000\tcue.wav from 0:00.0",
    ]


def test_a_cue_sheet_starts_at_zero_and_names_the_file_beside_it(capsys):
    lines = lines_of(capsys, "cue", replace(EDITED, query="shows/monday.mp3"))
    assert [line.strip() for line in (lines[0], *lines[3:])] == [
        'FILE "monday.mp3" MP3',
        "INDEX 00 00:00:00",
        "INDEX 01 00:10:00",
    ]


def test_a_track_that_comes_back_further_on_has_one_entry_in_a_cue_sheet(capsys):
    first = replace(EDITED, reference_end=21)
    back = replace(first, query_start=50, query_end=70, reference_start=40, reference_end=60)
    again = replace(first, query_start=80, query_end=96)
    assert "".join(lines_of(capsys, "cue", first, back, again)).count("TRACK") == 2


def aired(collection, start_s, seconds):
    song = resample(cut(collection.tracks["music/05.wav"], start_s, seconds), RATE, RATE_HZ)
    return wav(song * 0.5 / np.abs(song).max())


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_pipe_is_answered_within_8_s_and_ctrl_c_ends_the_play(collection):
    command = [sys.executable, "-m", "rerank", "monitor", "-", *collection.flags, "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            child.stdin.write(aired(collection, 10, 8))
            child.stdin.flush()
            first = json.loads(child.stdout.readline())
            child.send_signal(signal.SIGINT)
            [last] = map(json.loads, child.stdout)
            assert child.wait(60) == 130
        finally:
            child.kill()
    assert [(each["name"], each["state"]) for each in (first, last)] == [
        ("music/05.wav", "playing"),
        ("music/05.wav", "ended"),
    ]
    assert (last["query_start"], last["query_end"]) == pytest.approx((0, 8), abs=0.3)


def test_a_radio_that_drops_is_heard_again(collection):
    other = resample(cut(collection.tracks["music/09.wav"], 0, 12), RATE, RATE_HZ)
    again = OK + wav(other * 0.5 / np.abs(other).max())
    station = Station(
        [OK + aired(collection, 10, 10), lambda _: time.sleep(0.2)], [again, until_hung_up]
    )
    plays = collection.open().monitor(url=station.address)
    try:
        announced = (play for play in plays if play.state == "playing")
        first, second = next(announced), next(announced)
    finally:
        plays.close()
        station.close()
    assert (first.name, second.name) == ("music/05.wav", "music/09.wav")
    assert second.query_start >= 9.7
