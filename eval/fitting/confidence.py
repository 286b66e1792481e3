"""Fit the confidence: which examples answer each of its two questions, and by what predictors."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rerank import fitted
from rerank.corpus.acoustics import Acoustics
from rerank.corpus.collection import load_corpus
from rerank.corpus.track import Track
from rerank.eval.fitting import series, signals, tones
from rerank.eval.fitting.additive import Array, rising_curves
from rerank.eval.fitting.leaders import Row, examples
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed
from rerank.runtime.executor import Executor
from rerank.scoring.predictors import of_waveform, on_log_scale

KINDS = ("bands", "landmarks", "hashes")
_HASHES = ("hashes", "hash lead", "hash density", "rivals", "few tracks")
_PATH = ("evidence", "lead", "decoy lead", "coverage", "unbroken", "same pitch", "same tempo")
_WAVEFORM = ("waveform", "waveform lead", "untried", "placed", "no partials")
_WHOLE_QUERY = ("margin", "best run", "order")
_STEADINESS = ("specificity", "change")
_SHARING = ("unshared", "waveform", "fidelity", "coverage", "recall")
_LEADS_OF_ANY = ("lead", "decoy lead", "hash lead")
_LEAD_IF_AUDIBLE = (*_LEADS_OF_ANY, "faintness", "noisiness")
PREDICTORS = {
    ("hashes", "presence"): _HASHES,
    ("landmarks", "presence"): (*_HASHES, *_PATH, *_WHOLE_QUERY, "standout", "length", "noisiness"),
    ("landmarks", "identity"): (*_STEADINESS, *_LEADS_OF_ANY, "coverage", "standout"),
    ("bands", "presence"): (*_HASHES, *_PATH, *_WAVEFORM, *_WHOLE_QUERY, "fidelity", "noisiness"),
    ("bands", "identity"): (*_STEADINESS, *_SHARING, *_LEAD_IF_AUDIBLE),
}
# After a whole search, the best of all unrelated tracks seldom has more.
_CHANCE_NATS = 16
# Quantiles would miss where doubt ends. Beyond its knots a curve is level, so they also say what
# is no reason for doubt: a rival that has what chance gives, or the lead of a track that is behind.
_LEADS = np.array([0, 0.2, 0.5, 1, 3])
KNOTS = {
    "waveform": np.array([*map(on_log_scale, (0, 4, 8, 12, _CHANCE_NATS, 22, 35, 60, 200))]),
    "waveform lead": np.array([0, 0.15, 0.35, 0.7, 1.5, 4]),
    "unshared": -np.array([*map(on_log_scale, (200, 60, 30, 20, 12))]),
    "specificity": np.array([0, 0.2, 0.35, 0.55]),
    "change": np.array([0, 0.1, 0.3, 0.6]),
    "recall": np.array([0, 0.1, 0.3, 0.6, 1]),
    "order": np.array([0, 2, 5, 12, 30]),
    "standout": np.array([0, 1, 2, 3, 4.5, 7, 12]),
    "lead": _LEADS,
    "decoy lead": _LEADS,
    "hash lead": np.array([0, 0.4, 1, 2, 5]),
}
# Most answers that are in doubt come from the last stage.
_EARLY_WEIGHT = 0.15
_NO_PHASES_WEIGHT = 0.15
# The tunes of an album are made of the very same notes, as few tracks of any real collection are.
_TUNE_WEIGHT = 0.3
# Here the rest of an unknown query's album is always stored, with the loops that it shares. In use,
# it seldom is.
_ALBUM_STORED_SHARE = 0.25
_MOST_TRACKS = 1e6
_DONOR_EVERY = 12  # one track in this many is cut to a sting, and so is not stored whole

Model = dict[str, Array]


def with_made_tracks(tracks: Sequence[Track], folder: Path) -> list[Track]:
    """Return the tracks and what a corpus of music lacks: tunes, short sounds, tapes and series."""
    donors = tracks[::_DONOR_EVERY]
    if not folder.exists():
        tones.write_tunes(folder)
        signals.write_signals(folder, donors)
        series.write_series(folder, donors)
    return [*(track for track in tracks if track not in donors), *load_corpus(folder)]


def fit(
    testbed: Testbed,
    tracks: Sequence[Track],
    acoustics: Acoustics,
    executor: Executor,
    journal: Journal,
    kinds: Sequence[str] = KINDS,
) -> Model:
    """Return the shipped model, with the curves of these kinds of profile fitted anew."""
    tasks = {
        f"confidence {testbed} {track} {acoustics} {kinds}": (testbed, track, acoustics, n, kinds)
        for n, track in enumerate(tracks)
    }
    found = journal.run(executor, examples, tasks, "searching")
    kept = {
        name: it for name, it in fitted.load("confidence").items() if name.split()[0] not in kinds
    }
    return kept | model_of([row for rows in found for row in rows])


def model_of(rows: Sequence[Row]) -> Model:
    """Return the curves.

    Identity is fitted on just the leaders whose sound was there, and which the verdict lets pass.
    """
    # A pair of tracks that shares sound does so too in a query whose waveform is lost.
    sharing = {_pair(row) for row in rows if row.get("hidden waveform", 0) >= _CHANCE_NATS}

    def is_present(row: Row) -> bool:
        return _is_present(row) or (row["kind"] == "landmarks" and _pair(row) in sharing)

    model: Model = {}
    for (kind, question), names in PREDICTORS.items():
        own = [(row, weight) for row, weight in _weighted(rows) if row["kind"] == kind]
        if not own:
            continue
        if question == "identity":
            own = [(row, w) for row, w in own if is_present(row) and not row.get("is_related")]
            own = [(row, weight * _rarity(row)) for row, weight in own]
        label = is_present if question == "presence" and kind != "hashes" else _is_right
        columns = {name: np.array([row["features"][name] for row, _ in own]) for name in names}
        labels, weights = np.array([label(row) for row, _ in own]), np.array([w for _, w in own])
        for name, curve in rising_curves(columns, labels, weights, KNOTS).items():
            model[f"{kind} {question} {name}"] = _extended(name, curve)
    return model


def _pair(row: Row) -> tuple[str, str]:
    return row["truth"], row["leader"]


def _is_right(row: Row) -> bool:
    return bool(row["is_known"] and row["leader"] == row["truth"])


def _is_present(row: Row) -> bool:
    """Return whether the query held some of the leader's sound, be it the true track or not."""
    shares_tone = row["condition"] == "steady" and Path(row["leader"]).name.startswith(signals.TAPE)
    is_beyond_chance = row["features"].get("waveform", 0) >= on_log_scale(_CHANCE_NATS)
    return _is_right(row) or shares_tone or is_beyond_chance


def _rarity(row: Row) -> float:
    """Return how much rarer in use than here it is that a leader holds the query's sound so."""
    return 1.0 if row["is_known"] or row["condition"] == "steady" else _ALBUM_STORED_SHARE


def _weighted(rows: Sequence[Row]) -> Iterator[tuple[Row, float]]:
    """Each row; and again as it would be from a profile that was stored without phases."""
    last = {(row["truth"], row["search"]): row for row in rows}
    no_phases = of_waveform(None, []) | {"placed": 0.0, "no partials": 1.0}
    for row in rows:
        is_final = (row["kind"], row["stage"]) == ("landmarks", "scan")  # if it is a match
        weight = 1 if is_final or last[row["truth"], row["search"]] is row else _EARLY_WEIGHT
        weight *= _TUNE_WEIGHT if Path(row["truth"]).name.startswith(tones.TUNE) else 1
        yield row, weight
        if row["kind"] == "bands":
            yield row | {"features": row["features"] | no_phases}, weight * _NO_PHASES_WEIGHT


def _extended(name: str, curve: Array) -> Array:
    """Chance goes on growing with the collection, beyond any that was fitted on."""
    if name != "few tracks":
        return curve
    knots, heights = curve
    slope, far = np.ptp(heights) / np.ptp(knots), -np.log(_MOST_TRACKS)
    return np.column_stack([[far, heights[0] + slope * (far - knots[0])], curve])
