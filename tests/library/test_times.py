"""A reference has a player's times, and a profile with an earlier release's is made again."""

import numpy as np
import pytest
from audio_writing import filmed
from folders import Folder
from music import RATE, Collection, cut, piece, save
from processes import disk_full_after

from rerank.audio import clock
from rerank.library.profile_store import PROFILE_VERSION
from rerank.runtime.records import Format, read_record, write_record

TRACK = piece(7, 30)
TRACK = TRACK / np.abs(TRACK).max()
SHOWN_S = [pytest.approx(8 + 2, abs=0.03), pytest.approx(8 + 22, abs=0.03)]


@pytest.fixture(params=["folder", "database"])
def films(request, tmp_path, monkeypatch):
    """A plain track, and a film whose sound starts after 8 s and lacks 6 s in its middle."""
    folder = Folder.build(tmp_path, ["plain.wav"])
    filmed(folder.path / "film.mkv", TRACK, RATE, "flac", delays={0: 8}, lost=(12, 18))
    if request.param == "folder":
        return folder
    collection = Collection(tmp_path, {})
    with monkeypatch.context() as patch:
        patch.setattr(clock, "_STAMPED_FORMATS", ())  # Audfprint counts samples
        collection.store(["music/plain.wav", "music/film.mkv"])
    return collection


@pytest.fixture
def upgraded(films, monkeypatch):
    """The same, with profiles in the format and the times of 820bb75."""
    with monkeypatch.context() as patch:
        patch.setattr(clock, "_STAMPED_FORMATS", ())
        patch.setattr("rerank.library.resolver.PROFILE_VERSION", 2)
        patch.setattr("rerank.library.ingest.PROFILE_VERSION", 2)
        films.open().build_index()
    for path in films.cache.glob("profiles/*/*"):
        record = read_record(path, Format("band profile", PROFILE_VERSION))
        del record.meta["gaps"], record.arrays["partials"], record.arrays["levels"]
        path.unlink()
        write_record(path, Format("band profile", 2), record.meta, record.arrays)
    return films


def offsets_s(films):
    reranker = films.open()
    results = [reranker.identify((cut(TRACK, start_s, 6), RATE)) for start_s in (2, 22)]
    assert all(each.match.endswith("film.mkv") and not each.notices for each in results)
    assert all(each.candidates[0].scorer == "bands" for each in results)
    return [each.candidates[0].offset_s for each in results]


def test_a_reference_has_a_players_times_and_one_notice(films, caplog):
    assert [offsets_s(films), offsets_s(films)] == [SHOWN_S, SHOWN_S]
    assert caplog.text.count("film.mkv: has no sound for 14.0 s in 2 places") == 1


@pytest.mark.slow
def test_a_query_makes_again_only_a_profile_with_other_times(upgraded):
    before = {path.read_bytes() for path in upgraded.cache.glob("profiles/*/*")}
    assert offsets_s(upgraded) == SHOWN_S
    assert len(before & {path.read_bytes() for path in upgraded.cache.glob("profiles/*/*")}) == 1


@pytest.mark.slow
def test_index_makes_every_older_profile_again_and_only_once(upgraded):
    assert [upgraded.open().build_index().profiled for _ in range(2)] == [2, 0]
    assert offsets_s(upgraded) == SHOWN_S


@pytest.mark.slow
def test_the_old_times_serve_until_the_audio_is_back(upgraded, tmp_path):
    (tmp_path / "music").rename(tmp_path / "away")
    assert offsets_s(upgraded) == pytest.approx([2, 16], abs=0.1)
    (tmp_path / "away").rename(tmp_path / "music")
    assert offsets_s(upgraded) == SHOWN_S


def test_a_cache_that_cannot_be_written_still_gives_the_new_times(upgraded):
    with disk_full_after(0):
        assert offsets_s(upgraded) == SHOWN_S


def test_a_query_has_a_players_times_and_a_notice(tmp_path):
    folder = Folder.build(tmp_path, [])
    save(folder.path / "track.wav", TRACK)
    query = filmed(tmp_path / "q.mkv", cut(TRACK, 10, 8), RATE, "flac", delays={0: 4})
    result = folder.open().identify(query)
    assert result.candidates[0].offset_s == pytest.approx(10 - 4, abs=0.003)
    assert "has no sound for 4.0 s from 0.0 s" in result.notices[0]
