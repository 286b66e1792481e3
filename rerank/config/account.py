"""Which seconds of a recording hold a track, and whether they hold all of its sound."""

from dataclasses import dataclass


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
    waveform_slope: float = 0.15
    """What a higher z-score still adds once a frame is beyond doubt. It tells repeats apart."""
    edge_nats: float = 9.0
    """The cost of going on or off, and of a cut."""
    natural_edge_nats: float = 4.0
    """How much less that costs where the reference or the recording itself starts or ends."""
    level_change_nats: float = 5.0
    max_gap_s: float = 12.0
    """A play that is not heard for this long has ended."""


@dataclass(frozen=True)
class AccountConfig:
    """How a track that has been found is followed through its cuts, and where it has gaps."""

    part_s: float = 300.0
    """The most that is accounted for at once, which bounds memory."""
    passage_s: float = 13.0
    """The most that is compared at one offset and rate."""
    margin_s: float = 2.5
    least_margin_s: float = 0.6
    """A path is read beyond where it was found for its own length, within these two."""
    step_s: float = 6.0
    going_on_nats: float = 5.0
    """If it still has these nats there, it is followed in steps that grow to that length."""
    query_reach_s: float = 30.0
    """A query's run is followed no further, since in looped music each would fit everywhere."""
    prior_nats: float = 0.15
    """What each frame gains where a path was found: a faint track is not disproved by one frame."""
    clear_waveform: float = 18.0
    """A z-score for each unit of the profile's fit. Above it, a true path would be verified too."""
    rough_s: float = 1.5
    """A path's ends may be out by this much, so there the frames decide alone."""
    wander_s: float = 2e-4
    """Two clocks have not kept their ratio, if verified offsets are this far off a line."""
    wander_bandwidth_s: float = 30.0
    """The offsets are then smoothed over about this long."""
    same_rate_s: float = 1.5e-4
    """A verified segment that drifts by less from end to end has a tempo of 1."""
    same_verified_offset_s: float = 0.012
    """Verified paths that meet further apart have a cut between them. An echo is nearer."""
    search_s: tuple[float, ...] = (2.0, 5.0, 12.0)
    """Beside what was heard, excerpts of these lengths are looked for in the rest of the track."""
    search_lags: int = 150
    """How many of the profile's best lags are tested, in each register."""
    search_nats: float = 13.0
    """The best of them must reach this."""
    search_cosine: float = 0.3
    """Or, at a changed tempo or pitch, which leaves no waveform, this mean cosine."""
    throughout_lags: int = 3
    """How many lags are tried that might explain several segments without a cut."""
    same_fit_share: float = 0.05
    """One path replaces two if it falls short of neither by more than this share."""
    min_gap_s: float = 0.3
    silence_db: float = 30.0
    """What is this far under a track's loud parts is silence, and is never missed."""
    masking_cosines: tuple[float, ...] = (0.12, 0.35)
    """As the mean cosine of what was heard rises between these, the track is harder to mask."""
    masking_db: tuple[float, ...] = (-6.0, 10.0)
    """It counts as masked where the recording is this much louder than it was beside it."""
    dropout_db: float = 20.0
    """Where nothing fits and the recording is this much quieter, the track has dropped out."""
    whole_score: float = 13.0
    """A passage lacks nothing if the waveform has this z-score in every frame. A copy has 17."""
    channel_fits: tuple[float, ...] = (0.4, 0.7)
    """The coherence that is left where a track fits best: by a room, and by a station's chain."""
    gap_costs: tuple[float, ...] = (1.5, 0.0)
    """Nats off each frame's odds for a missing layer. Real rooms do what simulated ones do not."""
    max_missing_nats: float = 4.0
    """What one frame may count for then, either way."""
    gap_edge_nats: float = 10.0
    """The cost of a gap's start and of its end."""
    max_edit_gap_s: float = 3.0
    """A play goes on from anywhere in its track after a pause this long."""
    skip_s: float = 2.0
    """After a longer one it must come back this near to where it was due, as a stream does."""
    end_s: float = 1.5
    """A track that stops this near its end, and starts this near its start, is played again."""


@dataclass(frozen=True)
class VerdictConfig:
    """When a track whose sound is surely there is only related to the recording."""

    main_db: float = 10.0
    """A frame that is no further under the loud ones along a track's paths is a main one."""
    layer_share: float = 0.35
    """With less than this share of its main frames whole, only a layer of a track was heard."""
    rival_share: float = 0.3
    """A candidate with this share of a sure track's score is compared with that track."""
    window_frames: int = 9
    alike_cosine: float = 0.45
    """Two references have the same sound where so many of their frames are this alike."""
    context_s: float = 3.0
    """They are compared this far beyond what was heard, to find the edges of what they share."""
    slack_s: float = 0.5
    """Such an edge may be out by this much."""
    own_s: float = 1.0
    """This much sound that another track lacks names a track."""
    edge_s: float = 1.5
    """A shared passage of which no more than this went unheard was heard up to its edges."""
    talk_share: float = 0.11
    """A track with this share of pauses is talk. So are 3% of songs, by this measure."""
    stock_s: float = 15.0
    """A passage of such a track with half of that share, and up to this long, is stock sound."""
    whole_share: float = 0.9
    """A track of which another has this share lies wholly within that other."""
    version_share: float = 0.5
    """Tracks that share this much of either are versions, such as a song and its edit."""


@dataclass(frozen=True)
class SyncConfig:
    """How a take is placed by its samples, in blocks of 3 s."""

    band_hz: tuple[float, ...] = (100.0, 5000.0)
    reach_s: float = 0.3
    """A block may lie this far from where it was expected."""
    near_s: float = 0.001
    going_on_share: float = 0.5
    """A block that has this share of its best z-score so near the last one's line is on that."""
    same_level_s: float = 0.0015
    unsteadiness: float = 2e-5
    """Two blocks are on one line within that, and this share of the time between them."""
    lone_z_score: float = 12.0
    """What a block needs to prove a line of its own."""
    way_share: float = 0.3
    """A line with this share of the main one's blocks is a second way that the sound takes."""
    min_z_score: float = 6.0
    """A block that matches less says nothing. Chance seldom gives 4.5."""
    min_blocks: int = 3
    echo_z_score: float = 3.5
    """Only the taps of a response that stand this far out of its noise are matched."""
    memory: float = 0.9
    """What the response so far still counts for after each block, so that a phone may move."""
    direct_share: float = 0.45
    """The direct sound is the first arrival that has this share of the strongest's amplitude."""
    echo_s: float = 0.06
    """The strongest echo comes no later than this after it."""
    leading_echoes: float = 2.0
    """With so many times the power before its peak as after, a response is the reference's room."""
    arrival_s: float = 0.0005
    """How long one arrival lasts."""
    inverted_cosine: float = 0.85
    """A file is inverted if the direct sound's phase is this close to half a turn."""
    edge_share: float = 0.15
    """A take has ended where its samples agree by less than this share of what they did."""
    jump_share: float = 0.9
    """There is no jump if going on gives this share of the weight that the jump does."""
    unheard_s: float = 30.0
    """Blocks are tried this far beyond what the follower has heard."""
    edge_s: float = 3.0
    """A take reaches its neighbour or the file's end across this much of the reference's sound."""
    edge_factor: float = 2.0
    """What a take's weight gains for each of its edges that is the file's or the reference's."""
    overlap_s: float = 1.0
    """Two takes whose edges are unsure may seem to share this much of the reference."""
