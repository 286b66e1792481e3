"""An index in shards: it is built once, grows by what is new, and is searched where it lies."""

import os
import shutil

import numpy as np
import psutil
import pytest
from music import cut, noisy, piece, save

from rerank import Reranker
from rerank.corpus import degrade
from rerank.index import build, files
from rerank.index.shard import Shard
from rerank.jobs.batch import Batch
from rerank.library.profile_store import ProfileStore
from rerank.runtime import records

pytestmark = pytest.mark.slow

TRACK_FRAMES = 220


@pytest.fixture
def split(small, monkeypatch):
    """A shard for each of the five tracks."""
    monkeypatch.setattr(build, "MIN_SHARD_FRAMES", TRACK_FRAMES)
    return small


@pytest.fixture
def built(monkeypatch):
    """The numbers of the tracks that are encoded, as they come."""
    numbers, original = [], Shard.of

    def counted(space, quantizer, profiles):
        profiles = list(profiles)
        numbers.extend(number for number, _ in profiles)
        return original(space, quantizer, profiles)

    monkeypatch.setattr(Shard, "of", counted)
    return numbers


def shards(collection):
    return sorted(collection.cache.glob("indexes/*.part"))


def transposed(collection, name):
    """Only the index leads to it."""
    return noisy(degrade.resampled(cut(collection.tracks[name], 3, 12), 1.09), 10)


def test_shards_answer_as_one_does(small, monkeypatch):
    query = transposed(small, "music/03.wav")
    small.open().build_index()
    whole = small.identify(query, top=1, scorer="bands")
    shutil.rmtree(small.cache / "indexes")
    monkeypatch.setattr(build, "MIN_SHARD_FRAMES", TRACK_FRAMES)
    small.open(jobs=2).build_index()
    assert (len(shards(small)), whole.match) == (5, "music/03.wav")
    assert small.identify(query, top=1, scorer="bands") == whole


def test_a_killed_build_keeps_its_shards(split, built, monkeypatch):
    write = files.write_shard

    def until_the_third(path, content):
        if len(shards(split)) == 2:
            raise KeyboardInterrupt
        write(path, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(files, "write_shard", until_the_third)
        split.open().build_index()
    monkeypatch.setattr(build, "trained", None)
    assert split.open().build_index().tracks == 5
    assert built == [0, 1, 2, 2, 3, 4]


def test_added_tracks_alone_are_read_and_encoded_and_their_shards_joined(split, built, monkeypatch):
    split.open().build_index()
    before, read, original = shards(split), set(), ProfileStore.read
    monkeypatch.setattr(ProfileStore, "read", lambda s, key: read.add(key) or original(s, key))
    names = list(split.tracks)
    for seed in range(50, 53):
        names.append(save(split.folder / f"{seed}.wav", piece(seed, 5)).name)
        split.store(names)
        assert split.open().build_index().tracks == len(names)
    assert (built[5:], len(read)) == ([5, 6, 7], 3)
    assert (set(before) <= set(shards(split)), len(shards(split))) == (True, 6)


def test_index_notices_a_profile_that_was_damaged_after_it_was_settled(small):
    small.open().build_index()
    next(small.cache.glob("profiles/*/*")).write_bytes(b"lost")
    assert small.open().build_index().profiled == 1


def test_a_large_shard_is_mapped_and_checked_only_once_it_has_changed(split, built, monkeypatch):
    monkeypatch.setattr(files, "_ALWAYS_CHECKED_BYTES", 0)
    monkeypatch.setattr(records, "_MAPPED_FROM_BYTES", 0)
    split.open().build_index()
    path, library = shards(split)[0], split.open()._pipeline.library
    library.index()
    assert str(path) in {mapped.path for mapped in psutil.Process().memory_maps()}
    sound, written_ns = path.read_bytes(), library.stored_index.path.stat().st_mtime_ns
    path.write_bytes(sound[:-1] + bytes([sound[-1] ^ 1]))
    assert files.read_shard(path, np.inf) is not None
    os.utime(path, ns=(written_ns + 1, written_ns + 1))
    library.stored_index.path.chmod(0o600)  # so that this process opens it afresh
    assert split.identify(transposed(split, "music/03.wav"), top=1).match == "music/03.wav"
    assert (path.read_bytes(), len(built)) == (sound, 6)


def test_a_moved_database_takes_its_shards_along(split, built, monkeypatch):
    split.open().build_index()
    old = shards(split)
    monkeypatch.setattr(ProfileStore, "read", lambda *_: pytest.fail("a profile was read"))
    moved = split.db.rename(split.db.with_name("moved.pklz"))
    reranker = Reranker.open(moved, cache_dir=split.cache)
    assert (reranker.build_index().tracks, len(built)) == (5, 5)
    for path in old:
        path.unlink()
    assert len(reranker._pipeline.library.index().ivf.shards) == len(built) == 5


def test_each_worker_builds_and_searches_shards_and_one_may_die(split, built, dask_cluster):
    from distributed import Client

    def shards_held():
        from rerank.index.files import open_shard

        return open_shard.cache_info().currsize

    split.open(scheduler=dask_cluster.address).build_index()
    assert (len(shards(split)), built) == (5, [])
    queries = [
        str(save(split.folder / f"q{name[-5:]}", transposed(split, name))) for name in split.tracks
    ]
    keywords = {"cache_dir": split.cache, "top": 1, "scorer": "bands"}
    here = list(Batch(split.db, keywords).results(queries))
    assert [result.match for result in here] == list(split.tracks)

    def on_cluster():
        return Batch(split.db, {**keywords, "scheduler": dask_cluster.address}).results(queries)

    with Client(dask_cluster.address, set_as_default=False) as client:
        before = client.run(shards_held)
        assert list(on_cluster()) == here
        assert sorted(
            held - before[worker] for worker, held in client.run(shards_held).items()
        ) == [
            2,
            3,
        ]
    results = on_cluster()
    first = next(results)
    dask_cluster.kill_worker()
    assert [first, *results] == here
