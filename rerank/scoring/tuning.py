"""The speeds that are searched, and the climb from one of them to the query's own."""

import itertools
import statistics

from rerank.profiles.spectra import BAND_STEP
from rerank.scoring.alignment import Alignment, Speed
from rerank.scoring.similarity import CELL_STEPS
from rerank.scoring.window import Window

# A band at a time: from 0.70 to 1.40, and of those to 13% either way.
PITCHES = [(1 + BAND_STEP) ** step for step in range(-23, 22) if step]
NEAR_PITCHES = PITCHES[15:31]
# To four semitones the tempo may be anything. Beyond, the track was resampled, and it follows.
FREE_PITCHES = PITCHES[8:38]
TEMPOS = (0.55, 1.8)
_FINEST_STEP = BAND_STEP / 4
_SAME_TEMPO = 0.015
_LEAST_STAIRS = 3


def tuned(window: Window, alignment: Alignment, step: float) -> Alignment:
    """At the best pitch nearby, and then at the tempo that its own pieces show."""
    profile, speed = alignment.profile, _climbed(window, alignment, step)
    if speed != alignment.speed:
        alignment = window.align(profile, speed)
    tempos = [min(max(alignment.tempo, TEMPOS[0]), TEMPOS[1]), *_tempo_across_pieces(alignment)]
    others = (
        window.align(profile, Speed(speed.pitch, tempo))
        for tempo in tempos
        if abs(tempo / speed.tempo - 1) >= _SAME_TEMPO
    )
    return max([alignment, *others], key=lambda each: each.evidence)


def _tempo_across_pieces(alignment: Alignment) -> list[float]:
    """A query that is read at far from its tempo falls into a staircase of short pieces."""
    if len(alignment.pieces) < _LEAST_STAIRS:
        return []
    middles = [(p.first + (len(p.places) - 1) / 2, p.places.mean()) for p in alignment.pieces]
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in itertools.combinations(middles, 2)]
    tempo = float(statistics.median(slopes)) / CELL_STEPS
    is_searched = TEMPOS[0] - _SAME_TEMPO <= tempo <= TEMPOS[1] + _SAME_TEMPO
    return [tempo] * is_searched


def _climbed(window: Window, alignment: Alignment, step: float) -> Speed:
    """An unchanged pitch that beats its neighbours stays."""
    profile, (pitch, tempo) = alignment.profile, alignment.speed
    evidence = window.evidence(profile, alignment.speed)
    while step >= _FINEST_STEP:
        nearby = [round(pitch * (1 + step) ** sign, 4) for sign in (-1, 1)]
        found = {
            other: window.evidence(profile, Speed(other, tempo))
            for other in nearby
            if PITCHES[0] - step < other < PITCHES[-1] + step
        }
        if (most := max(found.values(), default=evidence)) > evidence:
            pitch, evidence = max(found, key=found.__getitem__), most
        elif pitch == 1:
            break
        else:
            step /= 2
    return Speed(pitch, tempo)
