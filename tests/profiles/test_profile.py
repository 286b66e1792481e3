import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.profiles.profile import Grid, Profile


def frames_of(profile):
    return [each.tolist() for each in np.split(profile.peaks, profile.starts[1:])[:-1]]


@given(st.lists(st.lists(st.integers(0, 2**16 - 1), max_size=4)), st.lists(st.integers(-3, 12)))
def test_frames_are_taken_in_any_order_and_are_empty_beyond_the_ends(frames, wanted):
    peaks = np.array([peak for frame in frames for peak in frame], np.uint16)
    starts = np.cumsum([0, *map(len, frames)]).astype(np.int32)
    taken = Profile("landmarks", peaks, starts, grid=Grid(380.0)).taken(np.array(wanted, int))
    assert frames_of(taken) == [frames[at] if 0 <= at < len(frames) else [] for at in wanted]
    assert (taken.kind, taken.grid) == ("landmarks", Grid(380.0))


@given(st.lists(st.lists(st.integers(0, 999), max_size=4)), st.integers(0, 16), st.integers(0, 64))
def test_thinning_keeps_the_heavy_peaks_of_the_upper_rows(frames, row, weight):
    peaks = np.array([peak for frame in frames for peak in frame], int)
    profile = Profile.of_counts("bands", peaks, np.array([*map(len, frames)], int))
    expected = [[p for p in frame if p // 64 >= row and p % 64 >= weight] for frame in frames]
    assert frames_of(profile.thinned(row=row, weight=weight)) == expected
