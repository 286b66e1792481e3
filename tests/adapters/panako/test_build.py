import os

import pytest
import soundfile
from fake_panako import query

from rerank.adapters.panako import Panako, build_database
from rerank.errors import AudioError, DatabaseError, EngineError


@pytest.fixture
def track(tmp_path):
    def write(name, act=1):
        with (tmp_path / name).open("wb") as file:
            soundfile.write(file, query(act), Panako.rate_hz, format="WAV")
        return tmp_path / name

    return write


@pytest.fixture
def build(fake, tmp_path):
    def build(tracks):
        build_database(tmp_path / "db", tracks, command=fake.command, strategy="panako")
        return Panako(tmp_path / "db", command=fake.command).names()

    return build


def test_tracks_keep_any_name(build, track):
    names = ["99999999999.wav", 'a "b" ; $c.wav', "list.txt", "x\ny.wav", os.fsdecode(b"\xe9.wav")]
    tracks = [track(name) for name in names]
    assert build(tracks) == sorted(map(str, tracks))


def test_only_new_tracks_are_stored(build, track, fake):
    a, b = track("a.wav"), track("b.wav")
    build([b])
    assert build([a, b]) == build([b, a]) == [str(a), str(b)]
    assert [len(start["files"]) for start in fake.starts] == [1, 1]


def test_a_failed_build_resumes(build, track, fake):
    tracks = [track("a.wav"), track("b.wav", "crash")]
    for _ in range(2):
        with pytest.raises(EngineError, match="OutOfMemoryError"):
            build(tracks)
    assert [len(start["files"]) for start in fake.starts] == [2, 1, 1]


def test_changed_and_removed_tracks_do_not_linger(build, track, fake):
    a, b = track("a.wav"), track("b.wav")
    build([a, b])
    assert build([b]) == build([track("b.wav", 5)]) == [str(b)]
    assert len(fake.starts) == 3


def test_a_users_database_is_refused(fake, database, track):
    with pytest.raises(DatabaseError, match="not ours"):
        build_database(database, [track("a.wav")], command=fake.command)
    assert [path.name for path in database.iterdir()] == ["data.mdb"]


def test_a_bad_track_is_named(build, tmp_path):
    with pytest.raises(AudioError, match=r"a\.wav: cannot be read"):
        build([tmp_path / "a.wav"])
    (tmp_path / "a.wav").write_text("words")
    with pytest.raises(AudioError, match=r"a\.wav: not audio"):
        build([tmp_path / "a.wav"])
