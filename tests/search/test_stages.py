"""Queries that only a later stage finds, and an easy one that pays for none of them."""

import numpy as np
import pytest
from music import cut, noisy, piece

from rerank.corpus import degrade
from rerank.corpus.acoustics import Acoustics
from rerank.library.references import Library
from rerank.search import identification, rescue, scope, stages

NAME = "music/07.wav"


@pytest.mark.parametrize(
    ("pitch", "tempo"), [(0.71, 0.71), (1.39, 1.39), (1, 0.56), (1, 1.78), (1.25, 0.85), (0.8, 1.2)]
)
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


def test_the_sweep_hears_a_track_under_a_crowd(collection, monkeypatch):
    monkeypatch.setattr(stages, "STAGES", {n: stages.STAGES[n] for n in ("shortlist", "sweep")})
    monkeypatch.setattr(rescue, "voted", lambda *_: [])
    crowd = degrade.in_a_crowd(Acoustics(), -10, -10)
    query = crowd(cut(collection.tracks[NAME], 9, 10), np.random.default_rng(0))
    result = collection.identify(query, top=1)
    assert (result.match, result.candidates[0].rescued) == (NAME, True)


def test_lines_find_a_faint_track_in_a_large_collection(collection, monkeypatch):
    monkeypatch.setattr(stages, "STAGES", {"lines": stages.STAGES["lines"]})
    query = noisy(cut(collection.tracks[NAME], 9, 10), -8)
    assert collection.identify(query, top=1).match is None
    monkeypatch.setattr(scope, "_LARGE_HOURS", 0)
    monkeypatch.setattr(rescue, "_VOTED", 1)
    one, two = (collection.identify(query, top=1, jobs=jobs) for jobs in (1, 2))
    assert (one.match, one) == (NAME, two)


def test_an_easy_query_ends_with_the_shortlist(collection, monkeypatch):
    monkeypatch.setattr(Library, "index", None)
    assert collection.identify(noisy(cut(collection.tracks[NAME], 9, 8), 10)).match == NAME


def stages_run(collection, monkeypatch, query):
    """The depth that each stage after the first was given."""
    depths = {}

    def noting(name, propose):
        return lambda own, contenders: (
            depths.setdefault(name, own.depth),
            propose(own, contenders),
        )[1]

    later = {name: noting(name, each) for name, each in [*stages.STAGES.items()][1:]}
    monkeypatch.setattr(stages, "STAGES", stages.STAGES | later)
    return collection.identify(query).match, depths


@pytest.mark.parametrize(("heard", "later"), [(9, set()), (999, {"speed"})])
def test_a_likely_leader_is_tried_only_against_other_speeds_and_only_if_it_is_not_heard(
    collection, monkeypatch, heard, later
):
    monkeypatch.setattr(identification, "_SURE_LOG_ODDS", 99)
    monkeypatch.setattr(stages, "HEARD", heard)
    query = noisy(cut(collection.tracks[NAME], 9, 8), -5)
    match, depths = stages_run(collection, monkeypatch, query)
    assert (match, depths.keys() - {"votes"}) == (NAME, later)


@pytest.mark.parametrize(("ratio_db", "depth"), [(40, 0.25), (-20, 1)])
def test_unknown_music_is_searched_less_deeply_if_it_is_plain_to_hear(
    collection, monkeypatch, ratio_db, depth
):
    match, depths = stages_run(collection, monkeypatch, noisy(cut(piece(99), 9, 8), ratio_db))
    assert (match, depths["sweep"], depths["speed"]) == (None, depth, depth)


def test_in_a_large_collection_the_scan_follows_the_lines(collection, monkeypatch):
    monkeypatch.setattr(stages, "STAGES", {"scan": stages.STAGES["scan"]})
    monkeypatch.setattr(scope, "_LARGE_HOURS", 0)
    monkeypatch.setattr(scope, "_MOST_VOTED", 0)
    monkeypatch.setattr(rescue, "_MOST_HOURS", 0.01)
    assert collection.identify(noisy(cut(collection.tracks[NAME], 9, 10), -5), top=1).match == NAME
