"""The pitches that are searched, and the climb from one of them to the query's own."""

from rerank.profiles.spectra import BAND_STEP
from rerank.scoring.alignment import Alignment
from rerank.scoring.window import Window

# A band at a time, to 13% either way.
PITCHES = [(1 + BAND_STEP) ** step for step in range(-8, 9) if step]
_FINEST_STEP = BAND_STEP / 4


def tuned(window: Window, alignment: Alignment, step: float) -> Alignment:
    """Climb to the best pitch nearby. An unchanged pitch that beats its neighbours stays."""
    pitch, evidence = alignment.pitch, alignment.evidence
    while step >= _FINEST_STEP:
        nearby = [round(pitch * (1 + step) ** sign, 4) for sign in (-1, 1)]
        found = {
            other: window.evidence(alignment.profile, other)
            for other in nearby
            if PITCHES[0] - step < other < PITCHES[-1] + step
        }
        if (most := max(found.values(), default=evidence)) > evidence:
            pitch, evidence = max(found, key=found.__getitem__), most
        elif pitch == 1:
            break
        else:
            step /= 2
    return alignment if pitch == alignment.pitch else window.align(alignment.profile, pitch)
