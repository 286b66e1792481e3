import gc
import weakref
from unittest import mock

import pytest
from folders import Folder, clip

from rerank import RerankError
from rerank.jobs import resident

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(resident, "_REST", 0)
    return Folder.build(tmp_path)


def opened(folder):
    return resident.Resident(folder.path, {"cache_dir": folder.cache, "jobs": 1})


@pytest.mark.parametrize("error", [RerankError("cache: is full; make room"), MemoryError()])
def test_a_reopening_that_failed_is_noticed_and_tried_again(folder, caplog, error):
    server = opened(folder)
    folder.put("new.wav", 7)
    with mock.patch.object(resident, "open_fingerprinters", side_effect=error):
        for _ in range(2):
            result = server.reranker().identify(clip(7))
            assert (result.match, len(result.notices)) == (None, 1)
    assert caplog.text.count(result.notices[0]) == 1
    result = server.reranker().identify(clip(7))
    assert (result.match, result.notices) == ("new.wav", ())


def test_the_databases_of_before_a_change_are_let_go(folder):
    server = opened(folder)
    server.reranker().identify(clip(0))
    old = weakref.ref(server.reranker()._pipeline.library)
    gc.disable()  # as good as the command's, which collects very seldom
    try:
        folder.put("new.wav", 7)
        server.reranker()
        assert old() is None
    finally:
        gc.enable()
