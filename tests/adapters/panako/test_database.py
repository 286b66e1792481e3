import pytest
from fake_panako import store

from rerank.adapters.panako.database import Database, find_database
from rerank.errors import DatabaseError


def test_ids_and_paths(tmp_path):
    paths = {-5: "/Björk ; 音楽.mp3", 2**31 - 1: "/two\nlines"}
    assert Database(store(tmp_path, paths), "olaf").tracks() == paths


@pytest.mark.parametrize("place", [None, ".", "dbs", "dbs/panako_db", "dbs/panako_db/data.mdb"])
def test_the_strategy_is_detected(home, place):
    store(home / "dbs/olaf_db", {})
    folder = store(home / "dbs/panako_db", {1: "/a"}, "panako")
    assert find_database(place and home / place, None, {}) == Database(folder, "panako")


def test_the_configuration_chooses_among_databases(home):
    olaf = Database(store(home / "dbs/olaf_db", {1: "/a"}), "olaf")
    panako = Database(store(home.parent / "prints", {1: "/a"}, "panako"), "panako")
    config = {"PANAKO_LMDB_FOLDER": "~/prints"}
    assert find_database(None, None, config) == olaf
    assert find_database(None, "PANAKO", config) == panako
    assert find_database(None, None, config | {"STRATEGY": "PANAKO"}) == panako


def test_a_mistyped_folder_is_an_error_and_is_not_created(home):
    for path in (home / "typo", None, home / ("x" * 300)):
        with pytest.raises(DatabaseError, match=r"no such folder|cannot be read"):
            find_database(path, None, {})
    with pytest.raises(DatabaseError, match="holds no Panako database"):
        find_database(home, None, {})
    assert list(home.iterdir()) == []


def test_an_empty_database_is_an_error(tmp_path):
    with pytest.raises(DatabaseError, match="holds no tracks"):
        find_database(store(tmp_path, {}), None, {})


def test_a_wrong_strategy_is_an_error(database):
    with pytest.raises(DatabaseError, match="strategy olaf, not panako"):
        find_database(database, "panako", {})
    with pytest.raises(DatabaseError, match="use olaf or panako"):
        find_database(database, "pch", {})


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-4096], lambda data: data[:100], lambda data: data[::-1]],
    ids=["empty", "last page lost", "header only", "garbage"],
)
def test_a_damaged_file_is_an_error(database, damage):
    file = database / "data.mdb"
    file.write_bytes(content := damage(file.read_bytes()))
    with pytest.raises(DatabaseError, match="store again"):
        find_database(database, None, {})
    assert file.read_bytes() == content
