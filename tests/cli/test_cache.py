import io
import shutil
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from filelock import FileLock
from folders import Folder, clip
from processes import wait_until

from rerank.library import locks
from rerank.library.catalog import Catalog

pytestmark = pytest.mark.slow


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def folder(tmp_path):
    built = Folder.build(tmp_path)
    built.open()
    return built


@pytest.fixture
def prune(folder, run, monkeypatch):
    def prune(*flags, typed=None):
        monkeypatch.setattr("sys.stdin", io.StringIO("y\n") if typed is None else Terminal(typed))
        return run("cache", "prune", "--cache-dir", folder.cache, *flags)

    return prune


def files(folder, part=""):
    found = (folder.cache / part).rglob("*")
    return {file for file in found if file.is_file() and file.suffix not in (".lock", ".sqlite")}


def rows(folder):
    """How many databases and how many tracks the catalogue knows."""
    catalog = Catalog(folder.cache)
    return len(catalog.databases()), len(catalog.tracks())


def test_it_shows_each_part_and_database_and_changes_nothing(folder, small, run):
    small.open(cache_dir=folder.cache).build_index()
    small.db.unlink()
    before = files(folder)
    lines = [line.split() for line in run("cache", "--cache-dir", folder.cache).out.splitlines()]
    assert ["profiles", "8"] in [row[:2] for row in lines]
    assert ["3", "audio", str(folder.path)] in lines
    assert ["5", "fingerprints", str(small.db), "(not", "there)"] in lines
    assert (lines[-1][:5], files(folder)) == (
        ["`rerank", "cache", "prune`", "would", "free"],
        before,
    )


def test_what_a_deleted_database_used_goes_without_a_question(folder, small, prune):
    for stranger in ("profiles/notes.txt", "indexes/readme", "mine.wav"):
        (folder.cache / stranger).write_text("not ours")
    before = files(folder)
    small.open(cache_dir=folder.cache).build_index()
    assert prune(typed="").out.endswith("in 0 files\n")
    small.db.unlink()
    assert (prune(typed="").err, files(folder), rows(folder)) == ("", before, (1, 3))


@pytest.mark.parametrize(
    ("flags", "typed", "left"), [([], None, 3), ([], "\n", 3), ([], "y\n", 2), (["--yes"], None, 2)]
)
def test_a_profile_whose_audio_is_gone_goes_only_when_agreed(folder, prune, flags, typed, left):
    (folder.path / "c.wav").unlink()
    folder.open()
    outcome = prune(*flags, typed=typed)
    assert ("c.wav" in outcome.err) == (typed is not None)
    assert (len(files(folder, "profiles")), rows(folder)) == (left, (1, left))
    assert folder.matches(0) == ["a.wav"]


def test_other_sound_under_the_old_name_is_not_the_audio(folder, prune):
    folder.put("c.wav", 7)
    folder.open()
    assert "kept 1 profile whose" in prune().out


def test_an_unplugged_folder_stays_whole_until_it_is_given_up(folder, prune):
    before = files(folder)
    shutil.rmtree(folder.path)
    assert ("kept 3 profiles" in prune().out, files(folder)) == (True, before)
    assert folder.matches(0) == ["a.wav"]
    prune("--yes")
    assert (files(folder), rows(folder)) == (set(), (0, 0))


def test_an_unplugged_folder_is_asked_about_though_its_files_lie_elsewhere(folder, prune):
    usb = Folder(shutil.copytree(folder.path, folder.path.with_name("usb")), folder.cache)
    usb.open()
    shutil.rmtree(usb.path)
    assert "kept 1 absent folder" in prune().out
    assert usb.matches(1) == folder.matches(1) == ["Artist/Album/b.wav"]
    assert str(usb.path) in prune(typed="y\n").err
    assert (len(files(folder, "profiles")), rows(folder)) == (3, (1, 3))


@pytest.mark.parametrize("is_known", [True, False], ids=["updated", "new"])
def test_a_folder_that_was_read_but_never_searched_is_in_use(folder, prune, run, is_known):
    if not is_known:
        shutil.rmtree(folder.cache)
    folder.put("new.wav", 4)
    assert run("export", folder.path.with_name("fp.pklz"), *folder.flags).status == 0
    before = files(folder)
    prune("--yes")
    assert files(folder) >= before


def test_a_new_folder_waits_for_a_pruning(folder, tmp_path):
    other = Folder.build(tmp_path / "other")
    with ThreadPoolExecutor(1) as pool, locks.pruning(folder.cache):
        opening = pool.submit(other.open, cache_dir=folder.cache)
        wait_until(lambda: len([*folder.cache.glob("folders/*.lock")]) == 2)
        assert not wait([opening], timeout=0.5).done
    assert opening.result().identify(clip(0)).match == "a.wav"


@pytest.mark.parametrize("change", ["moved", "lost catalogue"])
def test_a_database_with_offline_audio_loses_nothing(folder, small, prune, change):
    small.open(cache_dir=folder.cache).build_index()
    shutil.rmtree(small.folder / "music")
    if change == "moved":
        small.folder = small.folder.rename(small.folder.with_name("moved"))
        small.open(cache_dir=folder.cache)
    else:
        (folder.cache / "catalog.sqlite").unlink()
    prune("--yes")
    reranker = small.open(cache_dir=folder.cache)
    assert reranker.identify(clip(4)).candidates[0].scorer == "bands"
    assert reranker.identify(clip(99)).notices == ()


def test_nothing_is_pruned_while_a_folder_is_read(folder, prune):
    [lock] = (folder.cache / "folders").glob("*.lock")
    with FileLock(lock):
        outcome = prune("--yes")
    assert (outcome.status, "another rerank" in outcome.err) == (2, True)
