"""The index's second part, which a collection gets once it has some hours."""

import pytest
from aligning import query_of
from music import Collection, cut, noisy, pieces, save
from sounds import plucked

from rerank import Reranker
from rerank.config.search import Probe, RetrievalConfig
from rerank.index import build, voting
from rerank.profiles import partials
from rerank.profiles.spectra import FRAME_S

pytestmark = pytest.mark.slow

TUNE = plucked(1, 20)


def index_of(reranker):
    reranker.build_index()
    library = reranker._pipeline.library
    return library.index(), library.indexed(library.index())


def best_place(index, samples):
    features = partials.index_features(query_of(noisy(samples, -5)).power[:-1:2])
    votes = voting.look_up(index.partial_ivf, features, Probe(200, 32))
    tracks, offsets = voting.places([votes], len(features), RetrievalConfig())
    return tracks[0], pytest.approx(offsets[0] * FRAME_S, abs=FRAME_S)


def test_an_index_without_them_gets_them_from_the_profiles_alone(tmp_path, monkeypatch):
    stored = Collection.build(tmp_path, pieces(4, 20) | {"tune.wav": TUNE})
    older, _ = index_of(stored.open())
    assert older.partial_ivf is None
    for name in stored.tracks:
        (stored.folder / name).unlink()
    monkeypatch.setattr(build, "PARTIALS_FROM_FRAMES", 0)
    index, numbers = index_of(stored.open())
    assert older.layouts.items() < index.layouts.items()
    assert best_place(index, cut(TUNE, 7, 4)) == (numbers["tune.wav"], 7)


def test_both_parts_keep_one_numbering_as_tracks_come_and_go(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "PARTIALS_FROM_FRAMES", 0)
    for name, samples in pieces(24, 5).items():
        save(tmp_path / name, samples)
    first, _ = index_of(Reranker.open(tmp_path, jobs=1))
    (tmp_path / "music/03.wav").unlink()
    save(tmp_path / "tune.wav", TUNE)
    index, numbers = index_of(Reranker.open(tmp_path, jobs=1))
    assert [it.quantizer for it in index.layouts.values()] == [
        it.quantizer for it in first.layouts.values()
    ]
    assert best_place(index, cut(TUNE, 11, 4)) == (numbers["tune.wav"], 11) == (24, 11)
