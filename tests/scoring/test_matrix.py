"""A reference too long for its whole similarity matrix to be kept, against that whole matrix."""

from dataclasses import replace

import numpy as np
import pytest
from aligning import aligner_of, profile_of
from hypothesis import given, settings
from hypothesis import strategies as st
from music import cut, noisy, piece

from rerank.config import Config
from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, FRAME_S
from rerank.scoring.fusion import fuse
from rerank.scoring.local_alignment import best_path
from rerank.scoring.matrix import SimilarityMatrix
from rerank.scoring.normalization import Moments, NormalizedQuery, moments
from rerank.scoring.repeats import repeats_s
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S, into_blocks, similarity
from rerank.scoring.versions import equalised

HOUR = round(3600 / FRAME_S)


def chaff(frames, seed=0):
    """A band profile with six random peaks in each frame."""
    random = np.random.default_rng(seed)
    rows = random.integers(0, BANDS // 6, (frames, 6)) + np.arange(0, BANDS, BANDS // 6)
    peaks = rows.ravel() << WEIGHT_BITS | random.integers(5, 40, rows.size)
    return Profile.of_counts("bands", peaks, np.full(frames, 6))


def random_query(blocks, seed=0):
    features = np.random.default_rng(seed).standard_normal((blocks * BLOCK_STRIDE, BANDS))
    laid_out = into_blocks(features.astype(np.float32), blocks)
    return NormalizedQuery(laid_out, Moments(*moments(similarity(laid_out, chaff(500)))))


def matrix_of(query, reference):
    return SimilarityMatrix(query, reference, Config().normalization)


def highest(products):
    return float(products.values.max())


@settings(max_examples=15)
@given(st.integers(15_000, 40_000), st.integers(1, 20), st.lists(st.floats(0, 1), max_size=3))
def test_strips_and_excerpts_are_columns_of_the_whole_matrix(frames, blocks, shares):
    reference, seen = chaff(frames, frames), random_query(blocks)
    whole, matrix = similarity(seen.blocks, reference), matrix_of(seen, reference)
    firsts, strips = zip(*matrix.strips(), strict=True)
    assert np.array_equal(np.hstack(strips), whole)
    assert list(firsts) == np.cumsum([0, *(strip.shape[1] for strip in strips[:-1])]).tolist()

    through = [round(share * (2 * frames - 1)) for share in shares]
    excerpt = matrix.excerpt(1.0, highest, through)
    positions, columns = np.unique(excerpt.positions, return_index=True)
    assert np.array_equal(excerpt.values[:, columns], whole[:, positions])
    assert set(through) <= set(positions.tolist())
    assert highest(excerpt) == whole.max()


def test_the_zero_of_landmarks_comes_from_the_odds_of_the_whole_reference():
    blocks = random_query(6).blocks
    seen = NormalizedQuery(
        replace(blocks, scales=50 * blocks.scales), None
    )  # so that a nat is the unit
    reference = chaff(HOUR)
    whole = similarity(blocks, reference)
    matrix = matrix_of(seen, reference)
    odds = np.exp(whole[:, ::5] / seen.blocks.scales[:, None]).mean(axis=1)
    np.testing.assert_allclose(matrix.chance.mean / matrix.chance.sd, np.log(odds) / 2, atol=0.001)


@pytest.mark.parametrize("tempo", [0.55, 1.0, 1.8])
def test_each_run_lies_whole_in_one_of_the_passages_that_are_rated(tempo):
    spans, blocks = [], 40
    matrix = matrix_of(random_query(blocks), chaff(HOUR))
    matrix.excerpt(tempo, lambda passage: spans.append(passage.positions[[0, -1]]) or 0.0)
    firsts, lasts = np.transpose(spans)
    assert (firsts[0], lasts[-1]) == (0, matrix.width - 1)
    reached = np.minimum(firsts[1:] + blocks * (BLOCK_STRIDE * tempo + 1), matrix.width - 1)
    assert (lasts[:-1] - reached).min() >= 0


def test_an_excerpt_of_ten_hours_is_under_half_an_hour():
    matrix = matrix_of(random_query(20), chaff(10 * HOUR))
    assert matrix.excerpt(1.0, highest).values.shape[1] * HALF_HOP_S < 1800
    assert matrix.kept_bytes == 0


@pytest.fixture(scope="module")
def track():
    return profile_of(piece(1))


def show(*plays):
    """An hour of chaff, in which each (first frame, profile) plays."""
    parts, reached = [], 0
    for first, profile in plays:
        parts += [chaff(first - reached, first), profile]
        reached = first + profile.frames
    return Profile.joined([*parts, chaff(HOUR - reached)])


def noisy_aligner(*clips):
    return aligner_of(noisy(np.hstack(clips), 5))


def offsets_s(alignment):
    segments = (alignment.segment(each, 30, filled=False) for each in alignment.solid_runs)
    return [each.reference_start - each.query_start for each in segments]


def test_runs_from_distant_parts_get_the_path_of_the_whole_matrix():
    seeds, firsts = (1, 2, 3), (30_000, 900, 17_300)  # the second lies across two passages
    tracks = [profile_of(piece(seed)) for seed in seeds]
    reference = show(*sorted(zip(firsts, tracks, strict=True), key=lambda play: play[0]))
    aligner = noisy_aligner(*(cut(piece(seed), 8, 6) for seed in seeds))
    expected_s = [first * FRAME_S + 8 - 6 * n for n, first in enumerate(firsts)]
    alignment = aligner.align(reference)
    assert offsets_s(alignment) == pytest.approx(expected_s, abs=0.1)

    whole = similarity(
        into_blocks(aligner.query.band_features(1.0), aligner.query.blocks), reference
    )
    for trellis in aligner.trellises(reference, alignment.speed):
        scores = [each.score for each in best_path(whole, trellis.scoring)]
        assert [each.score for each in trellis.path()] == scores


def test_the_diagonals_are_those_of_the_whole_matrix(track):
    reference, aligner = show((2000, track)), noisy_aligner(cut(piece(1), 2, 10))
    scores, lags = aligner.lag_scores(reference)
    assert lags[scores.argmax()] * HALF_HOP_S == pytest.approx(2000 * FRAME_S + 2, abs=0.05)
    whole = similarity(
        into_blocks(aligner.query.band_features(1.0), aligner.query.blocks), reference
    )
    mean, sd = aligner.matrix(reference, 1.0).chance
    expected = np.zeros(len(lags))
    for block, row in enumerate((whole - mean[:, None]) / sd[:, None]):
        expected[-1 - BLOCK_STRIDE * block - lags.start :][: len(row)] += row
    np.testing.assert_allclose(scores, expected, atol=1e-3)


def test_no_run_goes_from_one_passage_into_a_distant_one():
    reference, seen = chaff(HOUR), random_query(4)
    matrix = matrix_of(seen, reference)
    excerpt = matrix.excerpt(1.0, lambda passage: -float(passage.positions[0] % 4000))
    is_far_under_chance = (
        excerpt.values < (matrix.chance.mean - 1000 * matrix.chance.sd)[:, None]
    ).all(0)
    seams = np.flatnonzero(np.diff(excerpt.positions) > 1)
    longest_step = round(BLOCK_STRIDE * 1.8) + 3
    assert len(seams) == 15
    assert is_far_under_chance[seams[:, None] - np.arange(longest_step)].all()


def test_every_airing_is_a_repeat_however_many_passages_hold_one(track):
    firsts = 100 + 1501 * np.arange(24)
    aligner = noisy_aligner(cut(piece(1), 8, 10))
    alignment = aligner.align(show(*((first, track) for first in firsts)))
    [offset_s] = offsets_s(alignment)
    found_s = np.sort(offset_s + np.array([0, *repeats_s(aligner, alignment)]))
    assert found_s == pytest.approx(firsts * FRAME_S + 8, abs=0.1)


def test_the_waveform_chooses_a_place_that_the_profile_rates_below_many_others(track):
    weaker = track.thinned(weight=12)
    reference = show(*((100 + 1501 * n, track) for n in range(20)), (35_000, weaker))
    phases = np.random.default_rng(0).integers(0, 256, (HOUR, track.phases.shape[1]), np.uint8)
    phases[35_000 : 35_000 + track.frames] = track.phases
    aligner, true_s = noisy_aligner(cut(piece(1), 8, 10)), 35_000 * FRAME_S + 8
    by_profile = aligner.align(replace(reference, phases=phases))
    assert offsets_s(by_profile)[0] < true_s - 60
    heard = fuse(aligner, by_profile, None, [round(true_s / HALF_HOP_S)])
    assert offsets_s(heard) == pytest.approx([true_s], abs=0.01)


def test_a_track_and_a_show_that_holds_it_are_equalised_alike(track):
    aligner = noisy_aligner(cut(piece(1), 8, 10))
    alone, within = equalised(
        aligner, [aligner.align(each) for each in (track, show((20_000, track)))]
    )
    assert offsets_s(within) == pytest.approx([20_000 * FRAME_S + 8], abs=0.1)
    assert offsets_s(alone) == pytest.approx([8], abs=0.1)
