"""The follower and its readers, along a path that is given."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from music import RATE, cut, noisy, piece
from sounds import talk

from rerank.audio import resample
from rerank.config import Config
from rerank.corpus import degrade
from rerank.follow import edits
from rerank.follow.accounting import account_of
from rerank.follow.accounts import Account
from rerank.follow.deficits import missing_nats
from rerank.follow.follower import Follower, State
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing, read
from rerank.follow.sharing import Sharing, are_strangers
from rerank.follow.skimming import skim
from rerank.follow.spans import Span, frames_in, length_s
from rerank.follow.time_map import Anchor, TimeMap
from rerank.follow.verdicts import verdict_of
from rerank.profiles import bands
from rerank.profiles.spectra import FRAME_S, RATE_HZ
from rerank.scoring.query import QueryFeatures

CONFIG, WHOLE = Config(), Span(0, 12)
SONG = 0.1 * piece(80, 30) / piece(80, 30).std()
ADVERT = SONG / 3 + talk(30, 81)


def profile_of(*parts):
    return bands.reference_profile([resample(np.concatenate(parts), RATE, RATE_HZ)])


PROFILES = {"song": profile_of(SONG), "advert": profile_of(ADVERT)}


def pairing_of(name, *parts):
    samples = resample(np.concatenate(parts, dtype=np.float32), RATE, RATE_HZ)
    return Pairing(samples.__getitem__, Span(0, len(samples) / RATE_HZ), PROFILES[name], CONFIG)


def path_from(reference_s, span=WHOLE):
    return Path(span, TimeMap((Anchor(0, reference_s),)))


def followed(pairing, path):
    follower = Follower(pairing.profile, path, CONFIG)
    follower.listen(pairing)
    return follower


def share_of(state, follower, start_s, end_s):
    states, own = follower.states(frames_in(WHOLE)), frames_in(Span(start_s, end_s))
    return (states[own.start : own.stop] == state).mean()


def test_drowned_frames_are_masked_and_not_missing():
    parts = cut(SONG, 5, 4), noisy(cut(SONG, 9, 4), -35), cut(SONG, 13, 4)
    follower = followed(pairing_of("song", *parts), path_from(5))
    assert share_of(State.HEARD, follower, 0.3, 3.5) > 0.95
    assert share_of(State.MASKED, follower, 4.5, 7.5) > 0.7
    assert share_of(State.MISSING, follower, 0, 12) == 0


@pytest.mark.parametrize("left", [0, 1], ids=["dropout", "no words"])
def test_frames_that_lack_the_main_layer_are_missing(left):
    parts = cut(ADVERT, 5, 4), left * cut(SONG, 9, 4) / 3, cut(ADVERT, 13, 4)
    follower = followed(pairing_of("advert", *parts), path_from(5))
    assert share_of(State.MISSING, follower, 4.4, 7.6) > 0.95
    assert share_of(State.MISSING, follower, 0, 3.6) == 0


def test_it_goes_on_from_a_rough_path_and_gives_the_exact_one():
    pairing = pairing_of("song", noisy(cut(SONG, 5.003, 12), 5))
    follower = followed(pairing, path_from(5.02, Span(4, 8)))
    assert follower[frames_in(Span(0.2, 11.8))]["is_read"].all()
    heard = follower.heard(frames_in(WHOLE), WHOLE)
    assert heard.is_verified
    assert heard.time_map.reference_s(6) == pytest.approx(11.003, abs=2e-4)


NOISY = pairing_of("song", noisy(cut(SONG, 5, 12), 0))
READING = read(NOISY, path_from(5), WHOLE, WHOLE)


@given(st.lists(st.floats(0.1, 11.9), max_size=4), st.randoms())
def test_passages_in_any_order_give_what_one_whole_reading_does(cuts_s, random):
    edges_s = [0, *sorted(cuts_s), 12]
    spans = list(map(Span, edges_s, edges_s[1:]))
    random.shuffle(spans)
    whole, parted = (Follower(NOISY.profile, READING.path, CONFIG) for _ in range(2))
    whole.take_in(READING, WHOLE, None)
    for span in spans:
        parted.take_in(READING, span, None)
    assert np.array_equal(parted[range(-5, 140)], whole[range(-5, 140)])


def test_forgotten_frames_are_unread_again():
    follower = followed(NOISY, path_from(5))
    later = follower[range(60, 100)].copy()
    follower.forget(60)
    assert not follower[range(60)]["is_read"].any()
    assert np.array_equal(follower[range(60, 100)], later)


@pytest.mark.parametrize(("recording", "is_missing"), [(ADVERT, False), (SONG / 3, True)])
def test_the_signs_of_a_gap_tell_a_channel_from_a_missing_voice(recording, is_missing):
    aired = degrade.broadcast(noisy(cut(recording, 5, 12), 15), np.random.default_rng(0))
    reading = read(pairing_of("advert", aired), path_from(5), WHOLE, WHOLE)
    assert (np.median(missing_nats(reading.signs, CONFIG.account)) > 0) == is_missing


def test_the_waveform_verifies_no_other_place():
    assert READING.scores.mean() > 3
    assert read(NOISY, replace(path_from(5.5), is_verified=True), WHOLE, WHOLE).anchors == ()


@pytest.mark.parametrize("error_s", [-0.05, 0, 0.05])
def test_a_skim_says_where_a_passage_really_lies(error_s):
    features = QueryFeatures.levelled(NOISY.samples(0, 12 * RATE_HZ)).band_features(1.0)
    reading = skim(features, 0, NOISY.profile, path_from(5 + error_s), Span(4, 8), CONFIG)
    [anchor] = reading.anchors
    assert anchor.reference_s - anchor.time_s == pytest.approx(5, abs=0.015)


def test_a_search_of_one_track_finds_a_faint_piece_and_no_stranger():
    span = Span(0, 3)
    found = edits.path_in(pairing_of("song", noisy(cut(SONG, 21, 3), -5)), span, None)
    assert found.reference.start_s == pytest.approx(21, abs=0.002)
    assert edits.path_in(pairing_of("song", cut(piece(82), 4, 3)), span, None) is None


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([noisy(SONG, 30)], (True, False, False)),
        ([cut(SONG, 0, 8)], (False, True, False)),
        ([cut(SONG, 0, 5), talk(25, 83)], (False, False, True)),
    ],
    ids=["a copy", "a part", "a stranger"],
)
def test_how_two_references_are_related(parts, expected):
    paths = [path_from(0, Span(0, 5))]
    [sharing] = Sharing.along(PROFILES["song"], paths, profile_of(*parts), paths, CONFIG)
    found = sharing.are_copies, sharing.is_second_a_part, are_strangers([sharing], CONFIG)
    assert found == expected
    assert sharing.common[0].start_s < 3 * FRAME_S
    assert sharing.common[0].end_s > 4.5


def test_a_path_that_wanders_between_two_lags_is_put_right_and_then_shows_its_gap():
    anchors = tuple(Anchor(at, at + (5.09 if at < 6 else 5)) for at in range(0, 13, 2))
    rough = Path(WHOLE, TimeMap(anchors, tolerance_s=0.01))
    account = account_of(pairing_of("advert", cut(SONG, 5, 12) / 3 + talk(12, 84)), [rough])
    assert account.paths[0].time_map.reference_s(6) == pytest.approx(11, abs=0.002)
    assert length_s(account.intact) < 3


@pytest.mark.parametrize(("heard_s", "of_s", "is_related"), [(0.5, 10, 1), (0.5, 1, 0), (2, 10, 0)])
def test_a_scrap_of_a_long_query_names_no_track(heard_s, of_s, is_related):
    account = Account.along(path_from(5, Span(0, heard_s)))
    verdict = verdict_of(account, PROFILES["song"], {}, [Span(0, of_s)], CONFIG)
    assert verdict.is_related == is_related
