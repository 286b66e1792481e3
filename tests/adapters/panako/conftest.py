import os
import tempfile

import pytest
from fake_panako import Fake, store


@pytest.fixture(scope="session")
def real_command():
    command = os.environ.get("RERANK_PANAKO")
    if not command:
        pytest.skip("RERANK_PANAKO does not name a real Panako")
    return command


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty `~/.panako`, for a user who has not set RERANK_PANAKO."""
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("RERANK_PANAKO", raising=False)
    (tmp_path / "home/.panako").mkdir(parents=True)
    return tmp_path / "home/.panako"


@pytest.fixture
def scratch(tmp_path_factory, monkeypatch):
    """The temporary folder, which has to be empty again when the test ends."""
    folder = tmp_path_factory.mktemp("scratch")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield folder
    assert list(folder.iterdir()) == []


@pytest.fixture
def fake(tmp_path, home, scratch):
    """A fake Panako, none of whose processes may outlive the test."""
    fake = Fake(tmp_path)
    yield fake
    assert fake.survivors() == []


@pytest.fixture
def database(tmp_path):
    """Tracks 1 to 9, in a folder whose name Panako could not be given."""
    return store(tmp_path / "my db=$1", {n: f"/music/{n}.ogg" for n in range(1, 10)})
