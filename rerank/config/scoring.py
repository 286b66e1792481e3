"""How a query is compared with one reference, and how candidates are ranked."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NormalizationConfig:
    """Cohort score normalisation (z-norm) of each block's similarities."""

    own_weight: float = 0.2
    """The weight of a reference's own mean and deviation, beside the cohort's."""
    own_weight_full_s: float = 55.7
    """A shorter reference weighs less in proportion, since the match is a large part of it."""
    max_cosine_sd: float = 0.085
    """Music of a few pure notes varies by far more, and a perfect match would seem ordinary."""
    max_landmark_sd_nats: float = 3.5
    """Landmarks that vary by more over a track are not independent: a held note repeats."""
    own_odds_weight: float = 0.5
    """The share of a track's mean log odds that is taken off: one in the query's key does well."""


@dataclass(frozen=True)
class AlignmentConfig:
    """The costs of local alignment. Its gains and thresholds are in `kinds`."""

    restart_cost: float = 12.0
    """The score that a further run costs: about what chance earns in an ordinary track."""
    ordinary_s: float = 232.2
    """The length of that track."""
    length_cost: float = 1.5
    """What a restart costs more for each factor of e by which a track is longer than that."""
    warp_cost: float = 4.0
    """The score that a run loses for each position by which a block is early or late."""
    stride_changes: tuple[int, ...] = (0, -1, 1)
    """Positions by which all blocks may lie further apart: each is an eighth of the tempo."""
    pitch_cost: float = 4.0
    """The score that another pitch costs, since it is one more chance for a wrong track."""
    tempo_cost: float = 3.0
    """The same for another tempo."""
    alternatives: int = 3
    """How many other positions a run is offered at, where the reference repeats itself."""
    alternative_share: float = 0.7
    """The share of the run's score that such a position must keep."""
    solid_share: float = 0.5
    """A run that is weaker than this share of the others, block for block, gives no segment."""
    min_drift_positions: float = 2.5
    """Runs that drift by less are taken to keep the reference's tempo."""
    coarse_min_weight: int = 7
    """The prefilter reads only peaks this heavy: under half, with nine tenths of the energy."""
    coarse_threshold: float = 0.5
    """The prefilter's threshold, at a gain of 1."""
    coarse_warp_cost: float = 2.5
    """What a whole frame's warp costs there."""


@dataclass(frozen=True)
class VerificationConfig:
    """The tests of a lag by a reference's stored phases and partials, at any rate."""

    verified_nats: float = 9.0
    """A lag with this log-likelihood ratio is surely right. Chance seldom reaches 6."""
    chance_nats: float = 3.5
    """What chance adds for each further span or run, and is taken off."""
    saturated_nats: float = 25.0
    """From here on the ratio levels off, and energy tells a track's repeats apart."""
    locked_nats: float = 120.0
    """A clean copy has more. With less, a greater drift may have smeared it onto the next frame."""
    usual_drift: float = 1.3e-4
    """The relative difference between two clocks that is searched first."""
    max_drift: float = 5e-4
    """The same for a lag that is still in doubt. Real players and phones differ by up to 3e-4."""
    nats_per_z: float = 2.3
    """By chance, a coherence that is higher by 1 is ten times as rare."""
    coherence_chance_nats: float = 6.0
    """What is taken off, since the lags that are tried are those where the same notes sound."""
    steady_weight: float = 1.3
    """What also fits at other lags is taken off this many times, since the best lag was chosen."""
    profile_lags: int = 3
    """How many of the profile's best lags are verified, beside that of the alignment."""
    trial_rates: tuple[float, ...] = (1.0, 0.997, 1.003, 0.994, 1.006)
    """A query that seems resampled is tried at these times its pitch, until one is beyond doubt."""
    trial_drift: float = 1.5e-3
    """Each is searched this far to either side."""
    trial_s: float = 6.0
    """So much of the strongest run is tried."""
    trial_nats: float = 7.0
    """The best trial must reach this, for the whole query to be verified at its rate."""
    rate_cost: float = 2.0
    """In nats: a rate that was chosen for fitting best is more chances for a wrong track."""
    max_tempo_error: float = 0.03
    """A query seems resampled if its tempo is this near its pitch, or its runs cannot tell."""


@dataclass(frozen=True)
class FusionConfig:
    """What the waveform and the fingerprinter's hashes add to an alignment."""

    waveform_floor_nats: float = 5.0
    """The waveform adds to the score above this."""
    score_per_nat: float = 2.5
    hash_floor_moments: int = 2
    """The hashes add to the score above this many moments."""
    score_per_moment: float = 4.0
    max_support: float = 40.0
    """The most that either adds. Versions of a track all reach it, so that their order decides."""
    bonus_per_nat: float = 3.0
    """What draws the path to a verified lag, shared among the blocks in which it is heard."""
    sure_moments: int = 5
    """Hashes that agree at this many moments are no coincidence."""
    hash_bonus: float = 20.0
    """What draws each block among such hashes to their lag."""
    hash_reach_s: float = 2.0
    """A hash speaks for the blocks this far to either side, or for `hash_reach_gaps` mean gaps."""
    hash_reach_gaps: float = 4.0
    min_lag_share: float = 0.6
    """The hashes' lag must fit the profile this well, beside the best: the audio may be shifted."""
    bridging_share: float = 1 / 3
    """Without audio, hashes over this share of the query also hold the gaps between them."""
    bridging_bonus: float = 50.0
    """More than any block scores from landmarks."""
    same_offset_s: float = 0.15
    """Offsets this close are one."""


@dataclass(frozen=True)
class NearDuplicateConfig:
    """When two references hold the same recording, or the same loops or stems."""

    related_nats: float = 12.0
    """Tracks whose waveforms correlate this strongly have material in common."""
    copy_hash_moments: int = 10
    """Where there are only hashes, a copy has at least this many moments."""
    copy_evidence_share: float = 0.6
    """A copy earns at least this share of the other's evidence, in the same blocks."""
    identical_evidence_share: float = 0.8
    """A track that is a copy in every second, and earns this share, gets the winner's score."""
    identical_window_s: float = 1.1
    """The length of those seconds."""


@dataclass(frozen=True)
class RankingConfig:
    """The LFCSP instances, and what is made of their solutions."""

    fill_weight: float = 0.5
    """What evidence out of order counts for, in choosing whose order is trusted."""
    equalises_versions: bool = True
    """Whether versions of a track get the same evidence wherever they hold the same sound."""
    version_share: float = 0.1
    """A block may fall short of the best version's by this share and by `version_slack`."""
    version_slack: float = 0.5
    version_margin: int = 2
    """Equalised versions that differ by more units are not tied. Rounding makes less."""
    promising_share: float = 0.2
    """Beside a strong track, chance earns up to this share of its score, or `max_chance_score`."""
    max_chance_score: float = 36.0
    overlap_cost: float = 2.0
    """The log odds against a track that would play under another: it is far more often alone."""
    overlap_log_odds: float = 2.0
    """What such a track must still reach."""
    max_repeats: int = 500
