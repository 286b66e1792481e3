"""What the waveform and the fingerprinter's hashes add to an alignment of profiles.

Both speak of one exact offset. So they choose among a track's repeats, hold a faint or sparse query
together in one piece, and add to its score.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.arrays import distinct
from rerank.runtime.jit import kernel
from rerank.scoring.alignment import UNCHANGED, Alignment
from rerank.scoring.hits import Hit
from rerank.scoring.paths import Piece
from rerank.scoring.readings import Reading
from rerank.scoring.similarity import CELL_S, CELL_STEPS, STEP_S
from rerank.scoring.verification import CHANCE, HEARD
from rerank.scoring.window import Window, registers

_LINES_A_REGISTER = 3
_SATURATED = 25.0  # from this strength on, energy compares repeats better
_BONUS_PER_NAT = 3.0
_SAME_OFFSET_S = 0.15
# Hashes at this many moments are no coincidence, and the cells among them belong to their offset.
BINDING_MOMENTS, _BINDING_BONUS = 5, 20.0
_LEAST_REACH_S, _REACH_GAPS = 2.0, 4
_LONG_SHARE, _FIRM_BONUS = 1 / 3, 50.0  # more than any cell gains from landmarks
# The audio may be another rip, which starts earlier or later: its profile must bear the offset out.
_LEAST_LINE_SHARE = 0.6

Bonuses = dict[int, NDArray[np.float64]]  # by lag, for each cell


def corroborated(
    window: Window, alignment: Alignment, hit: Hit | None, lags: Sequence[int] = ()
) -> Alignment:
    """With the waveform tried at likely lags, these among them, and the hit's hashes counted."""
    if alignment.speed.pitch != 1:
        return alignment
    profile, bonuses = alignment.profile, Bonuses()
    hit_lags = _lags_of(hit, profile, window)
    if profile.sketch is not None:
        likely = [*lags, *hit_lags, *_likely_lags(window, alignment)]
        strength, lag = _truest(window, profile.sketch, likely)
        alignment = replace(alignment, waveform=strength)
        if strength >= HEARD:
            shares = window.waveform.shares(profile.sketch, lag, window.cells)
            bonuses = {lag: _BONUS_PER_NAT * strength * shares}
    if hit and not bonuses and hit.moments >= BINDING_MOMENTS:
        bonuses = {
            lag: _binding(window, profile, hit, lag)
            for lag in _borne_out(window, profile, hit_lags)
        }
    if bonuses:
        alignment = _laid_again(window, alignment, bonuses)
    return _with_waveform(window, _with_hashes(alignment, hit) if hit else alignment)


def from_hashes(window: Window, profile: Profile, hit: Hit | None) -> Alignment | None:
    """For a track, or a query, of which there is nothing else."""
    if hit is None or hit.offset_s is None or not hit.times_s:
        return None
    cells = np.flatnonzero(_spanned(hit, window))
    # A wrapped offset just under the table's period is that of a query that starts too early.
    offset_s = (
        hit.offset_s - hit.wrap_s if hit.offset_s + hit.times_s[0] > hit.wrap_s else hit.offset_s
    )
    places = round(offset_s / STEP_S) + 1 + CELL_STEPS * np.arange(cells[0], cells[-1] + 1)
    piece = Piece(int(cells[0]), places.astype(np.int32), hit.moments, offset_s=offset_s)
    return Alignment(profile, UNCHANGED, [piece], window.cells, hit=hit)


def peaks_of(gains: Floats, count: int) -> NDArray[np.int64]:
    """The places of the highest local maxima, in no order."""
    places = _maxima(gains)
    return places[np.argpartition(-gains[places], count)[:count]] if count < len(places) else places


@kernel
def _maxima(gains: Floats) -> NDArray[np.int64]:
    places, count, has_risen = np.empty(len(gains), np.int64), 0, True
    for at in range(len(gains)):
        rises = at + 1 < len(gains) and gains[at + 1] > gains[at]
        places[count] = at
        count, has_risen = count + (has_risen & (not rises)), rises
    return places[:count]


def _likely_lags(window: Window, alignment: Alignment) -> list[int]:
    lags = [lag_of(max(alignment.pieces, key=lambda piece: piece.gain))]
    for register in registers(alignment.profile):
        gains, first = window.lines(alignment.profile, register)
        lags += (first + peaks_of(gains, _LINES_A_REGISTER)).tolist()
    return lags


def _truest(window: Window, sketch: NDArray[np.uint8], likely: list[int]) -> tuple[float, int]:
    """The greatest strength at these lags, and the lag that is most of the query."""
    waveform, lags = window.waveform, distinct(likely)
    strengths = waveform.echoes(sketch, lags, waveform.steps).strengths
    strength = float(strengths.max())
    if strength < HEARD:
        return strength, 0
    strong = lags[strengths >= min(strength, _SATURATED)]
    lags = distinct(strong[:, None] + [-1, 0, 1])
    return strength, int(lags[waveform.echoes(sketch, lags, waveform.steps).energies.argmax()])


def _lags_of(hit: Hit | None, profile: Profile, window: Window) -> list[int]:
    """One for each lap of a table's wrapped time."""
    if hit is None or hit.offset_s is None or not hit.times_s:
        return []
    end_s = 2 * profile.frames * STEP_S
    laps = np.arange(-1, end_s // hit.wrap_s + 1) * hit.wrap_s if np.isfinite(hit.wrap_s) else [0]
    offsets_s = hit.offset_s + np.array(laps)
    return [round(each / STEP_S) for each in offsets_s if -window.duration_s < each < end_s]


def _borne_out(window: Window, profile: Profile, lags: list[int]) -> list[int]:
    if profile.kind == "landmarks":  # they are the same peaks, wrapped in the same way
        return lags
    gains, first = window.lines(profile, "whole")
    fits = {lag: gains.take(lag - first, mode="clip") for lag in lags}
    return [
        lag for lag in lags if fits[lag] == max(fits.values()) >= _LEAST_LINE_SHARE * gains.max()
    ]


def _spanned(hit: Hit, window: Window) -> NDArray[np.bool_]:
    """The cells that hold a hash, or lie in a gap that is no longer than such hashes leave."""
    times_s = np.array(hit.times_s)
    reach_s = max(_LEAST_REACH_S, _REACH_GAPS * float(np.ptp(times_s)) / hit.moments)
    edges_s = np.array([-reach_s, *times_s, window.duration_s + reach_s])
    after = np.searchsorted(edges_s, (np.arange(window.cells) + 0.5) * CELL_S)
    spanned = edges_s[after] - edges_s[after - 1] <= 2 * reach_s
    spanned[np.minimum(times_s // CELL_S, window.cells - 1).astype(int)] = True
    return spanned


def _binding(window: Window, profile: Profile, hit: Hit, lag: int) -> NDArray[np.float64]:
    """Each cell's bonus at the hashes' lag.

    Landmarks say little where a track left few peaks or holds its notes, and the same notes
    elsewhere would win. So there, a long line also holds each gap that does not contradict it.
    """
    spanned = _spanned(hit, window)
    if profile.kind != "landmarks" or spanned.mean() < _LONG_SHARE:
        return np.where(spanned, _BINDING_BONUS, 0.0)
    cells = np.arange(window.cells)
    places = (lag + 1 + CELL_STEPS * cells).clip(0, 2 * profile.frames - 1)
    reading = window.readings(profile, UNCHANGED, "whole", through=places)[0]
    heard = reading.products[cells, reading.columns(places)]
    gains = heard * reading.prices.scale + reading.prices.shift
    gaps = np.cumsum(spanned)  # the cells of one gap share a number
    is_borne = np.bincount(gaps, gains * ~spanned)[gaps] >= 0
    return np.where(spanned | is_borne, _FIRM_BONUS, 0.0)


def _laid_again(window: Window, alignment: Alignment, bonuses: Bonuses) -> Alignment:
    """The best path if cells gain these bonuses. Its pieces share out the same evidence."""
    profile, cells, readings = alignment.profile, np.arange(window.cells), []
    lines = np.add.outer(list(bonuses), 1 + CELL_STEPS * cells)
    for register in registers(profile):
        for reading in window.readings(profile, UNCHANGED, register, through=lines.ravel()):
            if reading.prices.step == CELL_STEPS:
                products = reading.products.copy()
                for places, bonus in zip(lines, bonuses.values(), strict=True):
                    inside = (places >= 0) & (places < 2 * profile.frames)
                    columns = reading.columns(places[inside])
                    products[cells[inside], columns] += (bonus / reading.prices.scale)[inside]
                readings.append(replace(reading, products=products))
    pieces = max(readings, key=Reading.evidence).path()
    # Beside the bonuses, the query's other true pieces would seem weak. But a piece that has them
    # is no weaker than the rest.
    collected = np.array([_collected(piece, bonuses) for piece in pieces])
    lengths = np.array([len(piece.places) for piece in pieces])
    gains = np.array([piece.gain for piece in pieces]) - collected
    gains = np.maximum(gains, np.minimum(collected, (gains / lengths).max() * lengths))
    gains = np.maximum(gains, 1)
    gains *= alignment.evidence / gains.sum()
    pieces = [replace(piece, gain=gain) for piece, gain in zip(pieces, gains.tolist(), strict=True)]
    return replace(alignment, speed=UNCHANGED, pieces=pieces)


def _collected(piece: Piece, bonuses: Bonuses) -> float:
    return sum(
        float(bonus[piece.cells][_lags(piece) == lag].sum()) for lag, bonus in bonuses.items()
    )


def _with_hashes(alignment: Alignment, hit: Hit) -> Alignment:
    """The hit counts only if it lies on a piece, which then takes its offset."""
    if hit.offset_s is None or not hit.times_s:
        return alignment
    pieces, agrees = [], False
    for piece in alignment.pieces:
        lags = _lags(piece)
        apart_s = hit.offset_s - lags * STEP_S
        if np.isfinite(hit.wrap_s):
            apart_s = (apart_s + hit.wrap_s / 2) % hit.wrap_s - hit.wrap_s / 2
        agrees |= bool(np.abs(apart_s).min() <= _SAME_OFFSET_S)
        is_on_it = np.abs(apart_s).max() <= _SAME_OFFSET_S and alignment.profile.kind != "bands"
        exact_s = float(lags[0] * STEP_S + apart_s[0])
        pieces.append(replace(piece, offset_s=exact_s) if is_on_it else piece)
    return replace(alignment, pieces=pieces, hit=hit if agrees else None)


def _with_waveform(window: Window, alignment: Alignment) -> Alignment:
    """Each piece is tried at its own lag, since a query in fragments has no one line."""
    sketch = alignment.profile.sketch
    if sketch is None or alignment.tempo != 1:
        return alignment
    waveform, pieces, total = window.waveform, [], CHANCE
    for piece in alignment.pieces:
        steps = waveform.steps[piece.first * CELL_STEPS : piece.cells.stop * CELL_STEPS]
        echoes = waveform.echoes(sketch, lag_of(piece) + np.arange(-1, 2), steps)
        strength, offset_s = echoes.strengths.max(), echoes.offsets_s[echoes.energies.argmax()]
        total += max(0.0, float(strength) - CHANCE)
        pieces.append(replace(piece, offset_s=float(offset_s)) if strength >= HEARD else piece)
    return replace(alignment, pieces=pieces, waveform=max(alignment.waveform or 0, total))


def _lags(piece: Piece) -> NDArray[np.int64]:
    return piece.places - 1 - CELL_STEPS * np.arange(piece.first, piece.cells.stop)


def lag_of(piece: Piece) -> int:
    return int(np.sort(_lags(piece))[len(piece.places) // 2])
