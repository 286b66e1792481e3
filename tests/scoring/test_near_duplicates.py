import numpy as np
import pytest
from aligning import profile_of
from music import cut, noisy, piece

from rerank.config import Config
from rerank.scoring.near_duplicates import Comparison, Excerpt, Relation

FRAMES = np.arange(20, 200)


def compared(one, other):
    return Comparison(*(Excerpt(profile_of(each), FRAMES) for each in (one, other)), Config())


@pytest.mark.parametrize(
    ("other", "relation"),
    [
        (noisy(piece(1), 25) / 2, Relation.COPIES),
        (piece(2) + piece(1) / 4, Relation.RELATED),
        (piece(2), Relation.UNRELATED),
    ],
    ids=["a remaster", "a shared stem", "a stranger"],
)
def test_the_relation_of_two_tracks(other, relation):
    assert compared(piece(1), other).relation == relation


def test_a_changed_second_shows_in_the_weakest_stretch_and_not_in_the_whole():
    changed = np.concatenate([cut(piece(1), 0, 8), piece(2, 2), cut(piece(1), 10, 30)])
    comparison = compared(piece(1), changed)
    assert comparison.cosine > 0.8
    assert comparison.weakest_cosine(12) < 0.3
