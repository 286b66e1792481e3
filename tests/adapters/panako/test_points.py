import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import lmdb
import numpy as np
import pytest
from fake_panako import store

from rerank.adapters.panako import Panako, database
from rerank.adapters.panako.grid import grid_of

PATHS = {-5: "/a", 2**31 - 1: "/b", 3: "/empty", 4: "/twice", 5: "/twice"}
# A point that begins two prints, and a print of no track.
PRINTS = [(-5, 250, 169), (-5, 125, 84), (-5, 125, 84), (2**31 - 1, 200, 508), (9, 1, 1)]
PRINTS += [(4, 250, 84), (5, 250, 84)]


@pytest.fixture
def opened(fake, tmp_path):
    def opened(strategy="olaf", prints=PRINTS, duration_s=2.5):
        folder = store(tmp_path / "db", PATHS, strategy, prints, duration_s)
        return Panako(folder, command=fake.command)

    return opened


@pytest.fixture
def scans(monkeypatch):
    scans, prints = [], database.Database.prints
    monkeypatch.setattr(database.Database, "prints", lambda self: scans.append(1) or prints(self))
    return scans


@pytest.mark.parametrize(
    ("strategy", "times_s", "hz"),
    [("olaf", [1.032, 2.032], [1320.3125, 2632.8125]), ("panako", [1.008, 2.008], [3520, 1760])],
)
def test_marks_are_in_seconds_and_hertz(opened, fake, strategy, times_s, hz):
    panako = opened(strategy)
    marks = panako.marks("/a")
    assert (list(marks.times_s), list(marks.hz)) == (pytest.approx(times_s), pytest.approx(hz))
    assert (marks.wrap_s, marks.fold_hz) == (math.inf, math.inf)
    assert len(panako.marks("/b").hz) == 1
    assert [panako.marks(name) for name in ("/empty", "/twice", "/unknown")] == [None] * 3
    assert fake.starts == []


def test_no_point_is_lost_between_batches(opened, monkeypatch):
    monkeypatch.setattr(database, "_BATCH_PRINTS", 7)
    frames = np.random.default_rng(0).integers(10**6, 10**6 + 200, 500).tolist()
    prints = [(track, frame, 84) for frame in frames for track in (-5, 3)]
    marks = opened("panako", prints, duration_s=8002).marks("/a")
    assert marks.times_s == pytest.approx((np.unique(frames) + 1) * 0.008, abs=1e-6)


def test_one_lazy_scan_serves_threads_and_copies_and_changes_nothing(opened, scans):
    panako = opened()
    before = {path: path.read_bytes() for path in panako.location.iterdir()}
    assert panako.names() and panako.marks("/unknown") is None and not scans
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(panako.marks, ["/a", "/b"] * 4))
    assert pickle.loads(pickle.dumps(panako)).marks("/a")
    assert len(scans) == 1
    assert {path: path.read_bytes() for path in panako.location.iterdir()} == before


def test_a_track_stored_with_another_step_has_no_marks(opened):
    assert opened(duration_s=5).marks("/a") is None


def test_a_database_without_prints_has_no_marks(opened):
    assert opened(prints=[]).marks("/a") is None


def test_prints_of_another_layout_are_read_once_and_give_no_marks(opened, scans):
    panako = opened(prints=[])
    with lmdb.open(str(panako.location), max_dbs=2, lock=False) as environment:
        table = environment.open_db(b"olaf_fingerprints")
        with environment.begin(table, write=True) as transaction:
            transaction.put(bytes(8), bytes(24))
    assert (panako.marks("/a"), panako.marks("/b"), len(scans)) == (None, None, 1)


def test_the_grid_follows_the_configuration():
    olaf = grid_of("olaf", {"OLAF_SIZE": "2048", "OLAF_STEP_SIZE": "160"})
    assert (olaf.first_s, olaf.step_s, olaf.fold_hz) == (0.064, 0.01, 4000)
    keys = {"MIN_FREQ": "150", "MAX_FREQ": "5000", "BANDS_PER_OCTAVE": "60"}
    panako = grid_of("panako", {f"PANAKO_TRANSF_{key}": value for key, value in keys.items()})
    assert panako.hz(np.array([210.0])) == pytest.approx(440)


@pytest.mark.parametrize(
    "config",
    [
        {"PANAKO_SAMPLE_RATE": "0"},
        {"PANAKO_SAMPLE_RATE": "fast"},
        {"PANAKO_USE_GPU_EP_EXTRACTOR": "TRUE"},
    ],
)
def test_a_grid_that_cannot_be_known(config):
    assert grid_of("panako", config) is None
    assert grid_of("olaf", config) is not None
