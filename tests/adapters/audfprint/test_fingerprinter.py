import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
import soundfile
import soxr
from audfprint_twin import (
    music,
    original_program,
    save,
    their_hashes,
    their_shortlist,
    their_table,
    tiny_table,
)
from music import RATE, piece

from rerank.adapters.audfprint import Analysis, Audfprint, hashes_of
from rerank.audio import resample
from rerank.errors import AudioError, DatabaseError

FIXTURES = """afp2_removed.pklz afp2_small.hdf afp2_small.pklz orig_added_twice.pklz
orig_default.pklz orig_from_afpt.pklz orig_hashbits14.pklz orig_merged_dupname.pklz orig_py27.pklz
orig_py27_nonascii.pklz orig_py27_v20140920.pklz orig_py37_numpy1.pklz orig_py39_numpy1.pklz
orig_removed.pklz orig_small.pklz orig_sr8000_d50.pklz orig_wrap_t11.pklz"""


@pytest.fixture(scope="module")
def table():
    """Each track in three overlapping parts, so that more than 16 compete."""
    parts = {
        f"{name} {part}": hashes_of(samples[part * 80_000 :][:170_000])
        for name, samples in music().items()
        for part in range(3)
    }
    return their_table(parts, depth=4)


@pytest.fixture(scope="module")
def queries():
    random = np.random.default_rng(0)
    clips = [samples[50_000:130_000] for samples in music().values()]
    return [
        (clip + random.normal(size=len(clip)) * clip.std() * (k % 4)).astype(np.float32)
        for k, clip in enumerate(clips)
    ]


@pytest.mark.slow
def test_shortlists_of_real_music_are_audfprints_own(table, queries, tmp_path):
    hashes = [their_hashes(query, Analysis()) for query in queries]
    tuned = [their_shortlist(table, some) for some in hashes]
    stock = [their_shortlist(table, some, floor=5) for some in hashes]
    assert any(stock)
    assert any(len(hits) == 16 and not strict for hits, strict in zip(tuned, stock, strict=True))
    opened = Audfprint.open(save(table, tmp_path / "fp.pklz"), cache_dir=tmp_path)
    for ours in opened, Audfprint.from_table(table):
        assert ours.shortlists(queries, 16) == tuned
        assert ours.stock_shortlists(queries) == stock


def test_shortlists_are_the_original_programs_too_live_and_saved(queries, tmp_path):
    analyze, hash_table, match = original_program()
    analyzer, table, matcher = analyze.Analyzer(), hash_table.HashTable(depth=4), match.Matcher()
    for name, samples in music().items():
        table.store(name, hashes_of(samples))
    analyzer.shifts, matcher.window, matcher.threshcount = 4, 2, 0
    expected = []
    for query in queries:
        with mock.patch("audio_read.audio_read", return_value=(query, 11025)):
            hits = {}
            for track_id, count, *_ in matcher.match_hashes(
                table, analyzer.wavfile2hashes("q.wav")
            ):
                hits.setdefault(table.names[track_id], count)
        expected.append(list(hits.items()))
    opened = Audfprint.open(save(table, tmp_path / "fp.pklz"), cache_dir=tmp_path)
    for ours in opened, Audfprint.from_table(table):
        shortlists = ours.shortlists(queries, 16)
        assert [[(hit.name, hit.count) for hit in hits] for hits in shortlists] == expected


def test_settings_reach_the_analyser_and_the_matcher(table, queries):
    analysis = Analysis(density=70, fanout=5, shifts=2, match_win=0, search_depth=9, min_count=1)
    hashes = their_hashes(queries[1], analysis)
    ours = Audfprint.from_table(table, analysis=analysis)
    assert ours.shortlists([queries[1]], 5) == [
        their_shortlist(table, hashes, 5, window=0, depth=9)
    ]
    assert ours.stock_shortlists([queries[1]], 9) == [
        their_shortlist(table, hashes, floor=1, window=0, depth=9)
    ]
    assert len(ours.shortlists([queries[1]], 12)[0]) == 12  # deeper than search_depth


def test_threads_share_one_database(table, queries):
    ours = Audfprint.from_table(table)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda query: ours.shortlists([query], 16)[0], queries))
        peaks = list(pool.map(lambda _: ours.peaks(), range(4)))
    assert answers == ours.shortlists(queries, 16)
    assert all(one is peaks[0] for one in peaks)


def test_a_bad_query_does_not_stop_the_others(table, queries):
    odd = [np.zeros(0, np.float32), np.zeros(9999, np.float32), np.full(9999, np.nan, np.float32)]
    empty, silent, broken, fine = Audfprint.from_table(table).shortlists([*odd, queries[0]], 16)
    assert empty == silent == []
    assert isinstance(broken, AudioError)
    assert fine[0].name == "A New Journey.ogg 0"


@pytest.mark.parametrize("name", FIXTURES.split())
@pytest.mark.slow
def test_every_real_database_finds_the_query(test_data, tmp_path, name):
    fixtures = test_data / "audfprint/fixtures"
    ours = Audfprint.open(fixtures / name, cache_dir=tmp_path)
    assert ours.rate_hz == (8000 if "sr8000" in name else 11025)
    samples, rate_hz = soundfile.read(fixtures / "query.wav", dtype="float32")
    (hits,) = ours.shortlists([soxr.resample(samples, rate_hz, ours.rate_hz)], 16)
    assert hits[0].name == ("pre/music/Coherence.afpt" if "afpt" in name else "music/Coherence.ogg")
    assert hits[0].count > 80
    assert len({hit.name for hit in hits}) == len(hits)
    assert len(ours.names()) == (2 if "nonascii" in name else 4 if "removed" in name else 5)
    assert ("música/Café 曲.ogg" in ours.names()) == ("nonascii" in name)


def test_a_live_table_is_followed_and_never_changed():
    first, second = list(music().values())[:2]
    table = their_table({"first": hashes_of(first)}, depth=2)
    ours = Audfprint.from_table(table)
    assert (ours.names(), ours.peaks().names, ours.location) == (["first"], ["first"], None)
    table.store("second", hashes_of(second).tolist())
    before = pickle.dumps(table)
    assert ours.shortlists([second], 1)[0][0].name == "second"
    assert ours.peaks().names == ["first", "second"]
    assert pickle.dumps(table) == before
    table.names[0] = None
    assert [ours.name_of(np.int32(k)) for k in (-1, 0, 1, 2)] == [None, None, "second", None]
    assert ours.peaks().names == ["second"]


def test_the_rate_can_be_overridden():
    assert Audfprint.from_table(tiny_table()).rate_hz == 8000
    assert Audfprint.from_table(tiny_table(), analysis=Analysis(samplerate=9000)).rate_hz == 9000


def test_only_a_table_is_taken_for_a_table():
    with pytest.raises(DatabaseError, match="str is not an Audfprint table"):
        Audfprint.from_table("fp.pklz")


@pytest.mark.parametrize(
    ("stored", "name"),
    [
        ("Café 曲.ogg".encode(), "Café 曲.ogg"),
        ("Café 曲.ogg".encode().decode("latin-1"), "Café 曲.ogg"),
        ("Café.ogg".encode("latin-1"), "Café.ogg"),
        ("Café.ogg", "Café.ogg"),
        ("Ã©xists.ogg", "Ã©xists.ogg"),
        ("G:\\Музыка\\\udcff.mp3", "G:\\Музыка\\\udcff.mp3"),
        ([], None),
    ],
)
def test_names_are_repaired_only_where_they_are_broken(tmp_path, monkeypatch, stored, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Ã©xists.ogg").touch()
    table = tiny_table()
    table.names[0] = stored
    assert Audfprint.from_table(table).name_of(0) == name
    assert Audfprint.open(save(table, tmp_path / "fp.pklz"), cache_dir=tmp_path).name_of(0) == name


@pytest.mark.slow
def test_the_warm_path_is_light_and_nothing_prints_or_configures_logging(tmp_path):
    database = save(tiny_table(), tmp_path / "fp.hdf")
    noise = np.random.default_rng(0).random(50_000, "float32")
    Audfprint.open(database, cache_dir=tmp_path).shortlists([noise], 16)  # compiles the kernels
    program = """
import logging, sys, numpy
from rerank.adapters.audfprint import Audfprint, build_database
noise = numpy.random.default_rng(0).random(50_000, "float32")
assert Audfprint.open("fp.hdf", cache_dir=".").shortlists([noise], 16)[0]
assert not {"audfprint2", "h5py", "scipy"} & set(sys.modules)
build_database("new.pklz", [], depth=1)
assert (logging.root.handlers, logging.root.level) == ([], logging.WARNING)
"""
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")


def test_a_matlab_databases_own_hop_is_used(tmp_path):
    track = resample(piece(1, 20), RATE, 11025)
    table = their_table({"gone": hashes_of(track, hop=353)}, depth=4)
    table.params["hoptime"] = 0.032
    for _ in ("from the file", "from its compact copy"):
        path = tmp_path / "fp.mat"
        engine = Audfprint.open(path if path.exists() else save(table, path), cache_dir=tmp_path)
        [[hit]] = engine.stock_shortlists([track[6 * 11025 :]])
        assert hit.offset_s == pytest.approx(6, abs=0.03)


def test_no_shifts_means_four_in_a_query():
    track = resample(piece(1, 20), RATE, 11025)
    table = their_table({"a": hashes_of(track)}, depth=4)
    none, one, four = (
        Audfprint.from_table(table, analysis=Analysis(shifts=shifts)).shortlists([track[999:]], 1)
        for shifts in (0, 1, 4)
    )
    assert none == four != one
