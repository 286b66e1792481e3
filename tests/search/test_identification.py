"""Answers from a database with no audio, and from queries that are only fingerprints."""

import shutil

import numpy as np
import pytest
from audfprint_twin import their_table
from music import RATE, cut, piece, save

from rerank import AudioError
from rerank.adapters.audfprint import hashes_of, rerank_matches
from rerank.adapters.audfprint.analysis import FOR_QUERIES
from rerank.audio import resample

NAME = "music/01.wav"


def hashes(samples, *analysis):
    return hashes_of(resample(samples, RATE, 11025), *analysis)


@pytest.mark.parametrize("start_s", [0, 3.3, 9.87])
def test_a_clean_excerpt_is_one_segment_at_its_place(small, start_s):
    shutil.rmtree(small.folder / "music")
    for name, track in small.tracks.items():
        result = small.identify(cut(track, start_s, 10))
        [segment] = result.candidates[0].segments
        assert result.match == name
        assert segment.reference_start - segment.query_start == pytest.approx(start_s, abs=0.1)


@pytest.mark.parametrize("hashbits", [12, 16, 18])
def test_a_table_of_few_hash_bits_answers(hashbits):
    table = their_table({f"gone/{n}": hashes(piece(n, 20)) for n in range(4)}, hashbits=hashbits)
    result = rerank_matches((cut(piece(2, 20), 6, 10), RATE), table, [])
    assert (result.match, result.candidates[0].offset_s) == ("gone/2", pytest.approx(6, abs=0.1))
    assert rerank_matches((piece(9, 10), RATE), table, []).match is None


@pytest.mark.parametrize(("maxtime", "is_wrapped"), [(1024, True), (4096, False)])
def test_wrapped_times_give_a_notice(maxtime, is_wrapped):
    table = their_table({"gone": hashes(piece(1, 60))}, depth=8, maxtime=maxtime)
    result = rerank_matches((cut(piece(1, 60), 30, 10), RATE), table, [])
    assert (result.match, "maxtime" in " ".join(result.notices)) == ("gone", is_wrapped)


def test_a_file_of_hashes_is_a_query(small, run, tmp_path):
    for name, samples in (("q", cut(small.tracks[NAME], 6, 10)), ("new", piece(99, 10))):
        rows = hashes(samples, FOR_QUERIES).astype("<i4")
        (tmp_path / f"{name}.afpt").write_bytes(b"audfprinthashV00" + rows.tobytes())
    plot = ["--plot", tmp_path / "plot.png"]
    [known] = run(tmp_path / "q.afpt", *small.flags, "--json", *plot).objects
    assert (known["match"], "audio would do better" in known["notices"][0]) == (NAME, True)
    assert known["candidates"][0]["offset_s"] == pytest.approx(6, abs=0.05)
    assert small.open().identify(tmp_path / "new.afpt").match is None


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="Audfprint's own decoder needs ffmpeg")
def test_a_file_of_peaks_that_audfprint_wrote_is_a_query(small, tmp_path):
    from audfprint2.core import analyzer

    query = save(tmp_path / "q.wav", cut(small.tracks[NAME], 6, 10))
    analyzer.peaks_save(str(tmp_path / "q.afpk"), analyzer.Analyzer().wavfile2peaks(str(query)))
    assert small.open().identify(tmp_path / "q.afpk").match == NAME


def test_empty_fingerprints_match_nothing_and_damaged_ones_are_refused(small, tmp_path):
    (path := tmp_path / "q.afpt").write_bytes(b"audfprinthashV00")
    assert small.open().identify(path).candidates == ()
    path.write_bytes(b"audfprinthashV00" + np.int32([-1, 5]).tobytes())
    with pytest.raises(AudioError, match=r"q\.afpt: its fingerprints are damaged"):
        small.open().identify(path)


@pytest.mark.parametrize("second", ["music/01.wav", "music/02.wav"])
def test_hashes_do_not_hold_a_line_across_other_music(small, second):
    shutil.rmtree(small.folder / "music")
    query = np.concatenate([cut(small.tracks[NAME], 2, 7), cut(small.tracks[second], 13, 6)])
    [first] = [each for each in small.identify(query).candidates if each.name == NAME]
    assert first.segments[0].query_end == pytest.approx(7, abs=1)


def test_a_file_of_hashes_of_some_hours_is_answered(tmp_path):
    random, frames = np.random.default_rng(0), np.arange(0, 3 * 3600 * 43, 5)
    rows = np.column_stack([frames, random.integers(1 << 20, size=len(frames))]).astype("<i4")
    table = their_table({"gone": rows}, depth=8, maxtime=1 << 19)
    (path := tmp_path / "q.afpt").write_bytes(b"audfprinthashV00" + rows.tobytes())
    result = rerank_matches(path, table, [])
    [segment] = result.candidates[0].segments
    assert result.match == "gone"
    assert (segment.query_start, segment.query_end) == pytest.approx(
        (0, frames[-1] * 256 / 11025), abs=2
    )
