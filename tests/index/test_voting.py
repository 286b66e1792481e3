from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.config import Config
from rerank.config.search import Probe
from rerank.index import voting
from rerank.index.shard import Neighbours
from rerank.index.voting import Votes
from rerank.profiles.spectra import BANDS

NEIGHBOURS = st.lists(st.tuples(*(st.integers(0, most) for most in (3, 40, 15, 30)))).map(sorted)


def votes_of(found):
    return Votes(np.zeros(len(found), int), *np.array(found, np.int64).reshape(-1, 4).T.copy())


@given(NEIGHBOURS)
def test_votes_that_agree_on_an_offset_are_squared(found):
    slopes = [0.8, 1.0]
    _, tracks, all_scores = voting.by_all_offsets(votes_of(found), Config().retrieval, slopes)
    assert tracks.tolist() == sorted({track for track, *_ in found})
    for slope, scores in zip(slopes, all_scores, strict=True):
        sums = Counter()
        for track, frame, rank, rest in found:
            sums[track, (frame + int(rest * slope)) // 8] += (1 + rank) ** -0.5
        expected = [sum(v**2 for (own, _), v in sums.items() if own == track) for track in tracks]
        assert scores.tolist() == pytest.approx(expected)


@given(NEIGHBOURS)
def test_an_offset_counts_its_neighbours_and_shares_out_a_held_note(found):
    places = voting.places([votes_of(found)], 30, Config().retrieval)
    sums, times = Counter(), Counter((track, frame) for track, frame, *_ in found)
    neighbours = 1 + max((rank for _, _, rank, _ in found), default=0)
    for track, frame, rank, rest in found:
        weight = 3 + np.log(neighbours / (1 + rank))
        sums[track, frame + rest - 30] += weight / times[track, frame] ** 0.5
    totals = Counter(
        {(t, x): v + 0.7 * (sums[t, x - 1] + sums[t, x + 1]) for (t, x), v in sums.items()}
    )
    ranked = list(zip(places.tracks.tolist(), places.offsets.tolist(), strict=True))
    for (track, at), total in totals.items():
        lead = total - max(totals[track, at - 1], totals[track, at + 1])
        assert abs(lead) < 1e-9 or ((track, at) in ranked) == (lead > 0)
    assert np.all(np.diff([totals[each] for each in ranked]) < 1e-9)


@given(st.integers(1, 60), st.sampled_from([(1, 1), (1.1, 1), (0.9, 0.7), (1, 1.5)]))
def test_speeds_that_are_looked_up_together_get_the_votes_that_each_gets_alone(frames, speed):
    class Recorder:
        def search(self, shingles, probe):
            tracks = (np.abs(shingles[:, :3]) * 50).astype(int) % 4 - 1
            return Neighbours(shingles[:, :3], tracks, np.abs(tracks * 7))

    features = np.random.default_rng(frames).standard_normal((frames, BANDS), np.float32)
    both = voting.look_up(Recorder(), features, Probe(5), [(1.2, 1.2), speed])
    alone = voting.look_up(Recorder(), features, Probe(5), [speed])
    for field in ("tracks", "frames", "ranks", "remaining"):
        assert getattr(both, field)[both.speeds == 1].tolist() == getattr(alone, field).tolist()
    assert len(both.starts) == len(set(zip(both.speeds, both.tracks, strict=True)))
