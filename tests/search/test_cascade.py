"""Queries that only a later stage finds, and an easy one that pays for none of them."""

import numpy as np
import pytest
from aligning import aligner_of, configured, profile_of, query_of
from music import cut, noisy, piece
from sounds import talk

from rerank import RerankError
from rerank.corpus import degrade
from rerank.corpus.acoustics import Acoustics
from rerank.library.library import Library
from rerank.opening import open_fingerprinters, pipeline_of
from rerank.scoring.aligner import Aligner
from rerank.scoring.query import Speed
from rerank.scoring.similarity import HALF_HOP_S
from rerank.search import cascade
from rerank.search.candidates import Hypothesis
from rerank.search.context import Context

NAME = "music/07.wav"


@pytest.fixture
def stages_run(monkeypatch):
    """The names of the stages, as they run."""
    names, run_stage = [], cascade.run_stage
    monkeypatch.setattr(
        cascade, "run_stage", lambda found, name: names.append(name) or run_stage(found, name)
    )
    return names


@pytest.mark.parametrize(
    ("pitch", "tempo"), [(0.71, 0.71), (1.39, 1.39), (1, 0.56), (1, 1.78), (1.25, 0.85), (0.8, 1.2)]
)
@pytest.mark.slow
def test_wide_changes_of_speed_are_found_and_measured(collection, pitch, tempo):
    query = degrade.resampled(
        degrade.stretched(cut(collection.tracks[NAME], 5, 14), tempo / pitch), pitch
    )
    result = collection.identify(noisy(query, 15), top=1)
    first = result.candidates[0]
    assert result.match == NAME
    assert (first.pitch, first.tempo) == pytest.approx((pitch, tempo), rel=0.03)


@pytest.mark.parametrize("start_s", [4, 9.0137, 20.5551])
def test_the_offset_is_right_to_two_milliseconds(collection, start_s):
    result = collection.identify(noisy(cut(collection.tracks[NAME], start_s, 8), 5))
    assert result.candidates[0].offset_s == pytest.approx(start_s, abs=0.002)


# How the sweep stage finds its lags: each way alone.
WAYS = {
    "partials": {"band_lags": 0},
    "bands": {"partial_lags": 0},
    "votes": {"partial_lags": 0, "band_lags": 0, "sweep_hours_budget": 1e-6},
}


@pytest.mark.parametrize("way", WAYS)
def test_the_sweep_hears_a_track_under_a_crowd(collection, way):
    crowd = degrade.in_a_crowd(Acoustics(), -10, -10)
    query = crowd(cut(collection.tracks[NAME], 9, 10), np.random.default_rng(0))
    retrieval = {"voted_tracks": 0, **WAYS[way]}
    config = configured(search={"stages": ("shortlist", "sweep")}, retrieval=retrieval)
    result = collection.identify(query, top=1, config=config)
    assert (result.match, result.candidates[0].rescued) == (NAME, True)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seconds", [9, 20])
def test_the_sweeps_best_lag_is_the_querys_offset(collection, way, seconds):
    config = configured(retrieval=WAYS[way])
    opened = open_fingerprinters(collection.db, cache_dir=collection.cache, config=config)
    pipeline = pipeline_of(*opened)
    query = query_of(noisy(cut(collection.tracks[NAME], 11, seconds), 0))
    candidates = cascade.empty_candidates(query, {}, Context(pipeline.library, pipeline.options))
    name, _, [lag] = cascade.STAGES["sweep"].propose(candidates)[0]
    assert name == NAME
    assert lag * HALF_HOP_S == pytest.approx(11, abs=HALF_HOP_S)


def test_the_sweeps_first_track_is_aligned_though_its_waveform_is_lost(collection):
    query = noisy(cut(collection.tracks[NAME], 9, 10), -3)
    config = configured(search={"stages": ("sweep",)}, retrieval={"tested_log_odds": 1e9})
    assert collection.identify(query, top=1, config=config).match == NAME


def test_votes_find_a_faint_track_in_a_large_collection_on_any_number_of_threads(collection):
    query = noisy(cut(collection.tracks[NAME], 9, 10), -8)
    large = configured(search={"stages": ("sweep",)}, retrieval={"large_hours": 0, **WAYS["votes"]})
    one, two = (collection.identify(query, top=1, jobs=jobs, config=large) for jobs in (1, 2))
    assert (one.match, one) == (NAME, two)


@pytest.mark.parametrize("nearer", [lambda: talk(10), lambda: cut(piece(99), 9, 10)])
def test_sound_that_is_plain_to_hear_does_not_hide_a_track_far_under_it(collection, nearer):
    track, over = cut(collection.tracks[NAME], 9, 10), nearer()
    query = over / over.std() + 0.12 * track / track.std()
    config = configured(retrieval={"voted_tracks": 0})
    assert collection.identify(query, top=1, config=config).match == NAME


def test_an_easy_query_ends_with_the_shortlist_and_opens_no_index(
    collection, stages_run, monkeypatch
):
    monkeypatch.setattr(Library, "index", None)
    assert collection.identify(noisy(cut(collection.tracks[NAME], 9, 8), 10)).match == NAME
    assert stages_run == ["shortlist"]


def test_beside_a_clean_copy_no_rival_is_prefiltered_and_all_are_scored(collection, monkeypatch):
    monkeypatch.setattr(Aligner, "prefilter", None)
    result = collection.identify(cut(collection.tracks[NAME], 9, 8))
    assert (result.match, len(result.candidates)) == (NAME, 16)
    assert all(each.lfcs for each in result.candidates)


@pytest.mark.parametrize(("verified_nats", "later"), [(9, set()), (999, {"speed"})])
def test_a_likely_leader_is_tried_only_against_other_speeds_and_only_if_it_is_not_verified(
    collection, stages_run, verified_nats, later
):
    config = configured(search={"stop_log_odds": 99}, verification={"verified_nats": verified_nats})
    query = noisy(cut(collection.tracks[NAME], 9, 8), -5)
    assert collection.identify(query, config=config).match == NAME
    assert set(stages_run) - {"shortlist", "votes"} == later


def test_unknown_music_gets_every_stage(collection, stages_run):
    assert collection.identify(cut(piece(99), 9, 8)).match is None
    assert stages_run == list(cascade.STAGES)


def test_a_stage_that_does_not_exist_is_named_even_if_it_is_not_reached(collection):
    config = configured(search={"stages": ("shortlist", "swep")})
    with pytest.raises(RerankError, match="swep: no such stage"):
        collection.identify(cut(collection.tracks[NAME], 9, 8), config=config)


def test_a_tempo_beyond_the_aligners_reach_is_refused():
    with pytest.raises(ValueError, match="stride"):
        aligner_of(piece(1, 5)).align(profile_of(piece(1)), Speed(1.0, 3.0))


def test_a_pruned_track_that_leads_after_all_is_verified(collection):
    config = configured(pruning={"contenders": 0, "dominant_score": 1e9})
    opened = open_fingerprinters(collection.db, cache_dir=collection.cache, config=config)
    pipeline = pipeline_of(*opened)
    query, context = (
        query_of(cut(collection.tracks[NAME], 9, 8)),
        Context(pipeline.library, pipeline.options),
    )
    candidates = cascade.empty_candidates(query, {}, context)
    candidates.add([Hypothesis(NAME), Hypothesis("music/01.wav")])
    assert candidates.alignments[NAME].is_verified
    assert candidates.alignments["music/01.wav"].waveform_nats is None
