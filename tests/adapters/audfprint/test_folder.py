import numpy as np
import pytest
from folders import Folder, clip
from music import RATE, piece, save

from rerank.adapters.audfprint import Analysis, Audfprint, build_database
from rerank.adapters.audfprint import folder as tabling
from rerank.audio import resample
from rerank.options import Options

pytestmark = pytest.mark.slow


def opened(folder):
    return tabling.AudioFolder(folder.path, Options(cache_dir=folder.cache, jobs=1), Analysis())


def hits(database, seed):
    [found] = database.shortlists([resample(*clip(seed), database.rate_hz)], 16)
    return found


@pytest.mark.parametrize(("spare_frames", "entry_bytes"), [(1 << 14, 4), (1 << 30, 8)])
def test_it_gives_the_counts_of_an_ordinary_table(tmp_path, monkeypatch, spare_frames, entry_bytes):
    monkeypatch.setattr(tabling, "_SPARE_FRAMES", spare_frames)
    ours = opened(Folder.build(tmp_path))
    assert ours._table().entries.itemsize == entry_bytes
    build_database(tmp_path / "fp.pklz", ours.tracks(), depth=20)
    ordinary = Audfprint.open(tmp_path / "fp.pklz", cache_dir=tmp_path / "other")
    assert set(hits(ours, 2)) == set(hits(ordinary, 2))
    assert (hits(ours, 2)[0].name, round(hits(ours, 2)[0].offset_s)) == ("c.wav", 5)
    assert np.array_equal(ours.marks("c.wav").times_s, ordinary.marks("c.wav").times_s)


def test_a_long_track_does_not_wrap(tmp_path):
    folder = Folder.build(tmp_path, ["a.wav"])
    save(folder.path / "long.wav", np.append(np.zeros(400 * RATE, "f4"), piece(7, 20)))
    result = folder.open(scorer="landmarks").identify(clip(7))
    assert (result.candidates[0].offset_s, result.notices) == (pytest.approx(405, abs=0.1), ())


def test_a_bucket_never_overflows(tmp_path):
    folder = Folder.build(tmp_path, ["a.wav"])
    for number in range(120):
        (folder.path / f"{number}.wav").hardlink_to(folder.path / "a.wav")
    database = opened(folder)
    [found] = database.shortlists([resample(*clip(0), database.rate_hz)], 200)
    assert (len(found), len({hit.count for hit in found})) == (121, 1)
