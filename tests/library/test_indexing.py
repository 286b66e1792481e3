"""The profiles and the index on disk: they follow the database, and survive what befalls them."""

import os
import shutil
import signal

import pytest
from music import RATE, cut, noisy, piece, save
from processes import disk_full_after, running, wait_until

from rerank import RerankError
from rerank.corpus import degrade
from rerank.index.shingles import OF_BANDS

pytestmark = pytest.mark.slow

INDEX = "import sys; from rerank.cli.main import main; sys.exit(main(['index', *sys.argv[1:]]))"


def indexed(collection):
    library = collection.open()._pipeline.library
    return set(library.indexed(library.index()))


def rescued(collection, name, samples):
    """A query that only the index can lead to: another pitch, a shortlist of one, no landmarks."""
    query = noisy(degrade.resampled(cut(samples, 3, 12), 1.09), 10)
    first = collection.identify(query, top=1, scorer="bands").candidates[0]
    return (first.name, first.scorer) == (name, "bands")


def profiles(collection):
    return [path for path in collection.cache.glob("profiles/*/*") if path.name[0] != "."]


def test_the_index_follows_added_removed_and_changed_tracks(small):
    assert small.open().build_index().profiled == 5
    assert small.open().build_index().profiled == 0
    save(small.folder / "new.wav", piece(50, 20))
    save(small.folder / "music/01.wav", piece(51, 20))
    names = ["new.wav", *list(small.tracks)[:4]]
    small.store(names)
    copy = shutil.copytree(small.cache, small.folder / "copy")  # a query would profile them itself
    removed = small.identify(cut(small.tracks["music/04.wav"], 3, 10), cache_dir=copy)
    assert (removed.match, "run `rerank index` again" in removed.notices[0]) == (None, True)
    summary = small.open().build_index()
    assert (summary.tracks, summary.profiled, indexed(small)) == (5, 2, set(names))
    assert rescued(small, "new.wav", piece(50, 20))
    assert rescued(small, "music/01.wav", piece(51, 20))


def test_one_more_track_is_added_without_training_again(small):
    small.store(list(small.tracks)[:4])
    small.open().build_index()
    small.store(small.tracks)
    small.open().build_index()
    index = small.open()._pipeline.library.index()
    assert index.frames > index.layouts[OF_BANDS].trained_frames
    assert rescued(small, "music/04.wav", small.tracks["music/04.wav"])


def test_queries_work_with_the_audio_offline_and_the_database_moved(small):
    small.open().build_index()
    shutil.rmtree(small.folder / "music")
    small.folder = small.folder.rename(small.folder.with_name("moved"))
    assert all(rescued(small, name, track) for name, track in small.tracks.items())
    assert small.open().build_index().tracks == 5


@pytest.mark.parametrize("is_indexed", [True, False])
def test_a_query_named_after_an_offline_track_is_not_taken_for_it(small, is_indexed):
    if is_indexed:
        small.open().build_index()
    shutil.rmtree(small.folder / "music")
    query = save(small.folder / "01.wav", cut(small.tracks["music/03.wav"], 5, 8))
    assert small.open().identify(query).match == "music/03.wav"
    assert small.open().build_index().profiled == 0
    save(query, small.tracks["music/01.wav"])  # the whole track, moved
    summary = small.open().build_index()
    assert (summary.profiled, "music/01.wav" in summary.problems) == (not is_indexed, False)


def test_unreadable_audio_is_left_out_and_named(small, run):
    (small.folder / "music/02.wav").write_text("not audio")
    outcome = run("index", *small.flags, "--jobs", 1)
    assert (outcome.status, "1 left out" in outcome.out) == (0, True)
    assert "music/02.wav: not audio" in outcome.err
    result = small.identify(cut(small.tracks["music/02.wav"], 3, 10))
    assert (result.match, result.candidates[0].scorer) == ("music/02.wav", "landmarks")


def test_with_no_audio_at_all_indexing_is_an_error(small, run):
    shutil.rmtree(small.folder / "music")
    outcome = run("index", *small.flags)
    assert (outcome.status, outcome.err.count("\n"), "--audio-root" in outcome.err) == (2, 1, True)


@pytest.mark.parametrize("pattern", ["profiles/*/*", "indexes/*.index", "audfprint/*"])
def test_a_damaged_entry_is_rebuilt(small, pattern):
    small.open().build_index()
    query = noisy(degrade.resampled(cut(small.tracks["music/03.wav"], 3, 12), 1.09), 10)
    before = small.identify(query)
    damaged = {}
    for path in small.cache.glob(pattern):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 0xFF
        path.write_bytes(content)
        damaged[path] = content
    assert small.identify(query) == before
    assert any(path.read_bytes() != content for path, content in damaged.items())


def test_a_full_disk_stops_the_index_clearly_and_a_query_not_at_all(small):
    with disk_full_after(2000):
        with pytest.raises(RerankError, match="cannot be written"):
            small.open().build_index()
        assert small.identify(cut(small.tracks["music/01.wav"], 3, 8)).match == "music/01.wav"
    assert [path.name for path in small.cache.rglob("*") if path.is_file()] == ["catalog.sqlite"]
    assert not list(small.cache.rglob("*.partial"))
    assert small.open().build_index().tracks == 5


def test_a_cache_that_cannot_be_written_still_gives_an_answer(small):
    reranker = small.open(cache_dir=small.db / "below a file")
    assert (
        reranker.identify((cut(small.tracks["music/01.wav"], 3, 8), RATE)).match == "music/01.wav"
    )


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_index_resumes(small, blow):
    with running(INDEX, *small.flags, "--jobs", 2) as process:
        wait_until(lambda: profiles(small))
        os.killpg(process.pid, blow)
        assert "Traceback" not in process.communicate()[1]
    kept = len(profiles(small))
    assert small.open().build_index().profiled == 5 - kept
    assert rescued(small, "music/03.wav", small.tracks["music/03.wav"])


def test_two_processes_index_at_once(small):
    flags = [*small.flags, "--jobs", 1]
    with running(INDEX, *flags) as one, running(INDEX, *flags) as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert indexed(small) == set(small.tracks)


def test_a_cluster_builds_the_same_index(small, dask_cluster):
    small.open().build_index()
    elsewhere = small.folder / "other cache"
    small.open(cache_dir=elsewhere, scheduler=dask_cluster.address).build_index()
    [local], [remote] = (cache.glob("indexes/*.index") for cache in (small.cache, elsewhere))
    assert local.read_bytes() == remote.read_bytes()


def test_the_database_and_the_audio_are_never_written(small):
    files = [small.db, *small.folder.glob("music/*")]
    before = [path.stat().st_ctime_ns for path in files]
    small.open().build_index()
    small.identify(piece(999, 5))
    assert [path.stat().st_ctime_ns for path in files] == before
