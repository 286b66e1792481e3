"""The impulse response (GCC-PHAT) between two recordings, block by block, and each block's delay.

In a room, one echo and then another is the highest peak of a cross-correlation, as the music's
spectrum changes. So each block's response is matched with the whole response of the blocks before
it, which gives its delay to some microseconds. The direct sound is the first strong arrival.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.config.account import SyncConfig
from rerank.follow.reading import Pairing
from rerank.follow.time_map import Anchor
from rerank.profiles.spectra import RATE_HZ
from rerank.runtime.arrays import parabola_peak
from rerank.syncing.interpolation import interpolated

Array = NDArray[np.float64]

_BLOCK, LAGS = 1 << 15, 1 << 13  # in samples: 3 s, and 371 ms to either side
BLOCK_S = _BLOCK / RATE_HZ
_MARGIN = 32  # for the interpolation


class Block(NamedTuple):
    """Where a block's middle was heard, weighted by its squared z-score, and its response there."""

    anchor: Anchor
    response: Array


def response_at(place: Anchor, rate: float, recording: Pairing, reference: Pairing) -> Array:
    """Return the z-scores of the response of the block around a place, with lag 0 midway."""
    heard, stored = _whitened(place, rate, _BLOCK, recording, reference)
    taps = np.fft.irfft(heard * stored.conj())
    return np.roll(taps, LAGS // 2)[:LAGS] / (taps.std() + 1e-30)


def agreements(
    place: Anchor, rate: float, blocks: int, response: Array, recording: Pairing, reference: Pairing
) -> Array:
    """Return what each sample of some blocks around a place adds to their fit with a response."""
    size = blocks * _BLOCK
    heard, stored = _whitened(place, rate, size, recording, reference)
    echoes = np.pad(_echoes(response, recording.config.sync), (0, size - LAGS))
    expected = stored * np.fft.rfft(np.roll(echoes, -LAGS // 2))
    return np.fft.irfft(heard) * np.fft.irfft(expected)


def tracked(
    places: list[Anchor], rate: float, recording: Pairing, reference: Pairing, template: Array
) -> Iterator[Block]:
    """Yield the blocks near these places that line up with a template, or else with each other.

    Each is also tried in line with the last. A jump needs proof: it stays there if it fits half as
    well as anywhere.
    """
    config, last = recording.config.sync, None

    def fits(place: Anchor, going_on_s: float) -> Iterator[tuple[float, float, Block]]:
        response = response_at(place, rate, recording, reference)
        is_first = not template.any() and np.abs(response).max() >= config.min_z_score
        z_scores = _matched(response, response if is_first else template, config)
        trials = [(0.0, config.reach_s, config.going_on_share)]
        trials += [(going_on_s, config.near_s, 1.0)] * (abs(going_on_s) <= config.reach_s)
        for around_s, reach_s, share in trials:
            delay_s, z_score = _peak(z_scores, around_s, reach_s)
            if z_score >= config.min_z_score:
                anchor = Anchor(place.time_s + delay_s, place.reference_s, z_score**2)
                yield share * z_score, delay_s, Block(anchor, z_score * response)

    for place in places:
        late_s = math.inf  # of the last block's line, at this place
        if last:
            late_s = last.time_s + (place.reference_s - last.reference_s) / rate - place.time_s
        found = list(fits(place, late_s))
        if last and abs(late_s) > config.reach_s / 8:
            found += fits(place._replace(time_s=place.time_s + late_s), 0)
        if found:
            _, delay_s, (last, response) = max(found, key=lambda each: each[0])
            template = config.memory * template + (own := shifted(response, -delay_s * RATE_HZ))
            yield Block(last, own)


def first_arrival(response: Array, config: SyncConfig) -> tuple[float, bool]:
    """Return the delay in seconds of a response's direct sound, and whether that is inverted.

    That is its first strong peak. If the reference has the room, echoes lead, and it is the last.
    """
    envelope = np.abs(np.fft.ifft(np.fft.rfft(response), LAGS))
    powers = np.square(np.roll(envelope, LAGS // 2 - int(envelope.argmax())))
    if powers[: LAGS // 2].sum() > config.leading_echoes * powers[LAGS // 2 + 1 :].sum():
        delay_s, is_inverted = first_arrival(np.roll(response[::-1], 1), config)
        return -delay_s, is_inverted
    earliest = max(0, int(envelope.argmax()) - round(config.echo_s * RATE_HZ))
    first = earliest + int(np.argmax(envelope[earliest:] >= config.direct_share * envelope.max()))
    best = first + int(envelope[first : first + round(config.arrival_s * RATE_HZ)].argmax())
    within = np.clip(parabola_peak(*envelope.take(range(best - 1, best + 2), mode="wrap")), -1, 1)
    peak = np.fft.rfft(shifted(response, -best - within)).sum()
    is_inverted = bool(peak.real < -config.inverted_cosine * abs(peak))
    return float(best - LAGS // 2 + within) / RATE_HZ, is_inverted


def _whitened(
    place: Anchor, rate: float, size: int, recording: Pairing, reference: Pairing
) -> list[NDArray[np.complex128]]:
    """Return the phases of both recordings around a place, by the reference's clock."""
    first = round(place.reference_s * RATE_HZ) - size // 2
    places = place.time_s * RATE_HZ + (first + np.arange(size) - place.reference_s * RATE_HZ) / rate
    origin = int(places[0]) - _MARGIN
    held = recording.samples(origin, int(places[-1]) + _MARGIN)
    heard = interpolated(held[:, None], places - origin)[:, 0]
    low, high = (round(hz * size / RATE_HZ) for hz in recording.config.sync.band_hz)
    spectra = np.fft.rfft(np.array([heard, reference.samples(first, first + size)]) * _taper(size))
    spectra[:, :low] = spectra[:, high:] = 0
    return list(spectra / (np.abs(spectra) + 1e-30))


@functools.cache
def _taper(size: int) -> Array:
    """The edges of a block would correlate with each other at lag 0."""
    return np.minimum(1, 4 * np.hanning(size))


def _echoes(response: Array, config: SyncConfig) -> Array:
    """Return the taps of a response that stand out of its noise, at unit length."""
    noise = np.median(np.abs(response)) / 0.6745
    peaks = response * (np.abs(response) > config.echo_z_score * noise)
    return peaks / (np.linalg.norm(peaks) + 1e-30)


def _matched(response: Array, template: Array, config: SyncConfig) -> Array:
    """Return the z-score that a response lags behind a template's peaks, for each lag."""
    return np.fft.irfft(np.fft.rfft(response) * np.fft.rfft(_echoes(template, config)).conj())


def _peak(z_scores: Array, around_s: float, reach_s: float) -> tuple[float, float]:
    """Return the best lag in seconds within reach of another, and its z-score."""
    middle, reach = round(around_s * RATE_HZ), round(reach_s * RATE_HZ)
    lags = np.arange(middle - reach - 1, middle + reach + 2)
    near = z_scores.take(lags, mode="wrap")
    best = 1 + int(near[1:-1].argmax())
    within = np.clip(parabola_peak(*near[best - 1 : best + 2]), -1, 1)
    return float(lags[best] + within) / RATE_HZ, float(near[best])


def shifted(response: Array, delay: float) -> Array:
    """Return a response that comes later by this many samples, which need not be whole."""
    turns = np.exp(-2j * np.pi * delay * np.fft.rfftfreq(LAGS))
    return np.fft.irfft(np.fft.rfft(response) * turns)
