import numpy as np
import pytest
from numpy.random import default_rng

from rerank.corpus import degrade
from rerank.corpus.acoustics import RATE_HZ, Acoustics, pink_noise

CLOCK = np.arange(1, 100 * RATE_HZ + 1, dtype=np.float32)  # each sample tells its place


def tone(hz, seconds=2):
    return np.sin(2 * np.pi * hz * np.arange(seconds * RATE_HZ) / RATE_HZ).astype(np.float32)


def pitch_hz(samples):
    return np.abs(np.fft.rfft(samples)).argmax() * RATE_HZ / len(samples)


@pytest.mark.parametrize(("share", "kept"), [(0, 100), (0.15, 85), (0.9, 10), (1, 1)])
def test_removal_keeps_whole_seconds_in_order(share, kept):
    blocks = degrade.remove_blocks(share)(CLOCK, default_rng(0)).reshape(kept, RATE_HZ)
    assert (blocks[:, 0] % RATE_HZ == 1).all()
    assert (np.diff(blocks) == 1).all()
    assert (np.diff(blocks[:, 0]) > 0).all()


@pytest.mark.parametrize("shuffled", [False, True])
def test_fragments_have_their_number_lengths_and_order(shuffled):
    query = degrade.fragments(20, 0.3, 1.2, shuffled=shuffled)(CLOCK, default_rng(0))
    pieces = np.split(query, np.flatnonzero(np.diff(query) != 1) + 1)
    assert len(pieces) == 20
    assert all(0.3 <= len(piece) / RATE_HZ <= 1.2 for piece in pieces)
    assert (np.diff([piece[0] for piece in pieces]) < 0).any() == shuffled


def test_an_excerpt_avoids_silence_and_a_short_track_is_taken_whole():
    track = np.concatenate([np.zeros(20 * RATE_HZ, np.float32), tone(440)])
    assert all(degrade.excerpt(1)(track, default_rng(seed)).any() for seed in range(10))
    assert len(degrade.excerpt(10)(tone(440), default_rng(0))) == 2 * RATE_HZ


@pytest.mark.parametrize("ratio_db", [-10, 0, 5])
def test_noise_is_added_at_the_stated_ratio(ratio_db):
    noise = degrade.under(pink_noise, ratio_db)(tone(440), default_rng(0)) - tone(440)
    assert 10 * np.log10(0.5 / np.mean(noise**2)) == pytest.approx(ratio_db, abs=0.01)


@pytest.mark.parametrize(
    ("change", "tempo", "pitch"),
    [
        (degrade.speed(0.08, 0.08), 0.08, 0.08),
        (degrade.tempo(0.15, 0.15), 0.15, 0),
        (degrade.pitch(2, 2), 0, 0.115),
    ],
    ids=["speed", "tempo", "pitch"],
)
def test_speed_tempo_and_pitch_change_what_they_name_in_both_directions(change, tempo, pitch):
    queries = [change(tone(1000), default_rng(seed)) for seed in range(6)]
    tempos = np.array([2 * RATE_HZ / len(query) - 1 for query in queries])
    pitches = np.array([pitch_hz(query) / 1000 - 1 for query in queries])
    assert np.abs(tempos) == pytest.approx(tempo, abs=0.025)
    assert np.abs(pitches) == pytest.approx(pitch, abs=0.01)
    assert min(tempos + pitches) < 0 < max(tempos + pitches)


def test_a_room_and_a_phone_pass_only_their_band():
    for channel in degrade.room(Acoustics()), degrade.gsm:
        assert pitch_hz(channel(tone(1000) + 3 * tone(7000), default_rng(0))) == pytest.approx(1000)


def test_broadcasting_flattens_the_dynamics():
    quiet_then_loud = np.concatenate([tone(440) / 10, tone(440)])
    quiet, loud = degrade.broadcast(quiet_then_loud, default_rng(0)).reshape(2, -1).std(axis=1)
    assert 1 < loud / quiet < 2
