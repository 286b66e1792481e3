import numpy as np
from aligning import profile_of
from music import RATE, piece
from sounds import hissing, times_s

from rerank.library.profile_store import ProfileStore, Stored
from rerank.profiles import partials
from rerank.profiles.profile import MAX_FRAME_WEIGHT


def test_the_highest_partial_is_the_notes():
    note = hissing(0.01 * np.sin(2 * np.pi * 1234 * times_s(3)), 0.01)
    heights = partials.as_peaks(profile_of(note)).dense(partials.BINS)
    assert abs(partials.BIN_HZ[heights.sum(axis=0).argmax()] - 1234) < 6
    assert heights.sum(axis=1).max() <= MAX_FRAME_WEIGHT


def test_silence_has_no_partials():
    stored = profile_of(np.zeros(RATE, np.float32)).partials
    assert not partials.VALUES[stored % len(partials.VALUES)].any()


def test_a_stored_profile_keeps_them_and_takes_under_7_mb_an_hour(tmp_path):
    profile, store = profile_of(piece(1, 60)), ProfileStore(tmp_path)
    store.write("ab12", Stored(profile, []))
    np.testing.assert_array_equal(store.profile("ab12").partials, profile.partials)
    assert 60 * store.stamp("ab12")[0] < 7e6
