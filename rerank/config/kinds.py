"""The thresholds that depend on a profile's kind, since each kind has its own units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KindConfig:
    """One kind's values. The defaults are those of band profiles."""

    presets: tuple[tuple[float, float], ...] = ((1.6, 1.2), (1.0, 0.5))
    """Each is a (gain, threshold): a block then scores gain * (z - threshold).

    The first is for a query that is clear but perhaps in fragments, the second for a faint one.
    """
    promising_score: float = 18.0
    """Chance seldom earns an alignment more."""
    tie_share: float = 0.93
    """A copy with this share of the winner's evidence ties. A changed passage costs more."""
    repeat_share: float = 0.8
    """Another place in the track is listed if it fits this well, beside the best."""
    copy_cosine: float = 0.6
    """Profiles that are this alike are copies. Unrelated tracks stay under 0.45."""
    related_cosine: float = 0.35
    """Tracks that are this alike have material in common, so either may pass for a faint other."""


BANDS = KindConfig()
LANDMARKS = KindConfig(
    presets=((1.35, 0.0),),
    promising_score=15.0,
    tie_share=0.8,
    repeat_share=0.55,
    copy_cosine=0.22,
    related_cosine=0.12,
)
"""Landmarks are in nats, and at this gain chance earns as much from them as from bands.

Two copies agree less than their bands do, since a shift in time changes which peaks are picked.
"""
HASHES = KindConfig(presets=(), promising_score=3.0, tie_share=0.8)
"""Hashes are not aligned. Their score counts the moments at which they agree."""
