"""How stored tracks are found to overlap, and what recurs in them."""

from dataclasses import dataclass, field

from rerank.config.search import Probe


@dataclass(frozen=True)
class LinkConfig:
    """A track asks the index for its own shingles. A run of votes for one offset is a link."""

    probe: Probe = field(default=Probe(neighbours=48, budget=8000))
    """A track's own loops take many of the neighbours. A copy lies so near that few codes do.

    Its number of `shingles` is not read: the next two fields take its place.
    """
    stride_frames: int = 9
    """From one shingle to the next. An odd number meets the index's shingles at every phase."""
    min_shingles: int = 24
    """A short track is asked for more densely, so as to have this many."""
    min_cosine: float = 0.5
    """A neighbour that is less alike has no vote."""
    min_votes: int = 4
    max_gap_frames: int = 320
    """Votes that lie further apart are two links. Under a loud voice, a version casts few."""
    links_a_frame: int = 8
    """The most that are kept, which bounds the work however often a sound recurs."""
    within_a_track: bool = False


@dataclass(frozen=True)
class RepeatsConfig:
    """How links become items: passages that recur."""

    links: LinkConfig = LinkConfig(
        Probe(neighbours=24, budget=8000),
        stride_frames=3,
        min_votes=3,
        max_gap_frames=24,
        links_a_frame=4,
        within_a_track=True,
    )
    """An item of 2 s has only five of these shingles."""
    margin_s: float = 3.0
    """A link is first aligned this far beyond its votes."""
    min_passage_s: float = 1.4
    piece_s: float = 480.0
    same_notes: float = 0.25
    """A repeat within that time is a piece's own, if the notes between have this cosine with it."""
    edge_s: float = 0.7
    """Copies that start or end this near each other do so together."""
    edge_reach_s: float = 1.5
    """An item's common edge is sought this far from there."""
    steady_cosine: float = 0.85
    """A sound that is still this like itself after a second is a tone, and no item."""
    edge_error_s: float = 0.3
    """By this much an item may seem shorter than the shortest that is wanted."""
    pause_s: float = 1.5
    """An item goes on after this long without agreement, or after its `minor_share`."""
    minor_share: float = 0.15
    """A piece that is this short beside another, and never airs without it, is an end of it."""
    agreeing_share: float = 0.8
    """Two pieces are one item if more than this share of their occurrences follow each other."""


@dataclass(frozen=True)
class DuplicatesConfig:
    """Linked tracks are aligned, and then judged as wholes."""

    links: LinkConfig = LinkConfig()
    linked_share: float = 0.5
    """A pair is aligned if links span this share of either track, or of `min_shared_s`."""
    max_links: int = 32
    """The most of a pair's links whose offsets are aligned."""
    listed_partners: int = 3
    """A track is compared with so many others even if their relation follows from other pairs."""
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
