"""A reference too long for its whole similarity matrix to be kept, against that whole matrix."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from music import RATE, cut, noisy, piece

from rerank.audio import resample
from rerank.profiles import bands
from rerank.profiles.profile import WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, FRAME_S, RATE_HZ
from rerank.scoring import chance
from rerank.scoring.alignment import UNCHANGED
from rerank.scoring.corroboration import corroborated
from rerank.scoring.levelling import levelled
from rerank.scoring.matrix import SimilarityMatrix
from rerank.scoring.paths import best_path, straight_gains
from rerank.scoring.repeats import repeats_s
from rerank.scoring.similarity import CELL_STEPS, STEP_S, into_cells, similarity
from rerank.scoring.window import Window

HOUR = round(3600 / FRAME_S)


def chaff(frames, seed=0):
    """A band profile with six random peaks in each frame."""
    random = np.random.default_rng(seed)
    rows = random.integers(0, BANDS // 6, (frames, 6)) + np.arange(0, BANDS, BANDS // 6)
    peaks = rows.ravel() << WEIGHT_BITS | random.integers(5, 40, rows.size)
    return Profile.of_counts("bands", peaks, np.full(frames, 6))


def view(cells, seed=0):
    features = np.random.default_rng(seed).standard_normal((cells * CELL_STEPS, BANDS))
    laid_out = into_cells(features.astype(np.float32), cells)
    return chance.View(laid_out, chance.moments(similarity(laid_out, chaff(500))))


def highest(products):
    return float(products.values.max())


@settings(max_examples=15)
@given(st.integers(15_000, 40_000), st.integers(1, 20), st.lists(st.floats(0, 1), max_size=3))
def test_strips_and_excerpts_are_columns_of_the_whole_matrix(frames, cells, shares):
    reference, seen = chaff(frames, frames), view(cells)
    whole, matrix = similarity(seen.cells, reference), SimilarityMatrix(seen, reference)
    firsts, strips = zip(*matrix.strips(), strict=True)
    assert np.array_equal(np.hstack(strips), whole)
    assert list(firsts) == np.cumsum([0, *(strip.shape[1] for strip in strips[:-1])]).tolist()

    through = [round(share * (2 * frames - 1)) for share in shares]
    excerpt = matrix.excerpt(1.0, highest, through)
    places, columns = np.unique(excerpt.places, return_index=True)
    assert np.array_equal(excerpt.values[:, columns], whole[:, places])
    assert set(through) <= set(places.tolist())
    assert highest(excerpt) == whole.max()


def test_the_zero_of_landmarks_comes_from_the_odds_of_the_whole_reference():
    cells = view(6).cells
    seen = chance.View(replace(cells, scales=50 * cells.scales), None)  # so that a nat is the unit
    reference = chaff(HOUR)
    whole = similarity(cells, reference)
    matrix = SimilarityMatrix(seen, reference)
    odds = np.exp(whole[:, ::5] / seen.cells.scales[:, None]).mean(axis=1)
    np.testing.assert_allclose(matrix.centre / matrix.unit, np.log(odds) / 2, atol=0.001)


@pytest.mark.parametrize("tempo", [0.55, 1.0, 1.8])
def test_each_line_lies_whole_in_one_of_the_passages_that_are_rated(tempo):
    spans, cells = [], 40
    matrix = SimilarityMatrix(view(cells), chaff(HOUR))
    matrix.excerpt(tempo, lambda passage: spans.append(passage.places[[0, -1]]) or 0.0)
    firsts, lasts = np.transpose(spans)
    assert (firsts[0], lasts[-1]) == (0, matrix.width - 1)
    reached = np.minimum(firsts[1:] + cells * (CELL_STEPS * tempo + 1), matrix.width - 1)
    assert (lasts[:-1] - reached).min() >= 0


def test_an_excerpt_of_ten_hours_is_under_half_an_hour():
    matrix = SimilarityMatrix(view(20), chaff(10 * HOUR))
    assert matrix.excerpt(1.0, highest).values.shape[1] * STEP_S < 1800
    assert matrix.kept_bytes == 0


@pytest.fixture(scope="module")
def track():
    return bands.reference_profile([resample(piece(1), RATE, RATE_HZ)])


def show(*plays):
    """An hour of chaff, in which each (first frame, profile) plays."""
    parts, reached = [], 0
    for first, profile in plays:
        parts += [chaff(first - reached, first), profile]
        reached = first + profile.frames
    return Profile.joined([*parts, chaff(HOUR - reached)])


def window_of(*clips):
    return Window(resample(noisy(np.hstack(clips), 5), RATE, RATE_HZ))


def offsets_s(alignment):
    segments = (alignment.segment(each, 30, filled=False) for each in alignment.solid)
    return [each.reference_start - each.query_start for each in segments]


def test_pieces_from_distant_parts_get_the_path_of_the_whole_matrix():
    seeds, firsts = (1, 2, 3), (30_000, 900, 17_300)  # the second lies across two passages
    tracks = [bands.reference_profile([resample(piece(seed), RATE, RATE_HZ)]) for seed in seeds]
    reference = show(*sorted(zip(firsts, tracks, strict=True), key=lambda play: play[0]))
    window = window_of(*(cut(piece(seed), 8, 6) for seed in seeds))
    expected_s = [first * FRAME_S + 8 - 6 * n for n, first in enumerate(firsts)]
    alignment = window.align(reference)
    assert offsets_s(alignment) == pytest.approx(expected_s, abs=0.1)

    whole = similarity(into_cells(window.band_features(1.0), window.cells), reference)
    for reading in window.readings(reference, alignment.speed, "whole"):
        gains = [each.gain for each in best_path(whole, reading.prices)]
        assert [each.gain for each in reading.path()] == gains


def test_the_lines_are_those_of_the_whole_matrix(track):
    reference, window = show((2000, track)), window_of(cut(piece(1), 2, 10))
    gains, first = window.lines(reference, "whole")
    assert (first + gains.argmax()) * STEP_S == pytest.approx(2000 * FRAME_S + 2, abs=0.05)
    whole = similarity(into_cells(window.band_features(1.0), window.cells), reference)
    prices = window.readings(reference, UNCHANGED, "whole")[3].prices  # gain 1, and a bar of 0.5
    expected = straight_gains(whole, prices.scale, prices.shift + 0.5, CELL_STEPS)
    np.testing.assert_allclose(gains, expected, atol=1e-3)


def test_no_piece_runs_from_one_passage_into_a_distant_one():
    reference, seen = chaff(HOUR), view(4)
    matrix = SimilarityMatrix(seen, reference)
    excerpt = matrix.excerpt(1.0, lambda passage: -float(passage.places[0] % 4000))
    is_far_under_chance = (excerpt.values < (matrix.centre - 1000 * matrix.unit)[:, None]).all(0)
    seams = np.flatnonzero(np.diff(excerpt.places) > 1)
    longest_step = round(CELL_STEPS * 1.8) + 3
    assert len(seams) == 15
    assert is_far_under_chance[seams[:, None] - np.arange(longest_step)].all()


def test_every_airing_is_a_repeat_however_many_passages_hold_one(track):
    firsts = 100 + 1501 * np.arange(24)
    window = window_of(cut(piece(1), 8, 10))
    alignment = window.align(show(*((first, track) for first in firsts)))
    [offset_s] = offsets_s(alignment)
    found_s = np.sort(offset_s + np.array([0, *repeats_s(window, alignment)]))
    assert found_s == pytest.approx(firsts * FRAME_S + 8, abs=0.1)


def test_the_waveform_chooses_a_place_that_the_profile_rates_below_many_others(track):
    weaker = track.thinned(weight=12)
    reference = show(*((100 + 1501 * n, track) for n in range(20)), (35_000, weaker))
    sketch = np.random.default_rng(0).integers(0, 256, (HOUR, track.sketch.shape[1]), np.uint8)
    sketch[35_000 : 35_000 + track.frames] = track.sketch
    window, true_s = window_of(cut(piece(1), 8, 10)), 35_000 * FRAME_S + 8
    by_profile = window.align(replace(reference, sketch=sketch))
    assert offsets_s(by_profile)[0] < true_s - 60
    heard = corroborated(window, by_profile, None, [round(true_s / STEP_S)])
    assert offsets_s(heard) == pytest.approx([true_s], abs=0.01)


def test_a_track_and_a_show_that_holds_it_are_levelled_alike(track):
    window = window_of(cut(piece(1), 8, 10))
    alone, within = levelled(
        window, [window.align(each) for each in (track, show((20_000, track)))]
    )
    assert offsets_s(within) == pytest.approx([20_000 * FRAME_S + 8], abs=0.1)
    assert offsets_s(alone) == pytest.approx([8], abs=0.1)
