"""The channel between a reference and a recording of it, from frames that already lie together.

The cross-spectrum of each frame turns with the clocks' drift. Summed with that undone, it is the
channel's frequency response. Its impulse response gives the delay to a fraction of a sample, and
each frame's agreement with that response says whether the frame holds the reference's waveform.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.config.scoring import VerificationConfig
from rerank.profiles import partials, phases
from rerank.profiles.phases import BIN_HZ, BINS
from rerank.profiles.spectra import FRAME_S, RATE_HZ, WINDOW, Floats, Spectra, power_of
from rerank.runtime.arrays import parabola_peak
from rerank.scoring import coherence
from rerank.scoring.phase_correlation import PhaseCorrelator, Phases, are_echoes

_OVERSAMPLING = 8  # of an impulse response, when its peak is sought
_SPANNED_HZ = np.r_[phases.SPANNED].astype(np.float32) * (RATE_HZ / WINDOW)
_DRIFT_STEP_CYCLES = 0.2  # the phase between one drift and the next, at the passage's ends
_NEAR_TAPS, _NEAR_SHARE = 2 * _OVERSAMPLING, 0.4


@dataclass(frozen=True)
class Channel:
    """Each frame's sound comes `delays_s` later in the recording than where it was looked for.

    `scores` are the z-scores of each frame's agreement. `equalised` is the `phases.SPANNED` part of
    the recording's STFT with the channel's phase undone, so that it has the reference's phases.
    """

    delays_s: NDArray[np.float64]
    scores: Floats
    equalised: Spectra


def channel_of(
    spectra: Spectra, stored: Phases, known: slice, max_drift: float, config: VerificationConfig
) -> Channel | None:
    """Return the channel, by the frames that are `known` to hold the track; None if not verified.

    `spectra` are the recording's STFT at the frames whose phases are `stored`.
    """
    parts = phases.query_spectra(partials.whitened(spectra))
    white = (parts[:, :BINS] + 1j * parts[:, BINS:]).astype(np.complex64, copy=False)
    conjugates = phases.phasors(stored).conj()
    drift = _drift((white * conjugates)[known], max_drift)
    drifted_s = drift * FRAME_S * (np.arange(len(spectra)) - (known.start + known.stop - 1) / 2)
    angles = np.outer((2 * np.pi * drifted_s).astype(np.float32), _SPANNED_HZ)
    steadying = np.empty(angles.shape, np.complex64)
    steadying.real, steadying.imag = np.cos(angles), np.sin(angles)
    white *= steadying[:, ::2]
    correlator = PhaseCorrelator.of_frames(np.hstack([white.real, white.imag])[known], config)
    [nats] = correlator.nats(stored, np.array([2 * known.start]), 0.0)
    if nats - math.log(max(1, max_drift / max(config.usual_drift, 1e-9))) < config.verified_nats:
        return None
    crossed = white * conjugates
    taps = _inverse(crossed)
    response = taps[known].sum(axis=0)
    is_echo = are_echoes(response)
    others = np.tile(response[is_echo], (len(taps), 1))
    others[known] -= taps[known][:, is_echo]  # no frame vouches for itself
    noise = np.sqrt(power_of(taps).mean(axis=1) / 2) * np.linalg.norm(others, axis=1)
    scores = np.vecdot(others, taps[:, is_echo]).real / (noise + 1e-20)
    delays_s = _delay_s(crossed[known].sum(axis=0)) + drifted_s
    echoes = np.insert(response * is_echo, BINS // 2, np.zeros(BINS))  # to reach the bins between
    turns = np.exp(-1j * np.angle(np.fft.fft(echoes))).astype(np.complex64)
    equalised = (spectra[:, phases.SPANNED] * steadying * turns).astype(np.complex64, copy=False)
    return Channel(delays_s, scores.astype(np.float32), equalised)


def coherence_scores(
    spectra: Spectra, stored: partials.Partials, known: slice, config: VerificationConfig
) -> Floats | None:
    """Return each frame's z-score by its partials alone, or None if they do not verify the track.

    Notes that are faint in a room give no impulse response. But the room turns each frequency by
    one phase throughout, which the `known` frames show: see `scoring.coherence`.
    """
    white = partials.whitened(spectra)
    half_hops = range(2 * known.start, 2 * known.stop - 1)
    where = np.repeat(white, 2, axis=0), stored, np.array([0]), half_hops, config.max_drift
    [z_scores] = coherence.z_scores(*where)
    drifts = coherence.drifts_of(half_hops, config.max_drift)
    if coherence.nats(z_scores.max(), len(drifts), config) < config.chance_nats:
        return None
    frames, bins = np.arange(len(white))[:, None], stored >> partials.VALUE_BITS
    turns = drifts[z_scores.argmax()] * frames * FRAME_S * partials.BIN_HZ[bins]
    values = partials.VALUES[stored % len(partials.VALUES)]
    products = white[frames, bins] * values.conj() * np.exp(2j * np.pi * turns)
    sums, powers = np.zeros(partials.BINS, complex), np.zeros(partials.BINS)
    np.add.at(sums, bins[known], products[known])
    np.add.at(powers, bins[known], np.square(np.abs(products[known])))
    others = sums[bins]
    others[known] -= products[known]  # no frame vouches for itself
    terms = products * others.conj() / (powers + coherence.KNEE * powers.mean() + 1e-30)[bins]
    noise = np.linalg.norm(terms, axis=1) / math.sqrt(2)
    return (terms.real.sum(axis=1) / (noise + 1e-20)).astype(np.float32)


def _inverse(spectra: Spectra, size: int | None = None) -> Spectra:
    """Return the inverse FFT along the last axis, which keeps single precision."""
    return np.fft.ifft(spectra, size).astype(np.complex64, copy=False)


def _drift(crossed: Spectra, max_drift: float) -> float:
    """Return the drift at which (frames, BINS) cross-spectra add up to the sharpest response.

    At a drift d, the bin of frequency f turns by d * f cycles a second. So one FFT along time gives
    its sum at every drift.
    """
    count, size = len(crossed), 1 << (3 * len(crossed)).bit_length()
    step = _DRIFT_STEP_CYCLES / (count * FRAME_S / 2 * BIN_HZ.mean())
    reach = math.ceil(max_drift / step)
    centred = np.zeros((BINS, size), np.complex64)
    centred[:, np.arange(count) - count // 2] = crossed.T
    turns = np.outer(np.arange(-reach - 1, reach + 2) * step, BIN_HZ * FRAME_S * size)
    responses = np.fft.ifft(centred)[np.arange(BINS), np.rint(turns).astype(int) % size]
    responses /= np.abs(responses).max() + np.float32(1e-30)
    sharpness = np.square(power_of(_inverse(responses, 2 * BINS))).sum(axis=1)
    best = 1 + int(sharpness[1:-1].argmax())
    within = np.clip(parabola_peak(*np.log(sharpness[best - 1 : best + 2] + 1e-30)), -1, 1)
    return float((best - reach - 1 + within) * step)


def _delay_s(response: Spectra) -> float:
    """Return the delay of a frequency response's highest peak, or of a high one that is near 0.

    In a room, one echo and then another may be the highest, and a path should keep to the same.
    """
    size = _OVERSAMPLING * BINS
    power = np.fft.fftshift(power_of(size * _inverse(response, size)))
    near = power[size // 2 - _NEAR_TAPS : size // 2 + _NEAR_TAPS + 1]
    best = int(near.argmax())
    is_near = near[best] >= _NEAR_SHARE * power.max() and 0 < best < len(near) - 1
    best = size // 2 - _NEAR_TAPS + best if is_near else int(power.argmax())
    within = parabola_peak(*power.take(range(best - 1, best + 2), mode="wrap"))
    return float((best - size // 2 + within) / size / (BIN_HZ[1] - BIN_HZ[0]))
