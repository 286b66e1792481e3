"""Queries that only a later stage finds, and an easy one that pays for none of them."""

import numpy as np
import pytest
from aligning import aligner_of, configured, profile_of, query_of
from music import RATE, cut, noisy, piece
from sounds import talk

from rerank import RerankError
from rerank.corpus import degrade
from rerank.corpus.acoustics import Acoustics
from rerank.library.library import Library
from rerank.opening import open_fingerprinters, pipeline_of
from rerank.scoring.query import Speed
from rerank.scoring.similarity import HALF_HOP_S
from rerank.search import cascade
from rerank.search.candidates import Hypothesis
from rerank.search.context import Context

NAME = "music/07.wav"


@pytest.fixture
def efforts(monkeypatch):
    """The effort that each stage was given, as the stages run."""
    given = {}

    def noting(name, propose):
        def stage(candidates):
            given.setdefault(name, candidates.retriever.effort)
            return propose(candidates)

        return stage

    for name, propose in list(cascade.STAGES.items()):
        monkeypatch.setitem(cascade.STAGES, name, noting(name, propose))
    return given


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


@pytest.mark.parametrize("stage", ["voted_lags", "partial_sweep", "sweep"])
def test_each_sweep_hears_a_track_under_a_crowd(collection, stage):
    crowd = degrade.in_a_crowd(Acoustics(), -10, -10)
    query = crowd(cut(collection.tracks[NAME], 9, 10), np.random.default_rng(0))
    config = configured(search={"stages": ("shortlist", stage)}, retrieval={"voted_tracks": 0})
    result = collection.identify(query, top=1, config=config)
    assert (result.match, result.candidates[0].rescued) == (NAME, True)


@pytest.mark.parametrize("stage", ["voted_lags", "partial_sweep", "sweep"])
@pytest.mark.parametrize("seconds", [9, 20])
def test_a_sweeps_best_lag_is_the_querys_offset(collection, stage, seconds):
    pipeline = pipeline_of(*open_fingerprinters(collection.db, cache_dir=collection.cache))
    query = query_of(noisy(cut(collection.tracks[NAME], 11, seconds), 0))
    candidates = cascade.empty_candidates(query, {}, Context(pipeline.library, pipeline.options))
    name, _, [lag] = cascade.STAGES[stage](candidates)[0]
    assert name == NAME
    assert lag * HALF_HOP_S == pytest.approx(11, abs=HALF_HOP_S)


def test_votes_find_a_faint_track_in_a_large_collection_on_any_number_of_threads(collection):
    query = noisy(cut(collection.tracks[NAME], 9, 10), -8)
    large = configured(search={"stages": ("voted_lags",)}, retrieval={"large_hours": 0})
    one, two = (collection.identify(query, top=1, jobs=jobs, config=large) for jobs in (1, 2))
    assert (one.match, one) == (NAME, two)


def test_the_scan_follows_the_votes(collection):
    config = configured(
        search={"stages": ("scan",)}, retrieval={"shallow_ranks": 0, "scan_scored": 1}
    )
    query = noisy(cut(collection.tracks[NAME], 9, 10), -5)
    assert collection.identify(query, top=1, config=config).match == NAME


def test_a_voice_leaves_the_search_all_of_its_effort(collection, efforts):
    words = talk(8) * (np.arange(8 * RATE) / RATE % 0.9 < 0.6)
    sure_of_music = configured(retrieval={"audibilities": (0.0, 0.01)})
    assert collection.identify(words, config=sure_of_music).match is None
    assert set(efforts.values()) == {1}


def test_an_easy_query_ends_with_the_shortlist_and_opens_no_index(collection, monkeypatch):
    for name in list(cascade.STAGES)[1:]:
        monkeypatch.setitem(cascade.STAGES, name, None)
    monkeypatch.setattr(Library, "index", None)
    assert collection.identify(noisy(cut(collection.tracks[NAME], 9, 8), 10)).match == NAME


@pytest.mark.parametrize(("verified_nats", "later"), [(9, set()), (999, {"speed"})])
def test_a_likely_leader_is_tried_only_against_other_speeds_and_only_if_it_is_not_verified(
    collection, efforts, verified_nats, later
):
    config = configured(search={"stop_log_odds": 99}, verification={"verified_nats": verified_nats})
    query = noisy(cut(collection.tracks[NAME], 9, 8), -5)
    assert collection.identify(query, config=config).match == NAME
    assert efforts.keys() - {"shortlist", "votes"} == later


@pytest.mark.parametrize(("ratio_db", "effort"), [(40, 0.04), (-20, 1)])
def test_unknown_music_gets_every_stage_and_less_effort_if_it_is_plain_to_hear(
    collection, efforts, ratio_db, effort
):
    assert collection.identify(noisy(cut(piece(99), 9, 8), ratio_db)).match is None
    assert efforts == dict.fromkeys(cascade.STAGES, effort)


def test_a_stage_that_does_not_exist_is_named_even_if_it_is_not_reached(collection):
    config = configured(search={"stages": ("shortlist", "swep")})
    with pytest.raises(RerankError, match="swep: no such stage"):
        collection.identify(cut(collection.tracks[NAME], 9, 8), config=config)


def test_a_tempo_beyond_the_aligners_reach_is_refused():
    with pytest.raises(ValueError, match="stride"):
        aligner_of(piece(1, 5)).align(profile_of(piece(1)), Speed(1.0, 3.0))


def test_a_pruned_track_that_leads_after_all_is_verified(collection):
    config = configured(pruning={"clear_music_tracks": 0, "dominant_score": 1e9})
    opened = open_fingerprinters(collection.db, cache_dir=collection.cache, config=config)
    pipeline = pipeline_of(*opened)
    query, context = (
        query_of(cut(collection.tracks[NAME], 9, 8)),
        Context(pipeline.library, pipeline.options),
    )
    candidates = cascade.empty_candidates(query, {}, context)
    candidates.add([Hypothesis(NAME), Hypothesis("music/01.wav")], effort=0)
    assert candidates.alignments[NAME].is_verified
    assert candidates.alignments["music/01.wav"].waveform_nats is None
