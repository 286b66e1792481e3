"""The log, and what `rerank report` says of it."""

import csv
import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from processes import disk_full_after
from station import RATE_HZ, hiss, wav

from rerank import RerankError
from rerank.results import Play, Unidentified
from rerank.runtime.times import iso, posix
from rerank.station import log as log_module
from rerank.station import schema
from rerank.station.log import open_log
from rerank.station.origins import Origin

EIGHT = posix("2026-03-01T08:00:00Z")
RADIO, SHOW = Origin("radio.example/a#1", is_station=True), Origin("/show.wav", ("digest",))
PIPE = Origin("-", is_dated_on_arrival=True)


def play(start_s, end_s, reference_s=0, state="ended", name="song.wav", **fields):
    length_s = end_s - start_s
    return Play(
        *("radio", name, state, start_s, end_s, reference_s, reference_s + length_s, 0.99),
        **{"heard_s": length_s, "coverage": length_s / 200, "id": f"{name} {start_s}"}
        | {"started_at": iso(EIGHT + start_s), "ended_at": iso(EIGHT + end_s), **fields},
    )


def unknown(start_s, end_s, state="unknown"):
    times = iso(EIGHT + start_s), iso(EIGHT + end_s)
    return Unidentified("radio", state, start_s, end_s, f"{state} {start_s}", *times)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plays ?#%.sqlite"


def a_run(path, origin, *entries, query="radio"):
    with open_log(path) as log:
        log.begin(query, origin)
        for entry in entries:
            log.write(replace(entry, query=query))


def heard(run, path, *flags):
    return [each["heard_s"] for each in run("report", path, "--json", *flags).objects]


def test_a_play_is_one_row_from_its_first_update_and_can_be_read_meanwhile(path, run):
    with open_log(path) as log:
        log.begin("radio", RADIO)
        for entry in (play(0, 8, state="playing"), play(0, 12, state="playing"), play(0, 30)):
            log.write(entry)
            [row] = run("report", path, "--json").objects
            assert (row["state"], row["heard_s"]) == (entry.state, entry.heard_s)
        for state in ("playing", "withdrawn"):
            log.write(play(40, 45, state=state))
    assert heard(run, path) == [30]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (play(90, 200, 90), [170]),
        (play(50, 200, 50), [200]),
        (play(0.5, 200, 0.5), [199.5]),
        (play(45, 60, 45), [60]),
        (play(90, 200, 0), [60, 110]),
        (play(90, 200, 90, name="other.wav"), [60, 110]),
    ],
    ids=[
        "goes on",
        "from a burst",
        "all in a burst",
        "its end again",
        "starts again",
        "another track",
    ],
)
def test_a_play_that_spans_a_restart_is_joined_up(path, run, later, expected):
    a_run(path, RADIO, play(0, 60, state="playing"))
    a_run(path, RADIO, replace(later, state="playing"), later)
    assert heard(run, path) == pytest.approx(expected, abs=0.01)
    assert {each["state"] for each in run("report", path, "--json").objects} == {"ended"}


def test_what_a_burst_repeats_does_not_make_a_play_whole(path, run):
    a_run(path, RADIO, play(0, 120))
    a_run(path, RADIO, play(60, 160, 60))
    [row] = run("report", path, "--json").objects
    assert (row["heard_s"], row["coverage"], row["partial"]) == (160, 0.8, True)


def test_unknown_sound_in_a_burst_is_counted_once(path, run):
    a_run(path, RADIO, unknown(0, 100))
    a_run(path, RADIO, unknown(75, 200))
    [day] = run("report", path, "--by", "day", "--json", "--time-zone", "UTC").objects
    assert day["unknown_s"] == 200


def test_a_track_that_was_renamed_or_moved_is_logged_once(path, run):
    a_run(path, SHOW, play(0, 20, database="old"), play(30, 50, name="old.wav"))
    a_run(path, SHOW, play(0, 21, database="new"), play(30, 50, name="new.wav"))
    assert [it["name"] for it in run("report", path, "--json").objects] == ["song.wav", "new.wav"]


def test_a_file_behind_an_address_is_logged_once_while_it_is_heard_again(path, run):
    untimed = {"started_at": None, "ended_at": None}
    a_run(path, RADIO, play(0, 20, **untimed))
    a_run(path, RADIO, play(0, 18, state="playing", **untimed))
    assert (heard(run, path), run("report", path).status) == ([18], 0)


def test_two_stations_with_one_programme_are_both_logged(path, run):
    for name in ("FM", "DAB"):
        a_run(path, RADIO._replace(place=name), play(0, 60), query=name)
    assert heard(run, path) == [60, 60]


def test_a_recording_is_logged_once_even_if_it_has_moved_or_had_no_time(path, run):
    a_run(path, SHOW, play(0, 20, started_at=None, ended_at=None))
    a_run(path, SHOW, play(0, 20), play(20, 40), unknown(40, 90))
    a_run(path, SHOW._replace(place="/moved.wav"), play(0.1, 20.1), play(20, 40), play(40, 90))
    assert heard(run, path, "--unidentified") == [20, 20, 50]
    a_run(path, SHOW, play(9e4, 9e4 + 20))
    assert len(heard(run, path)) == 4


def test_a_play_across_two_hourly_files_is_one_whichever_is_done_first(path, run):
    first, second = (Origin(f"/{n}.wav", (str(n),)) for n in (1, 2))
    for _ in range(2):
        a_run(path, second, play(3600, 3700, 50))
        a_run(path, first, play(3550, 3600))
        assert heard(run, path) == [pytest.approx(150, abs=0.01)]


@pytest.mark.parametrize(
    ("later", "expected"),
    [(play(0, 60), [60, 60]), (play(3, 63), [60, 60]), (play(70, 200, 70), [190])],
    ids=["at the same time", "a moment later", "goes on after a restart"],
)
@pytest.mark.parametrize("is_named", [False, True])
def test_a_pipe_that_is_dated_by_the_clock_replaces_nothing(path, run, later, expected, is_named):
    for entry in (play(0, 60), later):
        a_run(path, PIPE._replace(is_station=is_named), entry)
    assert heard(run, path) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("name", "sound", "plays"),
    [
        ("today.wav", hiss(9), 1),
        ("copy.flac", hiss(9)[: 5 * RATE_HZ], 1),
        ("today.wav", [*hiss(9)[: 2 * RATE_HZ], *hiss(7, seed=1)], 2),
    ],
    ids=["grown", "as FLAC", "another show with the same opening"],
)
def test_a_recording_is_known_again_by_its_sound(path, run, name, sound, plays):
    for file, samples in (("today.wav", hiss(9)[: 5 * RATE_HZ]), (name, sound)):
        soundfile.write(path.with_name(file), (np.float32(samples) * 2**15).astype("i2"), RATE_HZ)
        origin = Origin.of_file(str(path.with_name(file)), None, has_start=False)
        a_run(path, origin, play(0, 2, started_at=None, ended_at=None))
    assert len(heard(run, path)) == plays


@pytest.mark.parametrize(
    ("origin", "later", "plays"),
    [
        (Origin("/show.mp3", ("other",)), play(0, 60), 1),
        (Origin("/show.wav", ("other",)), play(0, 60, 100), 2),
        (Origin("/other.wav", ("other",)), play(0, 60), 2),
        (Origin("/other.wav", ("other",), is_station=True), play(0, 60, 100), 1),
    ],
    ids=["transcoded", "overwritten", "another station's", "by its name"],
)
def test_other_sound_at_the_same_time_of_day_needs_proof(path, run, origin, later, plays):
    a_run(path, SHOW, play(0, 60))
    a_run(path, origin, later)
    assert len(heard(run, path)) == plays


def test_a_copy_and_a_backup_of_a_live_log_have_its_rows(path, run):
    copy, backup = path.with_name("copy"), path.with_name("backup")
    with open_log(path) as log:
        log.begin("radio", RADIO)
        log.write(play(0, 30))
        subprocess.run(["cp", path, copy], check=True)  # here, it would drop SQLite's locks
        assert [run("report", path, "--backup", backup).status for _ in range(2)] == [0, 2]
    assert heard(run, copy) == heard(run, backup) == [30]
    assert [each.name for each in path.parent.glob("backup*")] == ["backup"]


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])
def test_an_unfinished_select_stops_no_monitor(path, run, mode):
    a_run(path, RADIO, play(0, 30), play(40, 50))
    with closing(sqlite3.connect(path)) as reader:
        reader.execute(f"PRAGMA journal_mode = {mode}").fetchall()
        (unfinished := reader.execute("SELECT * FROM parts")).fetchone()
        with open_log(path) as log:
            log.begin("radio", RADIO)
            log.write(play(300, 320))
            if mode == "DELETE":  # as the last release left it, where a reader blocks each write
                unfinished.close()
    assert heard(run, path) == [30, 10, 20]


def test_rows_that_can_never_be_written_are_an_error(path, monkeypatch):
    monkeypatch.setattr(log_module, "PATIENCE_S", 0.1)
    a_run(path, RADIO)
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(RerankError, match="keeps it locked"):
            a_run(path, RADIO, play(0, 30))


def test_a_user_who_cannot_make_the_wals_files_can_report(path, run, monkeypatch):
    def connected(file, *, writes, connect=schema.connected):  # permissions would not stop root
        if file == path:
            raise sqlite3.OperationalError("attempt to write a readonly database")
        return connect(file, writes=writes)

    a_run(path, RADIO, play(0, 30))
    assert all(Path(f"{path}-{each}").exists() for each in ("wal", "shm"))
    monkeypatch.setattr(schema, "connected", connected)
    assert heard(run, path) == [30]


def test_the_hour_that_comes_twice_is_told_apart(path, run):
    night_s = posix("2026-10-25T00:30Z") - EIGHT
    a_run(path, RADIO, *(play(night_s + s, night_s + s + 9) for s in (-7000, 0, 3600)))
    berlin = "--time-zone", "Europe/Berlin"
    starts = [line[11:25] for line in run("report", path, *berlin).out.splitlines()[2:]]
    assert starts == ["02:30:00+02:00", "02:30:00+01:00"]
    assert len(heard(run, path, "--from", "2026-10-25+02:00", *berlin)) == 3
    assert "add its offset" in run("report", path, "--from", "2026-10-25T02:15", *berlin).err


def test_the_log_of_version_1_opens_whole_and_knows_its_recording_again(tmp_path, run):
    stored = Path(__file__).parents[1] / "released" / "stored-log" / "version-1.sqlite"
    path = Path(shutil.copy(stored, tmp_path))
    assert heard(run, path, "--unidentified") == [2, 60, 0]
    (tmp_path / "show.wav").write_bytes(wav(hiss(3)))
    origin = Origin.of_file(str(tmp_path / "show.wav"), None, has_start=False)
    a_run(path, origin, play(0, 2.5, started_at=None, ended_at=None))
    assert heard(run, path, "--unidentified") == [2.5, 60, 0]


def test_totals_by_track_and_by_day_in_a_zone(path, run):
    hostile = play(57_000, 57_100, name="=cmd|\udcff.wav", tags={"isrc": "DEA1", "label": "@x"})
    a_run(path, RADIO, play(0, 200), play(300, 350), unknown(400, 460, "outage"), hostile)
    rows = csv.DictReader(run("report", path, "--by", "track", "--csv").out.splitlines())
    assert [[row[n] for n in ("name", "plays", "partial_plays", "label")] for row in rows] == [
        ["song.wav", "2", "1", ""],
        ["'=cmd|\\udcff.wav", "1", "1", "'@x"],
    ]
    days = run("report", path, "--by", "day", "--json", "--time-zone", "Europe/Berlin").objects
    assert [[*each.values()] for each in days] == [
        ["2026-03-01", "Europe/Berlin", 2, 250, 0, 0, 60],
        ["2026-03-02", "Europe/Berlin", 1, 100, 0, 0, 0],
    ]
    assert heard(run, path, "--by", "day", "--time-zone", "UTC") == [350]
    assert heard(run, path, "--from", "2026-03-02", "--time-zone", "Europe/Berlin") == [100]
    assert heard(run, path, "--from", "2026-03-01T08:05Z", "--to", "2026-03-01T10:00+01:00") == [50]
    table = run("report", path, "--time-zone", "Asia/Tokyo", "--unidentified").out.splitlines()
    assert ("Asia/Tokyo" in table[0], table[1][:25]) == (True, "2026-03-01 17:00:00+09:00")
    assert "(outage for 1:00.0)" in table[3]
    outcome = run("report", path, "--source", "television")
    assert (outcome.status, "in that selection" in outcome.err) == (1, True)


def test_a_full_disk_is_one_line_and_loses_no_earlier_play(path, run):
    a_run(path, RADIO, play(0, 30))
    with disk_full_after(50_000), pytest.raises(RerankError, match="free space"):
        a_run(path, RADIO, *(play(n, n + 30) for n in range(300, 90_000, 300)))
    assert heard(run, path)[0] == 30


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (None, "no log of plays"),
        ("PRAGMA application_id = 0", "no log"),
        ("PRAGMA user_version = 9", "newer"),
    ],
)
def test_another_file_is_refused_and_left_alone(path, run, statement, cause):
    a_run(path, RADIO)
    if statement:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(statement)
    else:
        path.write_bytes(b"RIFF" + bytes(999))
    before = path.read_bytes()
    for arguments in (["report", path], ["monitor", "a.wav", "--db", "music", "--log", path]):
        outcome = run(*arguments)
        assert (outcome.status, outcome.err.count("\n")) == (2, 1)
        assert cause in outcome.err
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--from", "today"],
        ["--time-zone", "../x"],
        ["--from", "2026-01-01", "--to", "2026-01-01"],
    ],
)
def test_misuse_gets_one_line_and_makes_no_file(path, run, flags):
    outcome = run("report", path, *flags)
    assert (outcome.status, outcome.err.count("\n"), path.exists()) == (2, 1, False)
