"""How a long recording is searched, and its plays are followed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DetectorConfig:
    """The quick search of each window of 7.4 s."""

    listed_tracks: int = 4
    """How many of the fingerprinter's tracks are tried, of those with `min_moments`."""
    min_moments: int = 2
    voted_tracks: int = 5
    voted_tracks_at_a_speed: int = 3
    max_short_tracks: int = 24
    """How many of the shortest tracks are tried in every window, also at the broadcast speeds."""
    max_unindexed_tracks: int = 5000
    """More tracks that the index lacks are left to the fingerprinter."""
    usual_speed: float = 1.02
    """Stations play this fast to gain time. It is tried until a play has shown another speed."""
    trial_speeds: tuple[float, ...] = (1.04, 0.98, 1.01, 1.03, 0.96, 1.06, 0.99, 1.02, 1.05, 0.97)
    """These take turns, one in every `windows_per_trial` windows."""
    windows_per_trial: int = 2
    unchanged_moments: int = 10
    """Hashes at this many moments show that the speed is 1, and no other is tried."""
    windows_per_speed_search: int = 2
    """A long query has no trials. One in this many of its windows gets a query's search for other
    speeds, unless it holds a clear track. With 2 they lie end to end, and 0 is none."""
    windows_per_speed_scan: int = 8
    """The same without an index, where that search is far dearer."""


@dataclass(frozen=True)
class TrackerConfig:
    """When a detection starts a tracklet, how that is followed, and which tracklets are plays."""

    verified_cost: float = 1.5
    """In log odds: an hour is a thousand chances to be wrong."""
    unverified_cost: float = 3.5
    """The same where neither waveform nor hashes confirm it: most errors are resemblances."""
    certain_log_odds: float = 8.0
    """A tracklet that is this sure is not judged again."""
    new_tracks: int = 3
    """The most tracks that are judged in one window."""
    same_offset_s: float = 0.2
    """A run this close to a tracklet of its track belongs to it."""
    min_play_s: float = 0.9
    history_s: float = 595.0
    """How far back a play can be traced."""
    remembered_plays: int = 64
    """A new tracklet gives way to this many plays that have ended."""
    max_shift_half_hops: int = 2
    """How far a chunk may lie from where its tracklet expects it."""
    anchor_nats: float = 8.0
    """A chunk with this much evidence also says where it lies."""
    verified_anchor_weight: float = 1000.0
    """The weight of an offset from the waveform, beside 1 for a chunk's."""
    rate_prior_s: float = 3.0
    """The first guess of the rate counts as much as two anchors this far apart."""
    known_rate_prior_s: float = 12.0
    """The same where the rate is 1, or the waveform gave it."""
    min_drift_positions: float = 3.0
    """A first run that drifts by less is taken to keep its tempo."""
    same_rate: float = 0.002
    """Rates this close are one."""
    near_speed: float = 0.03
    """A tracklet whose rate is this close to its pitch was resampled."""
    station_speed_s: float = 15.0
    """A resampled play of this length gives the station's speed to a thousandth."""
    edge_s: float = 6.0
    """The waveform is read this far to either side of a play's ends."""
    min_overlap_s: float = 0.7
    """Tracklets that overlap by less do not compete."""
    same_fit_share: float = 0.12
    """Two copies fit each second alike, to within this share."""
    min_lead_s: float = 0.15
    """In seconds of a perfect fit: a smaller lead is none."""
    skip_s: float = 2.0
    """A stream that stalls or drops out comes back about this far from where it was due."""
    cut_s: float = 1.0
    """An edit goes on from a later place of its track within this time."""
    unchanged_rate: float = 0.0015
    """A rate this close to 1 is reported as 1."""


@dataclass(frozen=True)
class SegmentationConfig:
    """The hidden Markov model of a play: it is off, or on at one of a few levels."""

    levels: tuple[float, ...] = (0.11, 0.25, 0.45)
    """A frame's mean cosine at each level, from a bed under talk to the clean track."""
    cosine_sd: float = 0.075
    """Of a frame's cosine with unrelated sound."""
    independence: float = 0.4
    """What a frame counts for, since it varies with its neighbours."""
    chance_share: float = 0.5
    """The share that is taken off of what a frame has in common with its whole track."""
    max_frame_nats: float = 3.0
    """What one frame may count for, either way."""
    frame_cost_nats: float = 0.05
    """What each frame costs, so that a play does not run on through silence."""
    landmark_levels: tuple[tuple[float, float], ...] = ((1.2, 0.4), (1.7, 1.3))
    """The gain and the threshold for each peak, faint and clear."""
    landmark_frame_cost_nats: float = 0.01
    hash_nats: float = 4.0
    """Where there are only hashes, what a frame with one counts for."""
    no_hash_nats: float = -0.12
    waveform_means: tuple[float, ...] = (0.0, 1.0, 2.5, 5.0)
    """The waveform's z-score in a frame that aired is a mixture of normals with these means."""
    waveform_weights: tuple[tuple[float, ...], ...] = (
        (0.6, 0.2, 0.12, 0.08),
        (0.4, 0.3, 0.2, 0.1),
        (0.3, 0.2, 0.2, 0.3),
    )
    """The mixture's weights at each level. A voice drowns many frames."""
    edge_nats: float = 9.0
    """The cost of going on or off."""
    natural_edge_nats: float = 5.0
    """The same where the reference or the recording itself starts or ends."""
    level_change_nats: float = 5.0
    max_gap_s: float = 12.0
    """A play that is not heard for this long has ended."""
