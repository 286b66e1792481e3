"""A query that is long enough to go through the tracker: here, one of over half a minute."""

import numpy as np
import pytest
from aligning import configured
from music import RATE, Collection, cut, noisy, piece, pieces

from rerank.corpus import degrade

pytestmark = pytest.mark.slow

LONG = {"config": configured(search={"long_query_s": 30})}
NAME = "music/07.wav"


def test_each_track_has_its_segments_and_every_candidate_its_fields(collection):
    parts = [cut(collection.tracks["music/01.wav"], 5, 22), piece(903, 9), collection.tracks[NAME]]
    query = noisy(np.concatenate(parts), 15)
    result = collection.identify(query, **LONG)
    assert result.matches == (NAME, "music/01.wav")
    found = [
        (s.query_start, s.query_end, s.reference_start) for c in result.matched for s in c.segments
    ]
    np.testing.assert_allclose(found, [(31, 71, 0), (0, 22, 5)], atol=0.5)
    assert [each.offset_s for each in result.matched] == pytest.approx([-31, 5], abs=0.003)
    assert [each.original_rank for each in result.matched] == [1, 2]
    assert len(result.candidates) == 16
    for candidate in result.candidates:
        assert (candidate.scorer, int(candidate.score)) == ("bands", candidate.lfcs.objective)
    assert result.notices == collection.identify(query).notices


@pytest.mark.parametrize(
    ("pitch", "tempo"),
    [(0.71, 0.71), (1.39, 1.39), (1.02, 1.02), (1, 0.6), (1, 1.7), (1.2, 1), (0.85, 1.2)],
)
def test_it_keeps_a_short_querys_range_of_speeds(collection, pitch, tempo):
    song = degrade.resampled(degrade.stretched(collection.tracks[NAME], tempo / pitch), pitch)
    result = collection.identify(noisy(np.concatenate([piece(903, 12), song]), 15), **LONG)
    first = result.candidates[0]
    assert result.matches == (NAME,)
    assert (first.pitch, first.tempo) == pytest.approx((pitch, tempo), rel=0.02)
    assert sum(s.query_end - s.query_start for s in first.segments) == pytest.approx(
        40 / tempo, rel=0.1
    )


def test_a_track_in_short_fragments_is_matched(collection):
    starts_s = np.random.default_rng(0).uniform(0, 39, 60)
    query = np.concatenate([cut(collection.tracks[NAME], start_s, 0.7) for start_s in starts_s])
    assert collection.identify(noisy(query, 10), **LONG).matches == (NAME,)


def test_copies_tie(tmp_path):
    copies = Collection.build(tmp_path, pieces(3) | {"copy.wav": noisy(piece(1), 35)})
    result = copies.identify(noisy(piece(1), 10), **LONG)
    first, second = result.candidates[:2]
    assert {first.name, second.name} == {"music/01.wav", "copy.wav"}
    assert (result.matches, second.tied_with) == ((first.name,), first.name)


def test_any_track_of_a_given_shortlist_is_followed(collection):
    names = [*list(collection.tracks)[:7], NAME]
    result = collection.open(**LONG).rerank((collection.tracks[NAME], RATE), names)
    [segment] = result.candidates[0].segments
    assert (result.match, result.candidates[0].original_rank) == (NAME, 8)
    assert (segment.query_start, segment.query_end) == pytest.approx((0, 40), abs=0.3)


def test_unknown_music_has_candidates_and_no_match_and_silence_a_notice(collection):
    unknown = collection.identify(piece(903, 35), **LONG)
    assert (unknown.match, len(unknown.candidates) >= 16) == (None, True)
    assert collection.identify(np.zeros(35 * RATE), **LONG).notices[-1].endswith("is silent")


def test_the_papers_scorer_hears_all_of_it(collection):
    long, short = (
        collection.identify(collection.tracks[NAME], scorer="paper", **o) for o in (LONG, {})
    )
    assert long.match == NAME
    assert long.candidates[0].score == pytest.approx(short.candidates[0].score, abs=2)
