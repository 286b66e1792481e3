"""What each release stored still opens.

A folder of `stored/` holds what one version wrote for `music.pieces(3, 20)`, without the audio: the
database, the cache after `index` and a query with `--scorer landmarks`, and an `eval batch` of one
query. A `folder-cache` is that of the same tracks as a folder, less what can be made from it. A
change of any format adds a folder, and no folder is ever written again.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from music import RATE, Collection, cut, noisy, piece, pieces, save
from processes import disk_full_after

from rerank import Reranker
from rerank.adapters.audfprint.cache import FORMATS
from rerank.adapters.audfprint.landmarks import hashes_of
from rerank.corpus import degrade
from rerank.eval import journal, report
from rerank.eval.accuracy import Trial
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import Topic
from rerank.library.ingest import Ingester
from rerank.library.listing import Listing
from rerank.library.profile_store import PROFILE_VERSION
from rerank.profiles.spectra import BANDS
from rerank.runtime.digests import place_key
from rerank.runtime.records import Format, read_record, write_record

TRACKS = pieces(3, 20)
STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=sorted(STORED.iterdir()), ids=lambda p: p.name)
def stored(request, tmp_path):
    return Collection(shutil.copytree(request.param, tmp_path / "stored"), TRACKS)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def move_folder(cache, folder):
    """A folder is filed under its place, which was another when the fixture was written."""
    place = place_key(folder)
    for file in [*cache.glob("folders/*.listing"), *cache.glob("databases/*.claim")]:
        file.rename(file.with_stem(place))
    if (cache / "catalog.sqlite").exists():
        with closing(sqlite3.connect(cache / "catalog.sqlite")) as connection, connection:
            connection.execute("UPDATE databases SET place = ?", [place])


@pytest.mark.slow
def test_the_bands_answer_while_the_audio_is_absent(stored):
    before = contents(stored.cache / "profiles")
    for name, track in TRACKS.items():
        result = stored.identify(noisy(cut(track, 5, 10), 5))
        first = result.candidates[0]
        assert (result.match, first.scorer, result.notices) == (name, "bands", ())
        assert first.offset_s == pytest.approx(5, abs=0.1)
    summary = stored.open().build_index()
    assert (summary.tracks, summary.profiled) == (3, 0)
    assert contents(stored.cache / "profiles") == before


@pytest.mark.slow
def test_the_index_is_used_as_it_is_or_else_built_again_from_the_profiles(stored):
    def index_files():
        found = contents(stored.cache / "indexes")
        return {
            path: found[path] for path in found if path.suffix in (".index", ".codebook", ".part")
        }

    before = index_files()
    for name, track in TRACKS.items():
        query = degrade.resampled(cut(track, 3, 12), 1.09)
        assert stored.identify(query, top=1, scorer="bands").match == name
    assert before.items() <= index_files().items()
    is_version_1 = len(before) == 1
    assert len(index_files()) == (4 if is_version_1 else 3)


def test_a_cache_that_cannot_be_written_answers_and_stays_as_it_is(stored):
    before = contents(stored.cache)
    with disk_full_after(0):
        query = degrade.resampled(cut(TRACKS["music/02.wav"], 3, 12), 1.09)
        assert stored.identify(query, top=1, scorer="bands").match == "music/02.wav"
    assert before.items() <= contents(stored.cache).items()


@pytest.mark.parametrize("version", ["820bb75", "profiles-3"])
def test_all_six_small_stores_move_into_the_catalogue(tmp_path, version):
    cache = shutil.copytree(STORED / version / "cache", tmp_path / "cache")
    shutil.copytree(STORED / version / "folder-cache", cache, dirs_exist_ok=True)
    [sighting], [alias] = cache.glob("sightings/*"), cache.glob("indexes/*.alias")
    subjects = read_record(sighting, Format("sightings", 1)).meta
    kept = {
        path
        for path in contents(cache)
        if path.suffix not in (".alias", ".ledger", ".claim", ".listing")
    }
    kept -= {*cache.glob("tags/*"), sighting}
    for catalog in (Catalog(cache, read_only=True), Catalog(cache), Catalog(cache)):
        database, folder = sorted(catalog.databases().values(), key=lambda row: row.is_audio)
        assert (database.location.name, folder.location.name) == ("fp.pklz", "music")
        assert sorted(folder.listing["files"]) == ["00.wav", "01.wav", "02.wav"]
        assert catalog.facts("tags").keys() == database.key_set | folder.key_set
        assert catalog.facts("indexed").keys() <= database.key_set
        assert len(catalog.facts("indexed")) >= 2
        assert (cache / "indexes" / f"{catalog.index_place(alias.stem)}.index").exists()
        for subject in subjects:
            assert catalog.fact(Topic(sighting.name, "check", subject)).value == ""
    assert contents(cache).keys() == kept | {cache / "catalog.sqlite"}


@pytest.mark.slow
def test_index_brings_an_older_index_up_to_date_from_the_profiles(stored):
    assert stored.open().build_index().tracks == 3
    assert len(list(stored.cache.glob("indexes/*.part"))) >= 1
    for name, track in TRACKS.items():
        query = degrade.resampled(cut(track, 3, 12), 1.09)
        assert stored.identify(query, top=1, scorer="bands").match == name


@pytest.mark.slow
@pytest.mark.parametrize("version", ["820bb75", "profiles-3"])
def test_a_query_leaves_profiles_without_partials_and_index_renews_them(tmp_path, version):
    stored = Collection(shutil.copytree(STORED / version, tmp_path / "stored"), TRACKS)
    for name, track in TRACKS.items():
        save(stored.folder / name, track)
    before, stranger = contents(stored.cache / "profiles"), cut(piece(99), 5, 6)
    [notice] = stored.identify(stranger).notices
    assert "`rerank index` renews" in notice
    assert contents(stored.cache / "profiles") == before
    assert [stored.open().build_index().profiled for _ in range(2)] == [3, 0]
    assert stored.identify(stranger).notices == ()


@pytest.mark.parametrize("old", sorted(STORED.glob("*/folder-cache")), ids=lambda p: p.parent.name)
def test_a_folders_cache_answers_while_the_folder_is_absent(tmp_path, old):
    cache = shutil.copytree(old, tmp_path / "cache")
    move_folder(cache, tmp_path / "music")
    reranker = Reranker.open(tmp_path / "music", cache_dir=cache, jobs=1)
    for name, track in TRACKS.items():
        first = reranker.identify((noisy(cut(track, 5, 10), 10), RATE)).candidates[0]
        assert (f"music/{first.name}", first.scorer) == (name, "bands")
        assert first.offset_s == pytest.approx(5, abs=0.002)


def test_the_features_are_those_that_this_version_of_the_profiles_stored(tmp_path):
    """If this fails, raise PROFILE_VERSION, say how older profiles go on, and add a fixture.

    Another processor or library rounds differently, which moves a few of the values.
    """
    cache = STORED / f"profiles-{PROFILE_VERSION}" / "folder-cache"
    [row] = Catalog(cache, read_only=True).databases().values()
    old, new = (Ingester(folder, hashes_of) for folder in (cache, tmp_path))
    for name, held in Listing.of_stored(row.listing, tmp_path).tracks.items():
        fresh = new.ingest((save(tmp_path / name, TRACKS[f"music/{name}"]), None)).file
        was, now = old.store.read(held.digest).profile, new.store.read(fresh.digest).profile
        assert np.mean(now.dense(BANDS) != was.dense(BANDS)) < 0.0005
        assert np.unpackbits(now.phases ^ was.phases).mean() < 0.005
        assert np.mean(now.partials != was.partials) < 0.02
        assert np.mean(now.levels != was.levels) < 0.005
        np.testing.assert_allclose(now.loudness, was.loudness, rtol=1e-3)
        hashes = [
            {*map(tuple, rows)} for rows in (old.hashes(held.digest), new.hashes(fresh.digest))
        ]
        assert len(hashes[0] ^ hashes[1]) < 0.03 * len(hashes[0])


@pytest.mark.parametrize("part", FORMATS)
def test_the_compact_copy_opens(stored, part):
    [path] = stored.cache.glob(f"audfprint/*.{part}")
    assert read_record(path, FORMATS[part]).meta["names"] == list(TRACKS)


@pytest.mark.slow
def test_the_evaluation_opens_and_a_new_run_keeps_its_journal(stored, run):
    folder = stored.folder / "evaluation"
    before = (folder / "journal.jsonl").read_bytes()
    with journal.open_journal(folder) as opened:
        [outcome] = opened._outcomes.values()
    assert [Trial(**row).rank for row in outcome["trials"]] == [1, 1, 1]
    old = json.loads((folder / "summary.json").read_text())

    save(stored.folder / "q.wav", cut(TRACKS["music/01.wav"], 5, 7.5))
    (truth := stored.folder / "truth.csv").write_text("query,truth\nq.wav,music/01.wav\n")
    assert run("eval", "batch", truth, *stored.flags, "--out", folder, "--jobs", 1).status == 0
    assert (folder / "journal.jsonl").read_bytes().startswith(before)
    new = json.loads((folder / "summary.json").read_text())
    assert old.keys() <= new.keys()
    for method, measures in old["conditions"]["all"].items():
        for name, rate in measures.items():  # b7051b6 gave no interval for so few tracks
            assert new["conditions"]["all"][method][name] | {"interval": rate["interval"]} == rate


@pytest.mark.parametrize(
    ("pattern", "kind"), [("profiles/*/*", "band profile"), ("indexes/*.index", "rescue index")]
)
def test_a_newer_cache_is_refused_in_one_line_and_left_alone(small, run, pattern, kind):
    small.open().build_index()
    for path in small.cache.glob(pattern):
        write_record(path, Format(kind, 99), {}, {})
    before = contents(small.cache)
    query = save(small.folder / "q.wav", noisy(cut(TRACKS["music/01.wav"], 5, 5), -60))
    for arguments in ([query], ["index"]):
        outcome = run(*arguments, *small.flags, "--jobs", 1)
        assert (outcome.status, outcome.err.count("\n")) == (2, 1)
        assert "written by a newer rerank" in outcome.err
    assert contents(small.cache) == before


def test_a_newer_summary_is_not_overwritten(tmp_path):
    (tmp_path / "summary.json").write_text('{"version": 99}')
    with pytest.raises(report.RerankError, match="newer rerank"):
        report.write_outputs(tmp_path, [], [], {}, report.Report("title"))
    assert contents(tmp_path) == {tmp_path / "summary.json": b'{"version": 99}'}
