"""Verification: whether a query holds a reference's very waveform, at a given lag.

This is generalised cross-correlation (GCC) with a phase transform on the reference's side. Summed
over time, the query's whitened STFT times the reference's conjugate phases is the frequency
response of whatever lay between them. At the right lag its impulse response has a cluster of
peaks: the direct sound and the room's first echoes. At any other it is flat noise, however alike
the music is. The evidence is the log-likelihood ratio of such a cluster, in nats. Chance gives one
lag about 1, and rarely more than 6.

A lag is in half hops. The highest peak then places it to a sample.
"""

import functools
import math
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.config.scoring import VerificationConfig
from rerank.profiles.phases import BIN_HZ, BINS
from rerank.profiles.spectra import HOP, RATE_HZ, Floats
from rerank.runtime.arrays import median
from rerank.scoring.phase_kernels import (
    DRIFTS_AT_ONCE,
    ECHO_POWER,
    SIGNS,
    TAPS,
    best_responses,
    cross_spectra,
    interleaved,
)
from rerank.scoring.similarity import BLOCK_STRIDE, HALF_HOP_S

Phases: TypeAlias = NDArray[np.uint8]  # as in `Profile.phases`

# Two clocks may differ. Within a piece of 1.1 s that hardly matters. Over a span of 13 s each drift
# is tried, and longer audio is judged span by span.
_PIECE_HALF_HOPS, SPAN_HALF_HOPS = 24, 288
_DRIFT_STEP_CYCLES = 0.25  # the phase between one drift and the next, at a span's ends
_OVERLAP_SAMPLES = 560  # two Hann windows this far apart share 1/e of the power that they could
_NEARBY = np.arange(-1, 2)


class Correlations(NamedTuple):
    """For each of some lags: its log-likelihood ratio, its exact offset, and its energy.

    The ratio levels off once a lag is beyond doubt. The energy does not: it tells repeats apart.
    """

    nats: Floats
    offsets_s: NDArray[np.float64]
    energies: Floats


class Verification(NamedTuple):
    """The evidence for a lag and its two neighbours, and the one of them that is the query's."""

    nats: float
    lag: int
    offset_s: float


class _Responses(NamedTuple):
    """For each lag in one span: its nats, highest tap, energy, and the number of its best drift."""

    nats: Floats
    taps: Floats
    energies: Floats
    drifts: Floats


class PhaseCorrelator:
    """Correlates one query's (half hops, 2 * BINS) whitened STFT with any reference's phases."""

    def __init__(self, whitened: Floats, config: VerificationConfig) -> None:
        self._spectra, self._config = interleaved(whitened), config
        self._half_hops = range(len(whitened))

    @classmethod
    def of_phases(cls, phases: Phases, config: VerificationConfig) -> Self:
        """Take a passage of a reference for the query, to compare it with another reference."""
        whitened = np.zeros((2 * len(phases), 2 * BINS), np.float32)
        whitened[::2] = SIGNS[phases].reshape(len(phases), -1)
        return cls(whitened, config)

    def verify(self, phases: Phases, lag: int, part: range | None = None) -> Verification:
        """Test a lag that may be out by one, on these half hops of the query or on all."""
        found = self.correlate(phases, lag + _NEARBY, part)
        best = found.energies.argmax()
        return Verification(
            float(found.nats.max()), lag + int(_NEARBY[best]), float(found.offsets_s[best])
        )

    def correlate(
        self, phases: Phases, lags: NDArray[np.int64], part: range | None = None
    ) -> Correlations:
        """Test exactly these lags. Each offset is that of the lag's strongest span."""
        half_hops = self._half_hops if part is None else self._half_hops[part.start : part.stop]
        drift = self._config.max_drift
        spans = [self._responses(phases, lags, span, drift) for span in _spans(half_hops)]
        nats, taps, energies, _ = np.stack(spans, axis=1)
        best = nats.argmax(axis=0), np.arange(len(lags))
        others = np.maximum(nats - self._config.chance_nats, 0)
        others[best] = 0
        delays = (HOP // 2 - taps[best] * (HOP / TAPS)) % HOP - HOP // 2
        overlap = np.exp(-np.square(np.minimum(np.abs(delays), HOP // 4) / _OVERLAP_SAMPLES))
        offsets_s = lags * HALF_HOP_S + delays / RATE_HZ
        return Correlations(
            nats[best] + others.sum(axis=0), offsets_s, energies.sum(axis=0) / overlap
        )

    def sweep(self, phases: Phases, lags: NDArray[np.int64]) -> Floats:
        """Return the nats of thousands of lags, among fewer drifts, for a query of one span."""
        return self._responses(phases, lags, self._half_hops, self._config.sweep_drift).nats

    def block_shares(self, phases: Phases, lag: int, blocks: int) -> NDArray[np.float64]:
        """Return the (blocks,) share that each block has in the peaks of a verified lag."""
        parts = []
        for span in _spans(self._half_hops):
            taps, is_peak = self._impulse_responses(phases, lag, span, BLOCK_STRIDE)
            parts.append((taps[:, is_peak] @ taps[:, is_peak].sum(axis=0).conj()).real)
        found = np.concatenate([*parts, np.zeros(blocks)])[:blocks]
        return found / max(float(np.maximum(found, 0).sum()), 1e-20)

    def frame_scores(self, phases: Phases, lag: int) -> Floats:
        """Return how surely each frame of the query holds the waveform near a lag, as z-scores.

        The result is empty unless the frames together are verified.
        """
        found = self.verify(phases, lag)
        if found.nats < self._config.verified_nats:
            return np.empty(0, np.float32)
        taps, is_peak = self._impulse_responses(phases, found.lag, self._half_hops, 2)
        others = taps[:, is_peak].sum(axis=0) - taps[:, is_peak]  # no frame vouches for itself
        noise = np.sqrt(np.square(np.abs(taps)).mean(axis=1) / 2) * np.linalg.norm(others, axis=1)
        agreement = (taps[:, is_peak] * others.conj()).real.sum(axis=1) / (noise + 1e-20)
        return agreement.astype(np.float32, copy=False)

    def _impulse_responses(
        self, phases: Phases, lag: int, span: range, half_hops: int
    ) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
        """Return the (pieces, BINS) response of pieces of that length, and their common peaks."""
        most = self._config.max_drift
        best = int(self._responses(phases, np.array([lag]), span, most).drifts[0])
        drift = _drifts(len(_edges(span, _PIECE_HALF_HOPS)) - 1, most)[best]
        edges = _edges(span, half_hops)
        crossed = np.empty((len(edges) - 1, 2 * BINS), np.float32)
        cross_spectra(self._spectra, phases, lag, edges, crossed)
        times_s = np.arange(len(crossed))[:, None] * half_hops * HALF_HOP_S
        steadied = (crossed[:, :BINS] + 1j * crossed[:, BINS:]) * _phase_ramps(drift, times_s)
        taps = np.fft.ifft(steadied, axis=1)
        power = np.square(np.abs(taps.sum(axis=0)))
        return taps, power > ECHO_POWER * median(power) / math.log(2)

    def _responses(
        self, phases: Phases, lags: NDArray[np.int64], span: range, max_drift: float
    ) -> _Responses:
        edges = _edges(span, _PIECE_HALF_HOPS)
        ramps, drifts = _ramp_table(len(edges) - 1, max_drift)
        return _Responses(*best_responses(self._spectra, phases, lags, edges, ramps, drifts))


def _spans(half_hops: range) -> list[range]:
    """Divide half hops into as few spans as may be, of equal numbers of whole pieces."""
    pieces = math.ceil(len(half_hops) / _PIECE_HALF_HOPS)
    size = math.ceil(pieces / math.ceil(len(half_hops) / SPAN_HALF_HOPS)) * _PIECE_HALF_HOPS
    return [half_hops[first : first + size] for first in range(0, len(half_hops), size)]


def _edges(span: range, half_hops: int) -> NDArray[np.int64]:
    return np.array([*span[::half_hops], span.stop])


def _drifts(pieces: int, most: float) -> NDArray[np.float64]:
    """Return the relative drifts that a span of this many pieces tells apart."""
    step = _DRIFT_STEP_CYCLES / (pieces * _PIECE_HALF_HOPS * HALF_HOP_S / 2 * BIN_HZ.mean())
    reach = round(most / step) if pieces > 1 else 0
    return np.arange(-reach, reach + 1) * step


def _phase_ramps(
    drifts: NDArray[np.float64], times_s: NDArray[np.floating]
) -> NDArray[np.complex128]:
    """Return the factor for each bin that undoes a drift after this long."""
    return np.exp(2j * np.pi * drifts * times_s * BIN_HZ)


@functools.cache
def _ramp_table(pieces: int, max_drift: float) -> tuple[Floats, int]:
    """Return the `ramps` and the number of drifts that `best_responses` takes."""
    drifts = _drifts(pieces, max_drift)
    batches = np.resize(drifts, (-(-len(drifts) // DRIFTS_AT_ONCE), DRIFTS_AT_ONCE, 1))
    ramps = _phase_ramps(batches, np.array(_PIECE_HALF_HOPS * HALF_HOP_S)).swapaxes(1, 2)
    return np.stack([ramps.real, ramps.imag], axis=2).astype(np.float32, "C"), len(drifts)
