"""How two stored tracks are found to overlap."""

from dataclasses import dataclass, field

from rerank.config.search import Probe


@dataclass(frozen=True)
class DuplicatesConfig:
    """A track asks the index for its own shingles, and is aligned with the tracks that answer."""

    probe: Probe = field(default_factory=lambda: Probe(neighbours=48, budget=8000))
    """A track's own loops take many of the neighbours. A copy lies so near that few codes do.

    Its number of `shingles` is not read: the next two fields take its place.
    """
    shingle_stride_frames: int = 9
    """An odd number meets the index's shingles at every phase."""
    min_shingles: int = 24
    """A short track is asked for more densely, so as to have this many."""
    min_neighbour_cosine: float = 0.5
    min_votes: int = 4
    """For one offset."""
    max_tracks: int = 24
    """With `max_offsets`, this bounds the work for each track."""
    max_offsets: int = 32
    threshold: float = 0.45
    """A frame scores as much as its similarity exceeds this."""
    ceiling: float = 0.75
    """More scores nothing, or the path would leap to whichever repeat is a little closer."""
    restart_cost: float = 4.0
    warp_cost: float = 0.3
    """The path may creep to the next offset, as a transfer from another tape machine does."""
    passage_frames: int = 4096
    """How much is aligned at once, which bounds memory: six minutes."""
    verified_offsets: int = 3
    """How many offsets are compared by waveform too: a new mix changes that less than the bands."""
    waveform_gain: float = 2.5
    """A remaster's phases correlate by 0.25 to 0.4, and those of one stem among many by 0.05."""
    min_similarity: float = 0.7
    """Opus at 16 kb/s keeps 0.76 or more. Tracks that are built on the same loops reach 0.65."""
    min_same_s: float = 2.0
    min_inside_s: float = 5.0
    min_shared_s: float = 10.0
    slack_s: float = 2.0
    """With `slack_share`, what an alignment may miss of a track. It makes no two the same."""
    slack_share: float = 0.03
    max_slack_share: float = 0.25
    silence_db: float = 50.0
    """What is this far under the track's loud parts is silence."""
    max_step_frames: int = 3
    """A smaller change of offset is no cut."""
    version_share: float = 0.8
    """What two versions have in common is heard for this share of the track."""
    verified_part_s: float = 5.0
    """That share is counted in parts this long, of which each must be verified on its own."""
    hole_db: float = 20.0
    hole_frames: int = 2
    """A copy lacks a sound that is this much weaker in it for so long. A compressor does less."""
    hole_silence_db: float = 40.0
    """A codec may drop what is this far under the track's loud parts."""
    channel_db: float = 35.0
    """A channel has sound of its own if that is no further under the others'."""
    clipped_share: float = 1e-4
    """Fewer flat tops are no clipping."""
    bandwidth_db: float = 75.0
    """A track's bandwidth ends where its mean spectrum falls this far under its peak."""
    bandwidth_share: float = 0.85
    """Bandwidths that are closer than this are alike: a codec or a resampler may add the rest."""
