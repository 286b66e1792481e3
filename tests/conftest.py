import functools
import os
import signal
from pathlib import Path

import pytest
from dask_loopback import Cluster
from hypothesis import HealthCheck, settings
from music import Collection, command, pieces

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

# A shell ignores Ctrl-C for a job in the background, and the tests' children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def test_data():
    """The folder of outside test files: instances, real databases, captured output, rooms."""
    folder = os.environ.get("RERANK_TEST_DATA")
    if not folder:
        pytest.skip("RERANK_TEST_DATA does not name the folder of outside test files")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep every test out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RERANK_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def _shared_cluster(tmp_path_factory, private_cache):
    pytest.importorskip("distributed")
    with Cluster(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


@pytest.fixture
def dask_cluster(_shared_cluster):
    """A real scheduler and two workers on loopback: `.address`, and `.kill_worker()`."""
    _shared_cluster.restore()
    return _shared_cluster


@pytest.fixture(scope="session")
def collection(tmp_path_factory):
    """24 indexed tracks that tests may read but not change."""
    built = Collection.build(tmp_path_factory.mktemp("collection"), pieces(24))
    built.open().build_index()
    return built


@pytest.fixture
def small(tmp_path):
    """Five tracks with no index, for a test to do with as it likes."""
    return Collection.build(tmp_path / "small", pieces(5, 20))


@pytest.fixture
def run(capsys):
    return functools.partial(command, capsys)


@pytest.fixture(scope="session")
def singularity():
    folder = Path("/usr/share/games/singularity/music")
    if not folder.is_dir():
        pytest.skip("Debian's singularity-music is not installed")
    return folder
