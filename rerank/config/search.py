"""Where candidates come from, and when a search ends."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchConfig:
    """The cascade of stages, and the windows of a query."""

    stages: tuple[str, ...] = (
        *("shortlist", "votes", "voted_lags", "partial_sweep"),
        *("scan", "speed", "sweep", "deep_sweep"),
    )
    """In order: the deeper sweeps come last. `search/cascade.py` names them."""
    stop_log_odds: float = 4.5
    """A leader this sure ends the search. It is above the threshold, as a better one may come."""
    settled_log_odds: float = 1.0
    """Once the index has voted, only another speed can unseat a leader that is this sure."""
    window_s: float = 30.0
    """The most that is searched at once."""
    long_query_s: float = 360.0
    """A longer query goes through the monitor's tracker."""
    min_query_s: float = 0.9
    steady_share: float = 0.7
    """A query with no match is told why, if this much of its power is in tones that never stop."""
    min_unexplained_s: float = 4.0
    """What a window's winner leaves unexplained is searched again, if it is this long."""
    pause_power_share: float = 1e-4
    """Unless it has less of the window's power than this, which makes it a pause."""
    second_search_cost: float = 1.0
    """In log odds: that search is one more chance to be wrong."""
    max_segment_gap_s: float = 3.0
    """Segments at one offset are joined across a gap this long."""
    replay_s: float = 2.5
    """A query that holds this much of its track twice is told of the monitor."""


@dataclass(frozen=True)
class Probe:
    """How thoroughly the index is searched.

    About this many of the query's `shingles` each look for that many `neighbours`. Each probes
    this many inverted `lists`, or fewer if they would hold more than a `budget` of codes.
    """

    shingles: int = 64
    neighbours: int = 16
    lists: int = 32
    budget: int = 125_000


@dataclass(frozen=True)
class RetrievalConfig:
    """The stages that look beyond the shortlist. A budget is divided by the query's seconds."""

    probe: Probe = Probe()
    offset_bin_frames: int = 8
    """Votes agree if their offsets fall in one bin of this width."""
    voted_tracks: int = 8
    """How many tracks a vote adds."""
    large_hours: float = 100.0
    """From here on the votes are less sure of a faint track, and are taken more deeply."""
    deep_probe: Probe = Probe(shingles=200, neighbours=256, lists=64, budget=250_000)
    """For the votes that pick lags, by the bands and by the partials."""
    large_deep_probe: Probe = Probe(shingles=200, neighbours=1024, lists=64, budget=250_000)
    deep_min_weight: float = 3.0
    """The furthest of those neighbours weighs this. A nearer one adds the log of its lead."""
    deep_spill: float = 0.7
    """What a vote counts for at the next frame's offset."""
    voted_places_budget: float = 3000.0
    """How many of those offsets get a test of the waveform."""
    shallow_ranks: int = 300
    """Beside those offsets' tracks, how far down the ordinary votes are read."""
    audibilities: tuple[float, ...] = (0.245, 0.29)
    """As a query's audibility rises between these, sweeps and scan shrink to `clear_effort`.

    A track that the votes miss lies under noise or talk. Music that is plain to hear and still has
    not been found is seldom stored.
    """
    clarities: tuple[float, ...] = (0.14, 0.24)
    """They do so with its clarity too, as a small index knows too little music to judge by."""
    clear_effort: float = 0.04
    large_clear_effort: float = 0.25
    min_clear_s: float = 4.0
    """A shorter query does not show which it is."""
    sweep_hours_budget: float = 400.0
    """How much of the likeliest tracks' audio the sweeps and the scan go through."""
    sweep_lags_budget: float = 6000.0
    """How many of the treble's best lags get a phase correlation."""
    sweep_frames_per_lag: int = 8
    """A track offers at most one lag for this many frames."""
    sweep_own_weight: float = 0.4
    """The weight of a track's own mean and deviation in a peak's z-score, beside all tracks'."""
    sweep_min_weight: int = 3
    """Lighter peaks are not read."""
    sweep_drift: float = 0.7e-4
    """The relative difference between two clocks that the sweep of the phases searches."""
    partial_sweep_lags: int = 5000
    """Whatever the query's length: the shorter, the less a lag of low rank can show."""
    first_sweep_lags: int = 1000
    """So many of those are tried early, and the others in the last stage."""
    partial_sweep_drift: float = 3e-4
    sweep_tracks: int = 4
    """How many tracks each sweep adds."""
    scan_scored: int = 8
    """How many of the next in votes, and of the best in the prefilter, are scored in full."""
    scan_tracks: int = 5
    """How many of those the scan adds, and how many of the tracks that the index lacks."""
    short_track_s: float = 6.0
    """A track this short casts few votes and costs little, so it is tried whatever the votes."""
    max_short_tracks: int = 500
    max_unindexed_tracks: int = 20_000
    """If the index lacks more tracks than this, none of them is scanned."""


@dataclass(frozen=True)
class SpeedConfig:
    """The search for a track at another pitch or tempo. Pitch is counted in bands of 1.6%."""

    pitch_bands: tuple[int, ...] = (-23, 21)
    """The lowest and highest: 0.70 to 1.40."""
    free_pitch_bands: tuple[int, ...] = (-15, 15)
    """To four semitones the tempo may be anything. Beyond, the track was resampled."""
    near_pitch_bands: tuple[int, ...] = (-8, 8)
    """What is scanned among many tracks that the index lacks: 13% either way."""
    tempos: tuple[float, ...] = (0.55, 1.8)
    """The slowest and fastest."""
    scanned_tempos: tuple[float, ...] = (0.65, 1.35, 1.7)
    """An alignment allows for an eighth more or less, so these cover the range."""
    voted_tempos: tuple[float, ...] = (0.65, 1.0, 1.5)
    """A look-up serves for `slopes` tempos, up to `max_slope` times faster and slower."""
    slopes: int = 9
    max_slope: float = 1.26
    probe: Probe = Probe(shingles=20, lists=5)
    """For each of some sixty look-ups."""
    prefiltered: int = 24
    """How many of all their votes go through the prefilter."""
    large_probe: Probe = Probe(shingles=40, lists=16, budget=30_000)
    large_prefiltered: int = 96
    tracks: int = 5
    """How many tracks each source adds."""
    margin: float = 2.0
    """None is added unless one beats the leader by this much in the prefilter."""
    max_unindexed_tracks: int = 1000
    """If the index lacks more tracks than this, only the shortlisted are tried at other speeds."""
    max_tracks_at_every_pitch: int = 50
    band_excerpt_s: float = 5.9
    """As much of the query as a scan of band profiles needs."""
    landmark_excerpt_s: float = 8.9
    broadcast_speeds: tuple[float, ...] = (25 / 24, 24 / 25)
    """Film on PAL television, and back. Short tracks cast few votes, so they are tried at these."""
    short_tracks: int = 2
    """How many of those are added, at their own speed and at each of these."""
    refines: bool = True
    """Whether an unverified leader climbs to its best pitch and tempo."""
    finest_pitch_bands: float = 0.25
    same_tempo: float = 0.015
    """A smaller relative change of tempo is not tried."""
    min_staircase_runs: int = 3
    """Far from its tempo, a query falls into short runs. This many give the true one."""


@dataclass(frozen=True)
class PruningConfig:
    """Which candidates are aligned with one passage of their track, and not verified."""

    dominant_score: float = 45.0
    """A leader with this much evidence dominates."""
    hopeless_share: float = 0.5
    """Beside it, a track with less than this share is pruned."""
    nearest: int = 3
    """This many are always scored in full, so that the confidence rests on the true rivals."""
    clear_music_tracks: int = 4
    """Of music that is plain to hear, as few as this are kept, even while none dominates."""
    sure_hits: int = 3
    """This many of the tracks whose hashes are no coincidence are never pruned."""
