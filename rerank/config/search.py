"""Where candidates come from, and when a search ends."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchConfig:
    """The cascade of stages, and the windows of a query."""

    stages: tuple[str, ...] = ("shortlist", "votes", "sweep", "scan", "speed")
    """In order. `search/cascade.py` names them."""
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
    deep_probe: Probe = Probe(shingles=200, neighbours=1024, lists=128, budget=250_000)
    """For the votes that pick lags beyond the sweep's reach, by the bands and by the partials."""
    deep_min_weight: float = 3.0
    """The furthest of those neighbours weighs this. A nearer one adds the log of its lead."""
    deep_spill: float = 0.7
    """What a vote counts for at the next frame's offset."""
    voted_places_budget: float = 3000.0
    """How many of those offsets get a test of the waveform."""
    shallow_ranks: int = 300
    """Beside those offsets' tracks, how far down the ordinary votes are read."""
    sweep_hours_budget: float = 400.0
    """How much of the likeliest tracks' audio the sweep goes through."""
    least_swept_s: float = 60.0
    """A shorter track counts as this long there."""
    sweep_own_weight: float = 0.3
    """The weight of a track's own mean and deviation in a peak's z-score, beside all tracks'."""
    partial_lags: int = 1600
    usual_s: float = 10.0
    """So many of the partials' best lags are tested, and fewer in a query that is longer."""
    band_tracks: int = 400
    band_lags: int = 60
    """So many of the most voted tracks are swept by their bands too, for so many more lags."""
    clarities: tuple[float, ...] = (0.08, 0.15)
    clear_depth: float = 0.15
    """As clarity rises between these, those lags and tracks fall to this share.

    The last of them have only ever helped in heavy noise, and a clear query is most often unknown.
    """
    phase_drift: float = 0.7e-4
    coherence_drift: float = 3e-4
    """The relative differences between two clocks that the two tests search there."""
    hopeless_log_odds: float = -7.5
    """A lag whose prior and coherence give less is spared the dearer test, by the phases."""
    tested_tracks: int = 4
    tested_log_odds: float = 3.0
    """So many of the tested tracks are added, if their nats and their rank's prior reach this."""
    scan_tracks: int = 5
    """How many of the tracks that the index lacks are added."""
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
    lead: float = 1.4
    """None is added unless one has this many times the leader's score in the prefilter.

    The best by chance seldom has twice, and a true track nearly always has three times.
    """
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
    nearest: int = 2
    """So many rivals are scored in full, so that the confidence rests on the true ones."""
    contenders: int = 4
    """This many are kept while none dominates."""
    clean_fidelity: float = 0.92
    """A query whose own profile has this cosine with the leader's is a clean copy of it."""
    sure_hits: int = 3
    """This many of the tracks whose hashes are no coincidence are never pruned."""
