"""Only a track's own recording is taken for it, and none is decoded twice."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from music import RATE, Collection, cut, noisy, piece, save

from rerank.library.profile_store import profile_of

NAME = "music/01.wav"


def first(collection, samples=None, **options):
    query = cut(collection.tracks[NAME] if samples is None else samples, 11, 8)
    result = collection.identify(query, **options)
    return result.match, result.candidates[0].scorer, " ".join(result.notices)


def stored(collection):
    return {path: path.read_bytes() for path in collection.cache.glob("profiles/*/*")}


@pytest.mark.parametrize(("is_indexed", "scorer"), [(True, "bands"), (False, "landmarks")])
@pytest.mark.parametrize(
    ("samples", "flaw"),
    [(piece(50, 20), "is not the recording"), (cut(piece(1, 20), 0, 8), "ends at 8 s")],
    ids=["a stranger", "half a copy"],
)
@pytest.mark.slow
def test_a_wrong_file_is_named_and_left_out(small, is_indexed, scorer, samples, flaw):
    if is_indexed:
        small.open().build_index()
    before = stored(small)
    save(small.folder / NAME, samples)
    match, used, notices = first(small)
    assert (match, used, f"01.wav {flaw}" in notices) == (NAME, scorer, True)
    assert first(small, piece(50, 20))[0] is None
    summary = small.open().build_index()
    assert flaw in (summary.notices[0] if is_indexed else summary.problems[NAME])
    assert before.items() <= stored(small).items()


def test_the_right_file_is_taken_when_it_comes_back(small):
    save(small.folder / NAME, piece(50, 20))
    assert first(small)[1] == "landmarks"
    save(small.folder / NAME, small.tracks[NAME])
    assert first(small) == (NAME, "bands", "")


@pytest.mark.parametrize("suffix", [".mp3", ".ogg"])
@pytest.mark.slow
def test_a_transcoded_copy_with_a_lead_in_passes(small, suffix):
    (small.folder / NAME).unlink()
    samples = np.concatenate([np.zeros(RATE // 2), small.tracks[NAME] / 2])
    soundfile.write((small.folder / NAME).with_suffix(suffix), samples, RATE)
    assert first(small) == (NAME, "bands", "")


def test_a_worse_copy_does_not_replace_a_profile(small):
    small.open().build_index()
    before = stored(small)
    save(small.folder / NAME, noisy(small.tracks[NAME], 5))
    assert (small.open().build_index().profiled, stored(small)) == (0, before)


def test_the_check_settles_an_ambiguous_name(tmp_path):
    built = Collection.build(tmp_path, {"01.wav": piece(1, 20)})
    (tmp_path / "01.wav").unlink()
    for album, number in (("a", 7), ("b", 1), ("c", 8)):
        save(tmp_path / "albums" / album / "01.wav", piece(number, 20))
    assert first(built, piece(1, 20), audio_root=tmp_path / "albums") == ("01.wav", "bands", "")


@pytest.mark.parametrize("change", ["chmod", "link", "move"])
@pytest.mark.slow
def test_unchanged_content_is_not_decoded_again(small, monkeypatch, change):
    small.open().build_index()
    for file in list(small.folder.glob("music/*")):
        if change == "chmod":
            file.chmod(0o444)
        elif change == "link":
            os.link(file, file.with_suffix(".link"))
    if change == "move":
        small.folder = small.folder.rename(small.folder.with_name("moved"))
    monkeypatch.setattr("rerank.library.profile_store.stream", None)
    assert small.open().build_index().profiled == 0
    assert first(small) == (NAME, "bands", "")


@pytest.mark.slow
def test_an_unchecked_profile_of_the_wrong_file_is_found_out(small):
    wrong = profile_of(save(small.folder / "other.wav", piece(50, 20)))
    library = small.open()._pipeline.library
    library.store.write(library.key(NAME), replace(wrong, digest=None))
    shutil.move(small.folder / "music", small.folder.with_name("away"))
    match, scorer, notices = first(small)
    assert (match, scorer, "its profile, from" in notices) == (NAME, "landmarks", True)
    assert first(small, piece(50, 20))[0] is None
    shutil.move(small.folder.with_name("away"), small.folder / "music")
    assert first(small) == (NAME, "bands", "")


def test_an_open_reranker_finds_a_profile_that_another_process_has_made(small):
    music, away = small.folder / "music", small.folder.with_name("away")
    music.rename(away)
    reranker, query = small.open(), (cut(small.tracks[NAME], 11, 8), RATE)
    assert reranker.identify(query).candidates[0].scorer == "landmarks"
    small.open(audio_root=away).build_index()
    assert reranker.identify(query).candidates[0].scorer == "bands"
