"""How a long recording is searched, and its plays are followed."""

from dataclasses import dataclass, field

from rerank.config.search import Probe


@dataclass(frozen=True)
class ScreeningConfig:
    """Which windows are searched, if the index holds every track."""

    probe: Probe = field(default=Probe(shingles=24, neighbours=4, lists=8))
    share: float = 0.1
    """A speed is searched if one diagonal has this many votes for each shingle."""
    bin_frames: int = 2
    """A diagonal's width."""
    spill: float = 0.7
    """What a vote counts for on the next one."""
    speed_probe: Probe = field(default=Probe(shingles=12, neighbours=2, lists=3))
    """For each look-up of the search for other speeds."""
    speed_share: float = 0.25
    """That search has far more chances to be wrong, and needs this many."""
    talk_share: float = 0.08
    """A window with this share of pauses holds talk, and is always searched. 0 screens none."""
    clarities: tuple[float, ...] = (0.15, 0.22)
    """Those of a track in noise, and of music that is plain to hear."""
    windows_per_search: tuple[int, ...] = (2, 32)
    """Of either, one window in this many is searched whatever the votes."""


@dataclass(frozen=True)
class DetectorConfig:
    """The quick search of each window of 7.4 s."""

    shingles: int = 24
    """About how many are looked up: fewer than for a query, as a play lies in several windows."""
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
    """These take turns, one in `windows_per_trial` windows. They keep a DJ's looped track whole."""
    windows_per_trial: int = 2
    unchanged_moments: int = 10
    """Hashes at this many moments show that the speed is 1, and no other is tried."""
    windows_per_speed_search: int = 3
    """One in this many windows gets a query's search for other speeds, unless it holds a clear
    track. With 2 they lie end to end, and 0 is none."""
    query_windows_per_speed_search: int = 2
    """The same for a long query, which has no trial speeds."""
    windows_per_speed_scan: int = 12
    """Tracks that the index lacks make that search far dearer, and so rarer, down to this."""
    scanned_tracks_per_window: int = 40
    """It waits one window longer for this many of them."""


@dataclass(frozen=True)
class TrackerConfig:
    """When a detection starts a tracklet, how that is followed, and which tracklets are plays."""

    chance_cost: float = 1.5
    """Off the log odds that a sound is there at all: an hour is a thousand chances to be wrong."""
    unverified_cost: float = 2.0
    """Off those of a play that neither waveform nor hashes confirm: it may be a resemblance."""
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
    max_shift_half_hops: int = 3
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
    bend_s: float = 0.025
    """An anchor this far off the line shows that the tempo changes."""
    bend_bandwidth_s: float = 4.0
    """The rate is then that of about this long."""
    straight_s: float = 0.06
    """A play that strays no further from one rate is taken to have it."""
    same_pitch: float = 0.005
    """The bands do not tell pitches apart that are this close."""
    near_speed: float = 0.03
    """A tracklet whose rate is this close to its pitch was resampled."""
    station_speed_s: float = 15.0
    """A resampled play of this length gives the station's speed to a thousandth."""
    min_overlap_s: float = 0.7
    """Tracklets that overlap by less do not compete."""
    same_fit_share: float = 0.12
    """Two copies fit each second alike, to within this share."""
    min_lead_s: float = 0.15
    """In seconds of a perfect fit: a smaller lead is none."""
    overlap_s: float = 1.0
    """Plays of one track that overlap by more are announced as one."""


@dataclass(frozen=True)
class UnidentifiedConfig:
    """Which of the time between plays is listed."""

    min_s: float = 5.0
    silence_db: float = -50.0
    """Under full scale. Dead air on an analogue line still has hiss and hum."""
    patience_s: float = 20.0
    """A stretch is final this long after its end, unless a play that is open may reach into it."""
