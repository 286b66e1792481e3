import csv
import io
import shutil

import numpy as np
import pytest
from aligning import query_of
from folders import Folder, clip
from music import RATE, Collection, cut, noisy, piece, save

from rerank import Reranker
from rerank.jobs.batch import Batch
from rerank.opening import open_fingerprinters, pipeline_of
from rerank.options import Options
from rerank.search.context import Context
from rerank.search.retrieval import Retriever

SHARED = "music/03.wav"


@pytest.fixture
def both(collection, tmp_path, monkeypatch):
    """The indexed collection, and a folder in which `SHARED` is the name of another track."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(collection.cache, "cache")
    folder = Folder(tmp_path / "more", tmp_path / "cache")
    folder.put(SHARED, 100)
    folder.put("own.wav", 101)
    return [str(collection.db), "more/"]


def flags(databases):
    return [*(word for each in databases for word in ("--db", each)), "--cache-dir", "cache"]


def test_one_name_in_two_databases_is_two_tracks(collection, both):
    reranker = Reranker.open(both, cache_dir="cache")
    for query, database in zip([(cut(piece(3), 5, 6), RATE), clip(100)], both, strict=True):
        result = reranker.identify(query)
        assert (result.match, result.candidates[0].database) == (SHARED, database)
        assert len(result.candidates) == 16
    ranked = reranker.rerank(clip(100), [SHARED]).candidates
    assert [(each.name, each.database) for each in ranked] == [(SHARED, db) for db in both[::-1]]


def test_each_index_is_loaded_once(both):
    library = pipeline_of(*open_fingerprinters(both, cache_dir="cache")).library
    first = library.index()
    assert (library.index() is first, len(first.entries)) == (True, 26)


def test_only_the_namesake_that_matches_is_shown_as_a_match(both, run, tmp_path):
    save(tmp_path / "one.wav", clip(100)[0])
    save(tmp_path / "two.wav", np.append(cut(piece(3), 5, 10), cut(piece(100, 20), 5, 10)))
    out = run("one.wav", "two.wav", *flags(both), "--csv", "--top", 30).out
    rows = [(row["query"], row["match"]) for row in csv.DictReader(io.StringIO(out))]
    assert rows == [("one.wav", SHARED), ("two.wav", SHARED), ("two.wav", SHARED)]
    assert run("one.wav", *flags(both)).out.startswith(f"one.wav: {SHARED} in more/ at 5.0 s")


@pytest.mark.slow
def test_the_confidence_is_that_of_one_database(tmp_path):
    tracks = {f"{seed}.wav": piece(seed, 20) for seed in range(4)}
    whole = Collection.build(tmp_path / "whole", tracks)
    items = list(tracks.items())
    halves = [Collection.build(tmp_path / str(n), dict(items[n::2])).db for n in range(2)]
    query = noisy(cut(tracks["1.wav"], 5, 2), -6), RATE
    one = whole.open().identify(query)
    joined = Reranker.open(halves, cache_dir=whole.cache).identify(query)
    assert [each.name for each in joined.candidates] == [each.name for each in one.candidates]
    assert joined.confidence == pytest.approx(one.confidence, abs=0.002)


@pytest.mark.parametrize("order", [1, -1])
def test_the_indexes_vote_as_one(both, order):
    library = Reranker.open(both[::order], cache_dir="cache")._pipeline.library
    for samples, name in ((piece(7), "music/07.wav"), (piece(101, 20), "own.wav")):
        query = query_of(noisy(cut(samples, 5, 6), 0))
        retriever = Retriever(query, {}, Context(library, Options()))
        by_votes = list(retriever.likeliest(retriever.voted_places(query), hours=9))
        assert (by_votes[0], len(by_votes)) == (name, 26)


@pytest.mark.slow
def test_a_database_without_an_index_is_noticed_and_then_indexed(both, small, run):
    save(small.folder / "q.wav", piece(999, 4))
    databases = flags([small.db, "more"])
    assert "run `rerank index`" in run(small.folder / "q.wav", *databases).err
    assert run("index", *databases).out.startswith("7 tracks indexed")
    assert run(small.folder / "q.wav", *databases).err == ""


def test_a_database_that_is_named_twice_is_one(both):
    result = Reranker.open(["more", "./more/"], cache_dir="cache").identify(clip(101))
    assert [each.database for each in result.candidates] == ["more", "more"]


def test_workers_elsewhere_keep_the_databases_as_given(both, tmp_path, dask_cluster):
    queries = [save(tmp_path / f"{seed}.wav", clip(seed)[0]).name for seed in (100, 101)]
    here = list(Batch(both, {"cache_dir": "cache"}).results(queries))
    keywords = {"cache_dir": "cache", "scheduler": dask_cluster.address}
    assert list(Batch(both, keywords).results(queries)) == here
    assert here[0].candidates[0].database == "more/"
