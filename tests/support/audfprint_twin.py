"""audfprint2's own code, called the slow and obvious way, and small tables made with it."""

import gzip
import importlib
import os
import pickle
import random
import sys
from functools import cache
from pathlib import Path
from unittest import mock

import audfprint2
import numpy as np
import pytest
import scipy.io
import soundfile
import soxr
from audfprint2.cli import setup_analyzer

from rerank.adapters.protocol import Hit

MUSIC = Path("/usr/share/games/singularity/music")


@cache
def music(seconds=30):
    """Real tracks by name: mono, 11,025 Hz, from 40 s on."""
    if not MUSIC.is_dir():
        pytest.skip("Debian's singularity-music is not installed")
    tracks = {}
    for path in sorted(MUSIC.glob("*.ogg")):
        rate_hz = soundfile.info(path).samplerate
        samples, _ = soundfile.read(path, seconds * rate_hz, 40 * rate_hz, dtype="float32")
        tracks[path.name] = soxr.resample(samples.mean(axis=1), rate_hz, 11025)
    return tracks


def original_program():
    """The analyser, table and matcher modules of dpwe/audfprint, which is not on PyPI."""
    folder = os.environ.get("RERANK_AUDFPRINT_SOURCE")
    if not folder:
        pytest.skip("RERANK_AUDFPRINT_SOURCE does not name a checkout of the original Audfprint")
    with mock.patch.object(sys, "path", [folder, *sys.path]):
        names = ("audfprint_analyze", "hash_table", "audfprint_match")
        return [importlib.import_module(name) for name in names]


def their_hashes(samples, analysis):
    analyzer = setup_analyzer(
        density=analysis.density,
        is_match=True,
        pks_per_frame=analysis.pks_per_frame,
        fanout=analysis.fanout,
        freq_sd=analysis.freq_sd,
        shifts=analysis.shifts,
        samplerate=11025,
        continue_on_error=False,
        ffmpeg_path=None,
    )
    with mock.patch("audfprint2.utils.audio.audio_read", return_value=(samples, 11025)):
        return analyzer.wavfile2hashes("decoded.wav")


def their_rows(table, hashes, floor=0, window=2, depth=100):
    matcher = audfprint2.Matcher()
    matcher.threshcount, matcher.window, matcher.search_depth = floor, window, depth
    return matcher.match_hashes(table, hashes)


def their_shortlist(table, hashes, top=16, **settings):
    hits = {}
    for track_id, count, *_ in their_rows(table, hashes, **settings):
        hits.setdefault(table.names[track_id], Hit(table.names[track_id], count))
    return list(hits.values())[:top]


def their_table(tracks, **shape):
    """A table of {name: rows of (frame, hash)}, with its random drops seeded."""
    table = audfprint2.HashTable(**shape)
    with mock.patch("audfprint2.core.hash_table.random", random.Random(0)):
        for name, hashes in tracks.items():
            table.store(name, np.asarray(hashes).tolist())
    return table


def tiny_table():
    table = their_table({"a.ogg": [(0, 5), (9, 2), (3, 5)], "é.ogg": [(7, 5)]}, hashbits=3, depth=4)
    table.params["samplerate"] = 8000
    return table


def save(table, path):
    """Write the format that the extension names, as Audfprint would."""
    if path.suffix == ".pklz":
        path.write_bytes(gzip.compress(pickle.dumps(table, 5), compresslevel=1))
    elif path.suffix == ".hdf":
        table.save_hdf(str(path))
    else:
        scipy.io.savemat(path, matlab_variables(table), do_compression=True)
    return path


def matlab_variables(table):
    names = np.empty((1, len(table.names)), object)
    names[0] = [name or "" for name in table.names]
    return {
        "HT_params": {
            "nhashes": float(1 << table.hashbits),
            "maxnentries": float(table.depth),
            "TIMESIZE": float(1 << table.maxtimebits),
            "hoptime": table.params.get("hoptime", 256 / table.params.get("samplerate", 11025)),
            "targetsr": float(table.params.get("samplerate", 11025)),
            "nojenkins": 1.0,
            "version": 0.9,
        },
        "HashTable": table.table.T,
        "HashTableCounts": table.counts.astype(float),
        "HashTableNames": names,
        "HashTableLengths": table.hashesperid.astype(float),
    }
