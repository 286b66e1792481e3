import multiprocessing
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from folders import Folder, clip
from music import save
from processes import disk_full_after

from rerank import RerankError
from rerank.jobs.batch import Batch
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import ALWAYS, DatabaseRow, Fact, Topic

TAGS = Topic("a" * 32, "tags")
ROW = DatabaseRow(Path("/m\udcffsic"), True, "t", "o", np.array(["a" * 32], "S32"), {"\udcff": 1})


def changed(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


def test_reading_makes_no_file(tmp_path):
    catalog = Catalog(tmp_path / "cache")
    assert (catalog.fact(TAGS), catalog.databases(), catalog.index_place("t")) == (None, {}, None)
    assert list(tmp_path.iterdir()) == []


def test_a_fact_holds_while_its_stamp_does_and_outlasts_it(tmp_path):
    Catalog(tmp_path).record(TAGS, Fact("then", {"title": "Café"}))
    catalog = Catalog(tmp_path)
    assert catalog.recall(TAGS, lambda: "then") == {"title": "Café"}
    assert catalog.recall(TAGS, lambda: "now") is None
    assert catalog.fact(TAGS).value == {"title": "Café"}
    catalog.record(TAGS, Fact(ALWAYS, {}))
    assert catalog.recall(TAGS, pytest.fail) == {}


def test_a_database_keeps_names_that_are_not_text(tmp_path):
    Catalog(tmp_path).save_database("place", ROW)
    found = Catalog(tmp_path).database("place")
    assert (found.location, found.key_set, found.listing) == (ROW.location, {"a" * 32}, ROW.listing)


def test_only_the_latest_checks_of_a_track_are_kept(tmp_path):
    catalog, topics = Catalog(tmp_path), [Topic("a", "check", str(n)) for n in range(100)]
    with catalog.batch():
        for topic in topics:
            catalog.record(topic, Fact(ALWAYS, ""))
    assert [bool(Catalog(tmp_path).fact(topics[n])) for n in (0, 35, 36, 99)] == [
        False,
        False,
        True,
        True,
    ]


def test_on_a_full_disk_facts_are_kept_in_memory_and_saved_later(tmp_path):
    catalog = Catalog(tmp_path)
    catalog.save_index_place("t", "place")
    with disk_full_after(0):
        catalog.record(TAGS, Fact("now", {}))
        with pytest.raises(OSError):
            catalog.save_database("place", ROW)
        assert (catalog.fact(TAGS), catalog.index_place("t")) == (("now", {}), "place")
        assert Catalog(tmp_path).fact(TAGS) is None
    catalog.record(Topic("b", "tags"), Fact("now", {}))
    assert Catalog(tmp_path).tracks() == {TAGS.track, "b"}


def test_a_damaged_file_is_set_aside_and_a_damaged_row_is_absent(tmp_path, caplog):
    (tmp_path / "catalog.sqlite").write_bytes(b"not a database" * 100)
    Catalog(tmp_path).save_database("place", ROW)
    assert (tmp_path / "catalog.damaged").read_bytes() == b"not a database" * 100
    assert "was damaged" in caplog.text
    assert list(Catalog(tmp_path).databases()) == ["place"]
    changed(tmp_path / "catalog.sqlite", "UPDATE databases SET listing = '{\"b\": 1}'")
    assert Catalog(tmp_path).database("place") is None


def test_a_newer_catalogue_is_refused_and_left_alone(tmp_path):
    Catalog(tmp_path).save_database("place", ROW)
    changed(path := tmp_path / "catalog.sqlite", "PRAGMA user_version = 99")
    before = path.read_bytes()
    for use in (Catalog.databases, lambda catalog: catalog.save_index_place("t", "place")):
        with pytest.raises(RerankError, match="written by a newer rerank"):
            use(Catalog(tmp_path))
    assert path.read_bytes() == before


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_processes_write_side_by_side(tmp_path):
    catalog = Catalog(tmp_path)
    catalog.record(TAGS, Fact("now", {}))

    def write(child):
        for number in range(20):
            catalog.record(Topic(f"{child} {number}", "tags"), Fact("now", {}))

    children = [
        multiprocessing.get_context("fork").Process(target=write, args=[n]) for n in range(3)
    ]
    for child in children:
        child.start()
    for child in children:
        child.join()
    assert len(catalog.tracks()) == 61


@pytest.mark.slow
def test_a_dask_worker_never_writes_it(tmp_path, small, dask_cluster):
    folder = Folder.build(tmp_path)
    folder.open(scheduler=dask_cluster.address)
    assert len(Catalog(folder.cache).facts("tags")) == 3  # read by the workers, and saved here
    small.open(cache_dir=folder.cache)
    before = (folder.cache / "catalog.sqlite").read_bytes()
    keywords = {"cache_dir": folder.cache, "scheduler": dask_cluster.address}
    [result] = Batch(small.db, keywords).results([str(save(tmp_path / "q.wav", clip(1)[0]))])
    assert result.match == "music/01.wav"
    assert (folder.cache / "catalog.sqlite").read_bytes() == before
