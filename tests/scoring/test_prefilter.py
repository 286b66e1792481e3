import numpy as np
import pytest
from aligning import aligner_of, configured, profile_of
from hypothesis import given
from hypothesis import strategies as st
from music import cut, noisy, piece
from random_profiles import random_profile

from rerank.corpus import degrade
from rerank.profiles.spectra import BANDS, FRAME_S
from rerank.scoring.local_alignment import Scoring, best_path
from rerank.scoring.prefilter import Prefilter
from rerank.scoring.query import Speed
from rerank.scoring.similarity import quantised


@given(st.integers(1, 150), st.integers(1, 70), st.integers(0, 99))
def test_it_finds_the_run_that_the_aligner_does(length, frames, seed):
    random, config = np.random.default_rng(seed), configured(normalization={"own_weight": 0})
    features, profile = random.standard_normal((length, BANDS)), random_profile(random, frames)
    prefilter = Prefilter(features, random_profile(random, 200), config)
    score, end_frame = prefilter.best_run(profile)

    blocks = quantised(features, 64)[0].reshape(-1, 4 * BANDS)
    strong = profile.thinned(weight=config.alignment.coarse_min_weight).dense(BANDS)
    strong = np.pad(strong, ((3, 0), (0, 0)))
    matrix = np.array([blocks @ strong[end : end + 4].ravel() for end in range(frames)]).T.copy()
    finer = 100  # than the aligner's fixed point
    warp_cost = finer * config.alignment.coarse_warp_cost
    scoring = Scoring(finer * prefilter.scale, finer * prefilter.shift, 4, warp_cost, 0, True)
    [run] = best_path(matrix, scoring)
    assert score == pytest.approx(max(0, run.score / finer), abs=0.01)
    assert run.score <= 0 or 0 <= end_frame - run.positions[-1] <= 32


@pytest.fixture(scope="module")
def profiles():
    return [profile_of(piece(n)) for n in range(1, 7)]


@pytest.mark.parametrize(("factor", "guess"), [(1, (1, 1)), (1.3, (1.3, 1.2))])
def test_the_right_track_and_passage_come_first(profiles, factor, guess):
    aligner = aligner_of(noisy(degrade.resampled(cut(piece(3), 11, 9), factor), 0), profiles)
    runs = [aligner.prefilter(each, Speed(*guess)) for each in profiles]
    assert max(runs) == runs[2]
    assert 18 < runs[2].end_frame * FRAME_S < 24


def test_an_alignment_near_its_run_lies_where_the_whole_one_does(profiles):
    aligner = aligner_of(noisy(cut(piece(3), 17, 6), 0), profiles)
    near = aligner.align_near(profiles[2], aligner.prefilter(profiles[2]).end_frame)
    whole = aligner.align(profiles[2])
    assert near.runs[0].positions.tolist() == whole.runs[0].positions.tolist()
    assert near.profile is profiles[2]
