import pytest
from music import cut, noisy, save

from rerank.jobs.batch import Batch

pytestmark = pytest.mark.slow


@pytest.fixture
def queries(collection, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, track in enumerate(collection.tracks.values()):
        save(tmp_path / f"{number}.wav", noisy(cut(track, 5, 4), 3))
    return ["absent.wav", *(f"{number}.wav" for number in range(24))]


def results(collection, queries, **options):
    return Batch(collection.db, {"cache_dir": collection.cache, **options}).results(queries)


def test_workers_give_the_results_of_one_process(collection, queries):
    alone = list(results(collection, queries, jobs=1))
    assert [result.candidates[0].name for result in alone[1:]] == list(collection.tracks)
    assert list(results(collection, queries, jobs=2)) == alone


def test_a_cluster_does_too_when_a_worker_is_killed_midway(collection, queries, dask_cluster):
    remote = results(collection, queries, scheduler=dask_cluster.address)
    first = [next(remote), next(remote)]
    dask_cluster.kill_worker()
    assert [*first, *remote] == list(results(collection, queries, jobs=1))
