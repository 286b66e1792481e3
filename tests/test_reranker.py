import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from music import RATE, cut, noisy, piece, save

from rerank import AudioError, RerankError
from rerank.corpus import degrade
from rerank.options import SOLVERS

NAME = "music/07.wav"


@pytest.fixture
def track(collection):
    return collection.tracks[NAME]


def test_a_clean_excerpt_is_found_and_located(collection, track):
    result = collection.identify(cut(track, 12.34, 10))
    first = result.candidates[0]
    assert (result.match, first.rank, first.original_rank) == (NAME, 1, 1)
    assert (first.pitch, first.tempo, result.confidence > 0.99) == (1, 1, True)
    assert first.lfcs.objective == first.lfcs.upper_bound == int(first.score)
    [segment] = first.segments
    assert segment.reference_start - segment.query_start == pytest.approx(12.34, abs=0.05)
    assert (segment.query_start, segment.query_end) == pytest.approx((0, 10), abs=0.4)
    scores = [candidate.score for candidate in result.candidates]
    assert scores == sorted(scores, reverse=True)


def test_shuffled_pieces_are_matched_or_filled_in_at_their_places(collection, track):
    starts = [4, 30, 11, 19]
    query = noisy(np.concatenate([cut(track, start, 2) for start in starts]), 10)
    segments = collection.identify(query).candidates[0].segments
    offsets = [each.reference_start - each.query_start + 2 * n for n, each in enumerate(segments)]
    assert offsets == pytest.approx(starts, abs=0.1)
    assert [each.filled for each in segments] == [False, True, False, False]


@pytest.mark.parametrize("scorer", [None, "landmarks"])
@pytest.mark.parametrize(
    ("pitch", "tempo"), [(1.12, 1.12), (0.88, 0.88), (1.02, 1.02), (1.12, 1), (1, 0.85), (1, 1.15)]
)
@pytest.mark.slow
def test_a_change_of_speed_is_found_and_reported(collection, track, pitch, tempo, scorer):
    query = degrade.resampled(degrade.stretched(cut(track, 10, 15), tempo / pitch), pitch)
    result = collection.identify(noisy(query, 15), scorer=scorer)
    first = result.candidates[0]
    assert result.match == NAME
    assert (first.pitch, first.tempo) == pytest.approx((pitch, tempo), abs=0.012)
    assert first.offset_s == pytest.approx(10, abs=0.3)


def test_a_track_that_the_shortlist_misses_is_rescued(collection, track):
    query = noisy(degrade.resampled(cut(track, 5, 12), 0.9), 5)
    alone = collection.identify(query, top=2, rescue=False)
    assert NAME not in [candidate.name for candidate in alone.candidates]
    assert (alone.match, len(alone.candidates)) == (None, 2)
    result = collection.identify(query, top=2)
    assert (result.match, result.candidates[0].original_rank) == (NAME, None)


@pytest.mark.slow
def test_an_unmatched_query_is_told_of_the_index_only_if_there_is_none(collection, small):
    assert "rerank index" in " ".join(small.identify(piece(999, 6)).notices)
    assert collection.identify(piece(999, 6)).notices == ()


@pytest.mark.slow
def test_tracks_without_audio_are_scored_from_landmarks_beside_the_others(small):
    for name in ("music/01.wav", "music/02.wav"):
        (small.folder / name).unlink()
    for name, track in small.tracks.items():
        result = small.identify(noisy(cut(track, 5, 10), 5))
        assert result.match == name
        assert {each.scorer for each in result.candidates} == {"bands", "landmarks"}
        assert len(result.notices) == 1
    insisted = small.identify(cut(small.tracks["music/01.wav"], 5, 10), scorer="bands")
    assert insisted.match is None
    assert (insisted.candidates[-1].score, insisted.candidates[-1].lfcs) == (None, None)


def test_a_shortlist_from_anywhere_is_ranked_and_not_added_to(collection, track, tmp_path):
    outside = save(tmp_path / "outside.wav", piece(500))
    reranker, names = collection.open(), ["music/01.wav", outside, "absent.wav", NAME, NAME]
    result = reranker.rerank((cut(track, 3, 8), RATE), names)
    assert (result.match, result.candidates[0].original_rank) == (NAME, 4)
    assert [each.score is None for each in result.candidates] == [False, False, False, True]
    assert reranker.rerank((cut(piece(500), 3, 8), RATE), names).match == str(outside)
    assert reranker.rerank((cut(track, 3, 8), RATE), []).candidates == ()
    with os.scandir(tmp_path) as entries:
        files = [each for each in entries if each.name == outside.name]
    assert reranker.rerank((cut(piece(500), 3, 8), RATE), files).match == str(outside)


def test_the_threshold_moves_the_match_and_its_account_and_nothing_else(collection):
    strict, lax = (collection.identify(piece(999, 6), threshold=each) for each in (0.9, 0))
    assert (strict.match, lax.match) == (None, lax.candidates[0].name)
    assert strict.candidates[1:] == lax.candidates[1:]
    assert (strict.confidence, strict.candidates[0].score) == (
        lax.confidence,
        lax.candidates[0].score,
    )
    assert (strict.candidates[0].heard_s, lax.candidates[0].heard_s > 0) == (None, True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_finds_the_track(collection, track, solver):
    query = np.concatenate([cut(track, 20, 2), cut(track, 4, 3)])
    assert collection.identify(query, solver=solver, top=3, time_limit=1).match == NAME


def test_threads_give_the_answers_of_one(collection):
    queries = [(noisy(cut(each, 5, 5), 0), RATE) for each in list(collection.tracks.values())[:6]]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(collection.open(jobs=2).identify, queries))
    assert together == list(collection.open().identify_many(queries))


def test_samples_without_a_rate_are_refused(collection, track):
    with pytest.raises(AudioError, match=r"pass \(samples, sample_rate\)"):
        collection.open().identify(track)


def test_a_bad_query_raises_alone_and_is_reported_in_a_batch(collection, track):
    with pytest.raises(AudioError, match=r"absent\.wav: no such file"):
        collection.open().identify("absent.wav")
    bad, good = collection.open().identify_many(["absent.wav", (cut(track, 0, 5), RATE)])
    assert (bad.query, bad.candidates, "no such file" in bad.error) == ("absent.wav", (), True)
    assert good.match == NAME


@pytest.mark.parametrize(
    "options",
    [{"top": 0}, {"scorer": "x"}, {"threshold": 2}, {"engine": "x"}, {"strategy": "olaf"}],
)
def test_a_bad_option_is_refused(collection, options):
    with pytest.raises(RerankError, match=next(iter(options))):
        collection.open(**options)


@pytest.mark.slow
def test_changed_audio_is_noticed_by_a_reranker_that_stays_open(small):
    reranker, names = small.open(), list(small.tracks)
    query = (cut(piece(500, 20), 5, 8), RATE)
    assert reranker.rerank(query, names).notices == ()
    shutil.copy(save(small.folder / "new.wav", piece(500, 20)), small.folder / names[2])
    result = reranker.rerank(query, names)
    assert (result.match, "is not the recording" in result.notices[0]) == (None, True)
