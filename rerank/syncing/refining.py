"""A take's exact time map, from the two recordings' own samples.

In a room, one echo and then another is the highest peak of a cross-correlation, as the music's
spectrum changes. So each block's impulse response (GCC-PHAT) is matched with the whole response of
the blocks before it, which gives its delay to some microseconds. The direct sound is then the first
strong arrival in the sum of them all.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.config.account import SyncConfig
from rerank.follow.paths import Path
from rerank.follow.reading import Pairing
from rerank.follow.time_map import Anchor, verified_map
from rerank.profiles.spectra import RATE_HZ
from rerank.runtime.arrays import parabola_peak
from rerank.syncing.writing import interpolated

Array = NDArray[np.float64]

_BLOCK, _LAGS = 1 << 15, 1 << 12  # in samples: 3 s, and 186 ms to either side
_MARGIN = 32  # for the interpolation


class _Block(NamedTuple):
    """A block's middle in the reference, and the z-scores of its response, with lag 0 midway."""

    reference_s: float
    response: Array


def refined(take: Path, recording: Pairing, reference: Pairing) -> Path:
    """Return a take with the map that its samples give, or as it is if they are too faint."""
    config, template = recording.config.sync, np.zeros(_LAGS)
    for reach_s in config.reaches_s:
        anchors, template = _tracked(take, recording, reference, template, reach_s)
        if len(anchors) < config.min_blocks:
            return take
        first = _first_arrival(template, config)
        anchors = [each._replace(time_s=each.time_s + first / RATE_HZ) for each in anchors]
        time_map = verified_map(anchors, take.span, recording.config.account)
        take = replace(take, time_map=time_map, pitch=None, is_verified=True)
        template = _shifted(template, -first)
    return take


def _tracked(
    take: Path, recording: Pairing, reference: Pairing, template: Array, reach_s: float
) -> tuple[list[Anchor], Array]:
    """Return where each block that is heard lines up with the others, and their summed response."""
    config, anchors, total = recording.config.sync, [], np.zeros(_LAGS)
    for reference_s, response in _blocks(take, recording, reference):
        is_first = not template.any() and np.abs(response).max() >= config.min_z_score
        delay, z_score = _matched(response, response if is_first else template, reach_s, config)
        if z_score >= config.min_z_score:
            [time_s] = take.time_map.inverse(np.array([reference_s])) + delay / RATE_HZ
            anchors.append(Anchor(float(time_s), reference_s, z_score**2))
            total += (own := z_score * _shifted(response, -delay))
            template = config.memory * template + own
    return anchors, total * (1 - config.memory)


def _blocks(take: Path, recording: Pairing, reference: Pairing) -> Iterator[_Block]:
    start, stop = (round(max(0, each) * RATE_HZ) for each in take.reference)
    low, high = (round(hz * _BLOCK / RATE_HZ) for hz in recording.config.sync.band_hz)
    for first in np.linspace(start, max(start, stop - _BLOCK), math.ceil((stop - start) / _BLOCK)):
        numbers = round(first) + np.arange(_BLOCK)
        places = take.time_map.inverse(numbers / RATE_HZ) * RATE_HZ
        origin = int(places[0]) - _MARGIN
        held = recording.samples(origin, int(places[-1]) + _MARGIN)
        heard = interpolated(held[:, None], places - origin)[:, 0]
        stored = reference.samples(int(numbers[0]), int(numbers[-1]) + 1)
        crossed = np.fft.rfft(heard * _TAPER) * np.fft.rfft(stored * _TAPER).conj()
        crossed[:low] = crossed[high:] = 0
        taps = np.fft.irfft(crossed / (np.abs(crossed) + 1e-30))
        response = np.roll(taps, _LAGS // 2)[:_LAGS] / (taps.std() + 1e-30)
        yield _Block(float(numbers.mean()) / RATE_HZ, response)


def _matched(
    response: Array, template: Array, reach_s: float, config: SyncConfig
) -> tuple[float, float]:
    """Return by how many samples a response lags behind a template's peaks, and the z-score."""
    noise = np.median(np.abs(template)) / 0.6745
    peaks = template * (np.abs(template) > config.echo_z_score * noise)
    products = np.fft.irfft(np.fft.rfft(response) * np.fft.rfft(peaks).conj())
    reach = round(reach_s * RATE_HZ)
    near = np.roll(products, reach + 1)[: 2 * reach + 3] / (np.linalg.norm(peaks) + 1e-30)
    best = 1 + int(near[1:-1].argmax())
    within = np.clip(parabola_peak(*near[best - 1 : best + 2]), -1, 1)
    return float(best - reach - 1 + within), float(near[best])


def _first_arrival(response: Array, config: SyncConfig) -> float:
    """Return the lag of the earliest strong peak of a response's envelope, in samples."""
    envelope = np.abs(np.fft.ifft(np.fft.rfft(response), _LAGS))
    first = int(np.argmax(envelope >= config.direct_share * envelope.max()))
    best = first + int(envelope[first : first + round(config.arrival_s * RATE_HZ)].argmax())
    within = parabola_peak(*envelope.take(range(best - 1, best + 2), mode="wrap"))
    return float(best - _LAGS // 2 + np.clip(within, -1, 1))


def _shifted(response: Array, delay: float) -> Array:
    """Return a response that comes later by this many samples, which need not be whole."""
    turns = np.exp(-2j * np.pi * delay * np.fft.rfftfreq(_LAGS))
    return np.fft.irfft(np.fft.rfft(response) * turns)


# The edges of a block would correlate with each other at lag 0.
_TAPER = np.minimum(1, 4 * np.hanning(_BLOCK))
