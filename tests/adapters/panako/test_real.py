"""Against the Panako that RERANK_PANAKO names."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rerank import Reranker
from rerank.adapters.panako import STRATEGIES, Panako, build_database
from rerank.corpus.synthesis import compose
from rerank.library.profile_store import profile_of
from rerank.library.validation import fit_of

RATE_HZ = Panako.rate_hz
NAMES = ["a ; b.wav", 'say "hi" for $5.wav', "99999999999.wav", "Björk\n音楽.wav"]


@pytest.fixture(scope="module")
def music(real_command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("music")
    tracks = {str(folder / name): compose(seed, 12, RATE_HZ) for seed, name in enumerate(NAMES)}
    for path, samples in tracks.items():
        soundfile.write(path, samples, RATE_HZ)
    return tracks


@pytest.fixture(scope="module", params=STRATEGIES)
def panako(request, real_command, music, tmp_path_factory):
    folder = tmp_path_factory.mktemp("db=x y")
    build_database(folder, music, command=real_command, strategy=request.param)
    panako = Panako(folder, command=real_command)
    assert panako.strategy == request.param
    return panako


def test_parallel_batches_find_weak_queries_and_change_nothing(panako, music, scratch, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    before = {path: path.read_bytes() for path in panako.location.iterdir()}
    queries = [samples[3 * RATE_HZ : 6 * RATE_HZ] for samples in music.values()]
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(panako.shortlists, [queries] * 2, [16] * 2)
    assert first == second
    assert [hits[0].name for hits in first] == list(music)
    assert panako.names() == sorted(music)
    assert {path: path.read_bytes() for path in panako.location.iterdir()} == before


def test_stock_finds_only_strong_queries(panako, music, scratch):
    name, samples = next(iter(music.items()))
    queries = [samples, samples[3 * RATE_HZ : 5 * RATE_HZ], np.ones(1, np.float32)]
    strong, weak, tiny = panako.stock_shortlists(queries)
    assert (strong[0].name, weak, tiny) == (name, [], [])


def test_a_hit_says_where_and_when_it_agrees(panako, music, scratch):
    name, samples = next(iter(music.items()))
    query = np.zeros(10 * RATE_HZ, np.float32)
    query[6 * RATE_HZ : 9 * RATE_HZ] = samples[2 * RATE_HZ : 5 * RATE_HZ]
    [[hit, *_]] = panako.shortlists([query], 16)
    assert (hit.name, len(hit.times_s)) == (name, math.ceil(hit.count / 5))
    assert hit.offset_s == pytest.approx(-4, abs=0.03)
    assert 5.9 < hit.times_s[0] < 6.7 and 7.5 < hit.times_s[-1] < 9


def test_marks_fit_only_their_own_track(panako, music):
    profiles = {name: profile_of(Path(name)).profile for name in music}
    for name in music:
        marks = panako.marks(name)
        assert [other for other in music if not fit_of(profiles[other], marks).flaw] == [name]


def test_the_monitor_logs_each_play(panako, real_command, music, tmp_path):
    reranker = Reranker.open(panako.location, panako=real_command, cache_dir=tmp_path)
    names = list(music)[:2]
    show = np.concatenate([music[names[0]], compose(99, 8, RATE_HZ), music[names[1]]])
    plays = list(reranker.monitor((show, RATE_HZ)))
    assert [play.name for play in plays] == names
    edges_s = [time_s for play in plays for time_s in (play.query_start, play.query_end)]
    assert edges_s == pytest.approx([0, 12, 20, 32], abs=0.5)
