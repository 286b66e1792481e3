"""A program that imports rerank has BLAS and OpenMP with all their threads."""

import json

import pytest
from music import cut, piece, save
from processes import running

pytestmark = pytest.mark.slow

OPENING = """
import json, multiprocessing, sys
from rerank import Reranker
reranker = Reranker.open(sys.argv[1], cache_dir=sys.argv[2], jobs=int(sys.argv[3]))
def ask(query):
    return reranker.identify(query).match
"""


@pytest.fixture
def program(collection, tmp_path, monkeypatch):
    for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":
        monkeypatch.setenv(name, "2")
    save(tmp_path / "unknown.wav", piece(999, 6))
    save(tmp_path / "known.wav", cut(collection.tracks["music/01.wav"], 10, 6))

    def run(text, jobs):
        with running(
            OPENING + text, collection.db, collection.cache, jobs, cwd=tmp_path
        ) as process:
            output, errors = process.communicate()
        assert process.returncode == 0, errors
        return json.loads(output)

    return run


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_child_that_is_forked_after_a_rescue_answers(program, jobs):
    text = """
Reranker.open("known.wav", cache_dir="cache")  # which trains an index
ask("unknown.wav")
assert "faiss" in sys.modules
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(json.dumps(pool.map_async(ask, ["unknown.wav", "known.wav"]).get(120)))
"""
    assert program(text, jobs) == [None, "music/01.wav"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_search_holds_blas_to_one_thread_and_then_gives_the_others_back(program, jobs):
    text = """
import numpy, threadpoolctl
from rerank.runtime import threads
threads.available_cores = lambda: 2
[blas] = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
blas.set_num_threads(2)
one, other = (reranker.identify_many(["unknown.wav"]) for _ in range(2))
counts = []
for results in one, other, one, other:
    next(results, None)
    counts.append(blas.num_threads)
import faiss
print(json.dumps([counts, faiss.omp_get_max_threads()]))
"""
    assert program(text, jobs) == [[1, 1, 1, 2], 2]


def test_numba_starts_no_openmp_beside_that_of_faiss(program):
    """Two OpenMP runtimes in one process abort it on macOS."""
    text = """
Reranker.open("known.wav", cache_dir="cache").identify("unknown.wav")
print(json.dumps(list(sys.modules)))
"""
    loaded = set(program(text, 2))
    assert loaded & {"faiss", "numba.np.ufunc.omppool", "sklearn", "xgboost"} == {"faiss"}
