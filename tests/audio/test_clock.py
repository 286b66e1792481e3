"""Times are those that a player shows, and no sound is lost."""

import numpy as np
import pytest
import soundfile
from audio_writing import filmed, tones
from hypothesis import given
from hypothesis import strategies as st

from rerank.audio import Choice, stream
from rerank.audio.clock import Timed, with_gaps
from rerank.audio.inflow import Inflow
from rerank.streams.pipes import sound_of

RATE_HZ, FRAME_S = 8000, 0.025
SOUND = tones(RATE_HZ, 8)
FORMATS = [("mkv", "flac"), ("mp4", "aac"), ("ts", "mp2"), ("ts", "aac"), ("nut", "mp2")]


def gaps_of(leads_s, other_starts_s=()):
    """{frame: the gap before it}, for frames with these leads. None of them may be lost."""
    frames = [Timed(n, n * FRAME_S, (n + 1) * FRAME_S, lead) for n, lead in enumerate(leads_s)]
    found = list(with_gaps(frames, other_starts_s))
    assert [frame for frame, _ in found] == list(range(len(frames)))
    return {frame: gap_s for frame, gap_s in found if gap_s}


@given(
    st.lists(st.sampled_from([0.2, 3, 1700, 7200, -2, -95443.7]), max_size=6),
    st.floats(-1e5, 1e5),
    st.integers(0, 99),
)
def test_losses_are_filled_and_splices_are_not(steps_s, first_s, seed):
    leads_s = np.repeat(first_s + np.cumsum([0, *steps_s]), 50)
    leads_s += np.random.default_rng(seed).uniform(-0.005, 0.005, len(leads_s))
    expected = {50 * n: step_s for n, step_s in enumerate(steps_s, 1) if 0 < step_s < 1800}
    assert gaps_of(leads_s) == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize(
    ("leads_s", "gaps"),
    [
        ([0] * 50 + [900] * 3 + [0] * 50, {}),
        ([0] * 50 + [-900] * 3 + [0] * 50, {}),
        ([0] * 50 + [900] * 3, {}),
        ([0] * 50 + [2] * 5 + [5] * 50, {50: 2, 55: 3}),
        ([0] * 50 + [0.06] * 50 + [0.12] * 50, {100: 0.12}),
        ([0] * 50 + [-0.5] * 50 + [2] * 50, {100: 2}),
        ([None, 0, None] * 20 + [2, None] * 30, {60: 2}),
    ],
    ids=["garbled", "garbled back", "at the end", "two", "small ones", "overlap", "no stamps"],
)
def test_only_a_lasting_rise_is_a_gap(leads_s, gaps):
    assert gaps_of(leads_s) == pytest.approx(gaps)


@pytest.mark.parametrize(
    ("other_starts_s", "gaps"),
    [([], {}), ([6], {0: 4}), ([9, 7], {0: 3}), ([12], {}), ([-9000], {})],
)
def test_time_starts_with_the_earliest_stream(other_starts_s, gaps):
    assert gaps_of([None] * 5 + [10] * 50, other_starts_s) == gaps


def test_sound_is_held_back_only_in_doubt_and_outlasts_a_failure():
    def frames():
        yield Timed("steady", 0, 0.1, 0)
        assert passed == ["steady"]
        yield Timed("in doubt", 0.1, 0.2, 5)
        raise OSError

    passed = []
    with pytest.raises(OSError):
        for frame, _ in with_gaps(frames()):
            passed.append(frame)
    assert passed == ["steady", "in doubt"]


def heard(path, *, is_live=False):
    notices = []
    choice = Choice(notify=notices.append)
    with path.open("rb") as file:
        live = sound_of(Inflow.of(file), "pipe", RATE_HZ, choice)
        return np.concatenate(list(live if is_live else stream(path, RATE_HZ, choice))), notices


def place_s(samples, start_s):
    """Where the second of `SOUND` that starts there is heard."""
    second = SOUND[start_s * RATE_HZ :][:RATE_HZ]
    size = len(samples) + RATE_HZ
    products = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(second, size).conj(), size)
    return products.argmax() / RATE_HZ


@pytest.mark.parametrize("is_live", [False, True], ids=["file", "pipe"])
@pytest.mark.parametrize(("suffix", "codec"), FORMATS)
@pytest.mark.slow
def test_a_late_start_and_lost_packets(tmp_path, suffix, codec, is_live):
    path = filmed(tmp_path / f"x.{suffix}", SOUND, RATE_HZ, codec, delays={0: 4}, lost=(3, 5))
    samples, notices = heard(path, is_live=is_live)
    assert [place_s(samples, 1), place_s(samples, 6)] == pytest.approx([5, 10], abs=0.03)
    late, lost = notices
    assert "no sound for 4.0 s from 0.0 s" in late
    assert "no sound for 2.0 s from 7." in lost


@pytest.mark.parametrize("starts_s", [0, 7200, 2**33 / 90_000 - 4], ids=["reset", "jump", "wrap"])
def test_two_captures_end_to_end_are_spliced(tmp_path, starts_s):
    parts = [
        filmed(tmp_path / f"{n}.ts", SOUND, RATE_HZ, "mp2", starts_s=start_s).read_bytes()
        for n, start_s in enumerate([0, starts_s])
    ]
    (path := tmp_path / "both.ts").write_bytes(b"".join(parts))
    samples, notices = heard(path)
    assert (len(samples) / RATE_HZ, notices) == (pytest.approx(16, abs=0.1), [])


def test_many_gaps_get_few_notices(tmp_path):
    delays = dict.fromkeys(range(1, 7), 0.5)
    samples, notices = heard(filmed(tmp_path / "x.mkv", SOUND, RATE_HZ, "flac", delays=delays))
    assert len(samples) / RATE_HZ == pytest.approx(11, abs=0.01)
    assert len(notices) == 4
    assert "1.5 s in 3 places" in notices[3]


def test_a_broadcast_in_ogg_that_is_joined_midway_has_no_gap(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, 30 * RATE_HZ)
    soundfile.write(path := tmp_path / "x.ogg", noise, RATE_HZ)
    pages = [b"OggS" + page for page in path.read_bytes().split(b"OggS")[1:]]
    path.write_bytes(b"".join(pages[:2] + pages[len(pages) // 2 :]))
    samples, notices = heard(path, is_live=True)
    assert 10 < len(samples) / RATE_HZ < 20
    assert notices == []
