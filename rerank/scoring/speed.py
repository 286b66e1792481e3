"""Refinement of pitch and tempo: hill climbing from a speed on the grid to the query's own."""

import itertools
import statistics
from collections.abc import Sequence

from rerank.profiles.spectra import BAND_STEP
from rerank.scoring.aligner import Aligner
from rerank.scoring.alignment import Alignment
from rerank.scoring.query import Speed
from rerank.scoring.similarity import BLOCK_STRIDE


def pitches(bands: Sequence[int]) -> list[float]:
    """Return the pitches from the lowest to the highest of these shifts in bands, without 1."""
    return [(1 + BAND_STEP) ** shift for shift in range(bands[0], bands[-1] + 1) if shift]


def refine_speed(aligner: Aligner, alignment: Alignment, step_bands: float) -> Alignment:
    """Return the alignment at the best pitch nearby, and then at the tempo that its runs show.

    The climb starts with steps of this many bands. If nothing is better, the same object returns.
    """
    config, profile = aligner.config.speed, alignment.profile
    speed = _best_pitch(aligner, alignment, step_bands * BAND_STEP)
    if speed != alignment.speed:
        alignment = aligner.align(profile, speed)
    slowest, fastest = config.tempos
    tempos = [min(max(alignment.tempo, slowest), fastest)]
    if len(alignment.runs) >= config.min_staircase_runs:
        tempo = _staircase_tempo(alignment)
        if slowest - config.same_tempo <= tempo <= fastest + config.same_tempo:
            tempos.append(tempo)
    others = (
        aligner.align(profile, Speed(speed.pitch, tempo))
        for tempo in tempos
        if abs(tempo / speed.tempo - 1) >= config.same_tempo
    )
    return max([alignment, *others], key=lambda each: each.evidence)


def _staircase_tempo(alignment: Alignment) -> float:
    """Return the Theil-Sen slope through the middles of the runs, as a tempo."""
    middles = [(run.middle, run.positions.mean()) for run in alignment.runs]
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in itertools.combinations(middles, 2)]
    return float(statistics.median(slopes)) / BLOCK_STRIDE


def _best_pitch(aligner: Aligner, alignment: Alignment, step: float) -> Speed:
    """Climb in relative steps that halve. An unchanged pitch that beats its neighbours stays."""
    config, profile, (pitch, tempo) = aligner.config.speed, alignment.profile, alignment.speed
    lowest, highest = ((1 + BAND_STEP) ** shift for shift in config.pitch_bands)
    score = aligner.score(profile, alignment.speed)
    while step >= config.finest_pitch_bands * BAND_STEP:
        nearby = [round(pitch * (1 + step) ** sign, 4) for sign in (-1, 1)]
        scores = {
            other: aligner.score(profile, Speed(other, tempo))
            for other in nearby
            if lowest - step < other < highest + step
        }
        if (best := max(scores.values(), default=score)) > score:
            pitch, score = max(scores, key=scores.__getitem__), best
        elif pitch == 1:
            break
        else:
            step /= 2
    return Speed(pitch, tempo)
