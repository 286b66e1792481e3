"""Verification: whether a query holds a reference's very sound, and exactly where.

There are two tests of a lag. `phase_correlation` hears broadband sound and places it to a sample,
and `coherence` hears notes. By chance they are independent, so their log-likelihood ratios add. An
easy query passes the first at once, and is spared the rest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.config.scoring import VerificationConfig
from rerank.profiles.partials import Partials
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.arrays import distinct
from rerank.scoring import coherence
from rerank.scoring.phase_correlation import NEARBY, PhaseCorrelator, Phases, spans, total_nats
from rerank.scoring.query import QueryFeatures
from rerank.scoring.steadiness import steady_part


class Finding(NamedTuple):
    """What one test found: its nats, and the clock's drift, which it looked for up to a maximum."""

    nats: float = 0.0
    drift: float = 0.0
    max_drift: float = 0.0


class Verification(NamedTuple):
    """The best of some lags, and its evidence. `offset_s` is None unless the phases are sure."""

    lag: int
    phases: Finding
    partials: Finding = Finding()
    offset_s: float | None = None

    @property
    def nats(self) -> float:
        return self.phases.nats + self.partials.nats

    @property
    def drift(self) -> float:
        """The share by which the query is slower than the reference."""
        return max(self.phases, self.partials).drift


class Verifier:
    """Tests one query against any band profile that has phases. A `part` is in half hops."""

    def __init__(self, query: QueryFeatures, config: VerificationConfig) -> None:
        self.query, self._config = query, config
        self._correlator = PhaseCorrelator(query.phase_spectra, config)

    def verify(
        self,
        profile: Profile,
        lags: Sequence[int] | NDArray[np.int64],
        part: range | None = None,
        max_drift: float | None = None,
    ) -> Verification:
        """Return the best of these lags or of their neighbours.

        Its nats are reduced by what also fits at other lags: see `steadiness`.
        """
        assert profile.phases is not None
        config, phases, lags = self._config, profile.phases, distinct(lags)
        part = range(self.query.half_hops)[slice(part.start, part.stop) if part else slice(None)]
        max_drift = config.max_drift if max_drift is None else max_drift
        if len(lags) == 1:
            lags = lags + NEARBY
        nats = self._correlator.nats(phases, lags, config.usual_drift, part)
        if nats.max() >= config.saturated_nats:  # only energy tells such lags apart
            strong = distinct(lags[nats >= config.saturated_nats][:, None] + NEARBY)
            found = self._at_best_drift(phases, strong, part, max_drift, config.locked_nats)
            if found.nats >= config.saturated_nats:
                return found
        if profile.partials is not None:
            nats = nats + self.coherence_nats(profile.partials, lags, max_drift, part).clip(min=0)
        nearby = lags[nats.argmax()] + NEARBY
        found = self._at_best_drift(phases, nearby, part, max_drift, math.inf)
        if profile.partials is None:
            return found
        lag, partials = self._by_partials(profile.partials, nearby, part, max_drift)
        return found._replace(lag=lag if found.offset_s is None else found.lag, partials=partials)

    def phase_nats(self, phases: Phases, lags: NDArray[np.int64], max_drift: float) -> Floats:
        """Return the nats of exactly these lags by the phases alone, steady or not."""
        return self._correlator.nats(phases, lags, max_drift)

    def coherence_nats(
        self,
        partials: Partials,
        lags: NDArray[np.int64],
        max_drift: float,
        part: range | None = None,
    ) -> Floats:
        """Return the same by the partials alone. Chance gives less than 0."""
        found = (
            coherence.z_scores(self.query.whitened, partials, lags, span, max_drift)
            for span in spans(part or range(self.query.half_hops))
        )
        return total_nats(
            [coherence.nats(z.max(axis=1), z.shape[1], self._config) for z in found], 0
        )

    def block_nats(self, profile: Profile, found: Verification) -> NDArray[np.float64]:
        """Return the nats of the whole query's verification, shared among its blocks."""
        assert profile.phases is not None
        blocks, config = self.query.blocks, self._config
        nats = np.zeros(blocks)
        if found.phases.nats > config.chance_nats:
            scores = self._correlator.block_scores(
                profile.phases, found.lag, found.phases.max_drift
            )
            nats += found.phases.nats * _shares(scores, blocks)
        if found.partials.nats > 0:
            assert profile.partials is not None
            where = self.query.whitened, profile.partials, found.lag
            by_span = [
                coherence.block_scores(*where, span, found.partials.drift)
                for span in spans(range(self.query.half_hops))
            ]
            nats += found.partials.nats * _shares(np.sum(by_span, axis=0), blocks)
        return nats

    def _at_best_drift(
        self, phases: Phases, lags: NDArray[np.int64], part: range, max_drift: float, enough: float
    ) -> Verification:
        """Search the usual drifts, and then up to `max_drift` unless those give `enough` nats."""
        found = self._by_phases(phases, lags, part, self._config.usual_drift)
        if found.nats >= enough or max_drift <= self._config.usual_drift:
            return found
        drifting = self._by_phases(phases, lags, part, max_drift)
        return max(found, drifting, key=lambda each: each.nats)

    def _by_phases(
        self, phases: Phases, lags: NDArray[np.int64], part: range, max_drift: float
    ) -> Verification:
        config = self._config
        found = self._correlator.correlate(phases, lags, max_drift, part)
        nats = float(found.nats.max())
        if max_drift > config.usual_drift > 0:  # each further drift is one more chance
            nats -= math.log(max_drift / config.usual_drift)
        best = (found.energies if nats >= config.verified_nats else found.nats).argmax()
        if nats > config.chance_nats:

            def shifted(shifts: NDArray[np.int64]) -> Floats:
                return self._correlator.nats(phases, lags[best] + shifts, max_drift, part)

            nats = max(0.0, nats - config.steady_weight * steady_part(shifted, config.chance_nats))
        offset_s = float(found.offsets_s[best]) if nats >= config.verified_nats else None
        finding = Finding(nats, float(found.drifts[best]), max_drift)
        return Verification(int(lags[best]), finding, offset_s=offset_s)

    def _by_partials(
        self, partials: Partials, lags: NDArray[np.int64], part: range, max_drift: float
    ) -> tuple[int, Finding]:
        """Return the lag and the drift of the strongest span, with the nats of all spans."""
        found = [self._coherent_span(partials, lags, span, max_drift) for span in spans(part)]
        lag, best = max(found, key=lambda each: each[1].nats)
        return lag, best._replace(nats=sum(max(0.0, each.nats) for _, each in found))

    def _coherent_span(
        self, partials: Partials, lags: NDArray[np.int64], span: range, max_drift: float
    ) -> tuple[int, Finding]:
        def z_scores(lags: NDArray[np.int64]) -> Floats:
            return coherence.z_scores(self.query.whitened, partials, lags, span, max_drift)

        scores, drifts = z_scores(lags), coherence.drifts_of(span, max_drift)
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        z = scores[row, column]
        if coherence.nats(z, len(drifts), self._config) > 0:
            steady = steady_part(lambda shifts: z_scores(lags[row] + shifts)[:, column])
            z -= self._config.steady_weight * steady
        nats = float(coherence.nats(z, len(drifts), self._config))
        return int(lags[row]), Finding(nats, float(drifts[column]), max_drift)


def _shares(scores: NDArray[np.float64], blocks: int) -> NDArray[np.float64]:
    scores = np.concatenate([scores, np.zeros(blocks)])[:blocks]
    return scores / max(float(np.maximum(scores, 0).sum()), 1e-20)
