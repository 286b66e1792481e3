import dataclasses

import pytest
from aligning import aligner_of, profile_of, query_of
from music import RATE, cut, noisy, piece

from rerank.scoring.query import Speed


def test_a_score_does_not_depend_on_what_was_aligned_before():
    query, profiles = noisy(cut(piece(1), 5, 8), 0), [profile_of(piece(n)) for n in range(1, 4)]
    for cohort in (profiles, ()):
        fresh, used = aligner_of(query, cohort), aligner_of(query, cohort[::-1])
        for other in profiles[1:]:
            used.align(other), used.prefilter(other), used.score(other, Speed(1.05))
        assert used.align(profiles[0]).score == fresh.align(profiles[0]).score
        assert used.prefilter(profiles[0]) == fresh.prefilter(profiles[0])


@pytest.mark.parametrize("ratio_db", [20, -5])
def test_no_score_depends_on_the_order_of_the_shortlist(collection, ratio_db):
    names, reranker = list(collection.tracks), collection.open()
    query = noisy(cut(collection.tracks["music/20.wav"], 5, 6), ratio_db), RATE
    results = [reranker.rerank(query, each) for each in (names, names[::-1], names[7:] + names[:7])]
    first, *others = (
        {c.name: (c.score, c.confidence) for c in each.candidates} for each in results
    )
    assert others == [first, first]


def test_the_features_of_a_query_cannot_be_changed():
    query = query_of(cut(piece(1), 5, 2))
    with pytest.raises(dataclasses.FrozenInstanceError):
        query.samples = None
    for kept in (query.whitened, query.as_reference(1.0, 0)):
        with pytest.raises(ValueError, match="read-only"):
            kept[:] = 0
    query.band_features(1.0)[:] = 0
    assert query.band_features(1.0).any()
