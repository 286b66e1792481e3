"""What the fingerprinter's hashes make of an alignment."""

import pytest
from aligning import aligner_of
from music import piece

from rerank.adapters.protocol import Hit
from rerank.library.library import HASHES_ONLY
from rerank.scoring.fusion import from_hashes
from rerank.scoring.similarity import BLOCK_S


@pytest.mark.parametrize("times_s", [(8, 8.5, 9, 10, 10.5, 11), (10, 10.5, 11, 8, 8.5, 9)])
def test_a_run_spans_its_hashes_in_whatever_order_they_come(times_s):
    hit = Hit("a", 6, 30.0, times_s)
    [run] = from_hashes(aligner_of(piece(1, 20)), HASHES_ONLY, hit).runs
    assert (run.first * BLOCK_S, run.stop * BLOCK_S) == pytest.approx((8, 11), abs=BLOCK_S)
