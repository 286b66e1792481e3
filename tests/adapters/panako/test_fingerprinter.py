import os
import pickle
import re
import tempfile

import numpy as np
import pytest
from fake_panako import query, store

from rerank.adapters.panako import Panako, settings
from rerank.adapters.protocol import Hit
from rerank.errors import AudioError, EngineError


def test_one_start_answers_a_batch(fake, database):
    panako = Panako(database, command=fake.command)
    assert fake.starts == []
    assert panako.shortlists([query(3), query("nothing"), query(1)], 16) == [
        [Hit("/music/3.ogg", 40), Hit("/music/4.ogg", 7)],
        [],
        [Hit("/music/1.ogg", 40), Hit("/music/2.ogg", 7)],
    ]
    assert len(fake.starts) == 1


def test_hits_are_distinct_and_at_most_top(fake, tmp_path):
    folder = store(tmp_path / "db", {1: "/é ; a", 2: "/é ; a", 3: "/b"})
    panako = Panako(folder, command=fake.command)
    assert panako.names() == ["/b", "/é ; a"]
    assert panako.shortlists([query(1)], 16) == [[Hit("/é ; a", 40)]]
    assert panako.shortlists([query(2)], 1) == [[Hit("/é ; a", 40)]]


def test_a_track_stored_since_opening_has_its_printed_name(fake, database):
    [hits] = Panako(database, command=fake.command).shortlists([query(9)], 16)
    assert [hit.name for hit in hits] == ["/music/9.ogg", "/printed/10 ; ?.ogg"]


def test_the_pieces_of_a_long_query_add_up(fake, database):
    pieces = np.zeros((3, round(settings.OPEN["olaf"].piece_s * Panako.rate_hz)), np.float32)
    pieces[0, :5] = pieces[1, :2] = pieces[2, :2] = 1e-9
    [hits] = Panako(database, command=fake.command).shortlists([pieces.ravel()], 2)
    assert hits == [Hit("/music/2.ogg", 80), Hit("/music/5.ogg", 40)]


def test_offsets_and_times_are_those_of_the_whole_query(fake, database):
    pieces = np.zeros((3, 4 * Panako.rate_hz), np.float32)
    pieces[0, :5] = pieces[1, :7] = pieces[2, :2] = 1
    [hits] = Panako(database, command=fake.command).shortlists([pieces.ravel()], 3)
    assert [hit.offset_s for hit in hits] == pytest.approx([0.9, 0.9 - 4, 0.9 - 8])
    assert hits[2].times_s == pytest.approx(np.linspace(8.132, 10.032, 40 // 5))  # one a peak


def test_silence_and_bad_samples_stay_away_from_panako(fake, database):
    panako = Panako(database, command=fake.command)
    odd = [np.zeros(0), np.zeros(99), np.array([1, np.nan]), np.ones((2, 9))]
    empty, silent, not_finite, stereo, good = panako.shortlists([*odd, query(1)], 1)
    assert (empty, silent, good) == ([], [], [Hit("/music/1.ogg", 40)])
    assert isinstance(not_finite, AudioError) and isinstance(stereo, AudioError)
    assert panako.shortlists([], 16) == []
    assert [len(start["files"]) for start in fake.starts] == [1]


def test_stock_leaves_the_thresholds_alone(fake, database):
    panako = Panako(database, command=fake.command)
    panako.stock_shortlists([query(1)])
    panako.shortlists([query(1)], 16)
    stock, opened = ([key for key in start["keys"] if "_MIN_" in key] for start in fake.starts)
    assert opened and not stock


def test_panako_sees_only_safe_names(fake, database, tmp_path, monkeypatch):
    (tmp_path / "my $temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "my $temp"))
    assert Panako(database, command=fake.command).shortlists([query(1)], 1)[0][0].count == 40
    [start] = fake.starts
    assert re.fullmatch(r"[\w/.-]+/[a-z][\w-]*\.wav", start["files"][0])
    assert re.fullmatch(r"[\w/.-]+", start["keys"]["OLAF_LMDB_FOLDER"])
    assert start["keys"]["OLAF_USE_CACHED_PRINTS"] == "FALSE"


def test_nothing_changes_in_the_database_folder(fake, database):
    def state():
        return [(path, path.stat().st_mtime_ns) for path in (database, *database.iterdir())]

    before = state()
    panako = Panako(database, command=fake.command)
    assert panako.shortlists([query(1)], 16)[0][0].name in panako.names()
    assert state() == before


def test_no_ffmpeg_is_needed_at_the_usual_rate(fake, database, monkeypatch, home):
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(home))
        panako = Panako(database, command=fake.command)
        assert panako.shortlists([query(1)], 1) == [[Hit("/music/1.ogg", 40)]]
        patch.setenv("FAKE_PANAKO_RATE", "8000")
        [error] = panako.shortlists([query(1)], 1)
    assert isinstance(error, EngineError) and "install FFmpeg" in str(error)


def test_another_rate_goes_to_the_users_ffmpeg(fake, database, monkeypatch, home):
    (home / "ffmpeg").write_text("#!/bin/sh\nprintf aabbcc")
    (home / "ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", str(home), prepend=os.pathsep)
    monkeypatch.setenv("FAKE_PANAKO_RATE", "8000")
    hits = Panako(database, command=fake.command).shortlists([query(1)], 1)
    assert hits == [[Hit("/music/3.ogg", 40)]]


def test_it_can_be_sent_to_a_worker(fake, database):
    panako = pickle.loads(pickle.dumps(Panako(database, command=fake.command)))
    assert (panako.location, panako.strategy, len(panako.names())) == (database, "olaf", 9)


@pytest.mark.parametrize("seconds", [0, -1, float("nan")])
def test_a_time_limit_is_positive(fake, database, seconds):
    with pytest.raises(EngineError, match="seconds above 0"):
        Panako(database, command=fake.command, time_limit_s=seconds)
