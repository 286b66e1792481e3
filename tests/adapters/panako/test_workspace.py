import os
import signal
import subprocess
import sys

import pytest
from fake_panako import ACTS, eventually, query

from rerank.adapters.panako import Panako
from rerank.adapters.panako.database import Database
from rerank.adapters.panako.workspace import Workspace, workspace
from rerank.errors import EngineError

CALLER = f"""
import signal, sys, numpy
from rerank.adapters.panako import Panako
signal.signal(signal.SIGINT, signal.default_int_handler)
Panako(sys.argv[1], command=sys.argv[2]).shortlists([numpy.ones({ACTS["hang"]})], 16)
"""


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_nothing_outlives_the_caller(fake, database, scratch, name):
    command = [sys.executable, "-c", CALLER, database, fake.command]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True) as caller:
        assert eventually(lambda: fake.starts) and any(scratch.iterdir())
        os.killpg(caller.pid, signal.Signals[name])
    assert caller.returncode == -signal.Signals[name]
    assert fake.survivors() == []
    assert eventually(lambda: not any(scratch.iterdir()))


def test_a_full_disk_is_an_error_for_each_query(fake, database, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Workspace, "write_audio", full)
    [error] = Panako(database, command=fake.command).shortlists([query(1)], 16)
    assert isinstance(error, EngineError) and "No space left on device" in str(error)


def test_a_read_only_database_is_copied(database, scratch, monkeypatch):
    file = database / "data.mdb"
    monkeypatch.setattr(os, "access", lambda path, _: path != file)  # root may write anywhere
    with workspace() as space:
        copy = space.link(Database(database, "olaf")) / "data.mdb"
        assert not copy.is_symlink() and copy.read_bytes() == file.read_bytes()
