"""A failure belongs to the query that caused it."""

import dataclasses

import pytest
from music import RATE, cut

from rerank import DatabaseError, pipeline
from rerank.opening import open_fingerprinters, pipeline_of

NAMES = ["music/01.wav", "music/02.wav", "music/03.wav", "music/04.wav"]


@pytest.fixture
def batched(collection):
    opened = pipeline_of(*open_fingerprinters(collection.db, cache_dir=collection.cache, jobs=1))
    return dataclasses.replace(opened, batch_size=3)


@pytest.mark.parametrize("bad", range(4))
@pytest.mark.parametrize("error", [DatabaseError("fp.pklz: damaged"), ValueError("damaged")])
def test_an_error_in_scoring_one_query_leaves_the_others_whole(
    collection, batched, monkeypatch, bad, error
):
    def identify(name, samples, shortlist, context, original=pipeline.identify):
        if shortlist[0].name == NAMES[bad]:
            raise error
        return original(name, samples, shortlist, context)

    monkeypatch.setattr(pipeline, "identify", identify)
    queries = [(cut(collection.tracks[name], 5, 5), RATE) for name in NAMES]
    results = list(batched.results(queries))
    assert [each.match for each in results] == [*NAMES[:bad], None, *NAMES[bad + 1 :]]
    assert [n for n, each in enumerate(results) if each.error] == [bad]
    assert "damaged" in results[bad].error
    with pytest.raises(type(error)):
        batched.result(queries[bad])


@pytest.mark.parametrize("error", [DatabaseError("fp.pklz: damaged"), ValueError("damaged")])
def test_a_fingerprinter_that_fails_costs_its_own_batch_alone(collection, batched, error):
    def shortlists(clips):
        if len(clips) == 3:
            raise error
        return batched.shortlists(clips)

    queries = [(cut(collection.tracks[name], 5, 5), RATE) for name in NAMES]
    results = list(dataclasses.replace(batched, shortlists=shortlists).results(queries))
    assert ["damaged" in (each.error or "") for each in results] == [True, True, True, False]
    assert results[3].match == NAMES[3]


def test_a_track_that_shares_no_hash_has_no_old_rank_and_needs_rescue(collection):
    query = cut(collection.tracks["music/01.wav"], 20, 1), RATE
    rescued, listed = (collection.open(top=24, rescue=it).identify(query) for it in (True, False))
    assert all(bool(each.original_rank) == bool(each.raw_hashes) for each in rescued.candidates)
    assert all(each.raw_hashes for each in listed.candidates)
    assert len(listed.candidates) < len(rescued.candidates)
