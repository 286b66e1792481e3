"""What users of Audfprint, Olaf, Panako and Dejavu have reported, one test each."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
from aligning import configured
from music import RATE, Collection, cut, noisy, piece, pieces, save

from rerank import AudioError
from rerank.adapters.audfprint import build_database, hashes_of
from rerank.audio import resample
from rerank.corpus import degrade
from rerank.corpus.acoustics import pink_noise, voice

pytestmark = pytest.mark.slow

ADVERT = piece(100, 20)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    tracks = {
        **pieces(3),
        "seven minutes.wav": piece(101, 420),
        "ten minutes.wav": piece(102, 600),
        "ten more.wav": piece(103, 600),
        "thirty seconds.wav": piece(104, 30),
        "jingle.wav": piece(105, 4),
        "advert north.wav": ADVERT,
        "advert south.wav": np.concatenate([cut(ADVERT, 0, 9), piece(106, 3), cut(ADVERT, 12, 8)]),
        "song.wav": piece(107),
        "song (copy).wav": piece(107),
        "song (remaster).wav": noisy(piece(107)[777:], 35) / 2,
    }
    built = Collection.build(tmp_path_factory.mktemp("mixed"), tracks)
    built.open().build_index()
    return built


@pytest.mark.parametrize("start_s", [375, 400])
def test_offsets_do_not_wrap_after_380_seconds(mixed, start_s):
    result = mixed.identify(cut(mixed.tracks["seven minutes.wav"], start_s, 10))
    assert result.match == "seven minutes.wav"
    assert result.candidates[0].offset_s == pytest.approx(start_s, abs=0.1)


def test_one_track_does_not_fill_the_list(collection):
    result = collection.identify(np.tile(cut(collection.tracks["music/02.wav"], 3, 4), 4))
    assert len({candidate.name for candidate in result.candidates}) == len(result.candidates) == 16


@pytest.mark.parametrize("scorer", [None, "landmarks"])
def test_a_recording_under_several_names_matches_and_shows_the_tie(mixed, scorer):
    result = mixed.identify(noisy(cut(piece(107), 8, 10), 10), scorer=scorer)
    assert all(candidate.name.startswith("song") for candidate in result.candidates[:3])
    assert len(result.matches) == 1
    tied = {each.name for each in result.candidates if each.tied_with == result.match}
    assert tied and all(name.startswith("song") for name in tied)


def test_the_fingerprinter_chooses_among_copies(mixed):
    copies = ["song (remaster).wav", "song.wav"]
    for names in (copies, copies[::-1]):
        result = mixed.open().rerank((cut(piece(107), 8, 10), RATE), names)
        first, second = result.candidates
        assert (result.matches, second.tied_with) == ((names[0],), names[0])
        assert first.score == second.score


@pytest.mark.parametrize("name", ["advert north.wav", "advert south.wav"])
@pytest.mark.parametrize("ratio_db", [40, 5])
def test_adverts_that_differ_in_three_seconds_are_told_apart(mixed, name, ratio_db):
    result = mixed.identify(noisy(mixed.tracks[name], ratio_db))
    assert result.matches == (name,)
    assert result.candidates[1].tied_with is None


def test_adverts_tie_where_they_are_the_same(mixed):
    result = mixed.identify(cut(ADVERT, 0, 7))
    assert result.match.startswith("advert")
    assert result.candidates[1].tied_with == result.match


@pytest.mark.parametrize("name", ["thirty seconds.wav", "ten minutes.wav"])
def test_length_gives_a_track_no_advantage(mixed, name):
    assert mixed.identify(noisy(cut(mixed.tracks[name], 15, 8), -3)).match == name


def test_a_reference_shorter_than_the_query_is_found_and_located(mixed):
    result = mixed.identify(np.concatenate([piece(900, 7), piece(105, 4), piece(901, 9)]))
    assert result.matches == ("jingle.wav",)
    [segment] = result.candidates[0].segments
    assert (segment.query_start, segment.query_end) == pytest.approx((7, 11), abs=0.5)
    assert segment.query_start - segment.reference_start == pytest.approx(7, abs=0.1)


def test_the_winner_does_not_depend_on_where_the_clip_is_cut(collection):
    heard = noisy(collection.tracks["music/05.wav"], 0)
    results = [collection.identify(cut(heard, 10 + shift, 8)) for shift in np.arange(8) * 0.053]
    scores = [result.candidates[0].score for result in results]
    assert {result.match for result in results} == {"music/05.wav"}
    assert min(scores) > 0.8 * max(scores)


@pytest.mark.parametrize("scorer", [None, "landmarks"])
@pytest.mark.parametrize("seconds", [2, 12])
def test_silence_noise_and_unknown_songs_do_not_match(collection, small, seconds, scorer):
    random, length = np.random.default_rng(0), seconds * RATE
    queries = [
        np.zeros(length),
        np.full(length, 0.25),
        random.integers(-1, 2, length) / 2**15,
        pink_noise(length, random),
        voice(length, random),
        np.sin(2 * np.pi * 440 / RATE * np.arange(length)),
        piece(902, seconds),
    ]
    for database in (collection, small):
        results = database.open(scorer=scorer).identify_many([(each, RATE) for each in queries])
        assert [(each.match, each.error) for each in results] == [(None, None)] * len(queries)


def test_fm_compression_equalisation_and_clipping_are_survived(collection):
    query = degrade.broadcast(
        cut(collection.tracks["music/09.wav"], 8, 8), np.random.default_rng(0)
    )
    assert collection.identify(query).match == "music/09.wav"


def test_one_second_gets_an_answer_and_less_a_reason(collection):
    track = collection.tracks["music/04.wav"]
    assert collection.identify(cut(track, 20, 1)).candidates[0].name == "music/04.wav"
    with pytest.raises(AudioError, match="too short"):
        collection.identify(cut(track, 20, 0.3))


def test_a_broadcast_gets_the_segments_of_each_track(collection):
    parts = [
        ("music/01.wav", 5, 22),
        (None, 0, 9),
        ("music/02.wav", 12, 8),
        ("music/03.wav", 2, 35),
    ]
    sounds = [cut(collection.tracks.get(name, piece(903)), *times) for name, *times in parts]
    result = collection.identify(noisy(np.concatenate(sounds), 15))
    found = {
        each.name: [(s.query_start, s.query_end, s.reference_start) for s in each.segments]
        for each in result.candidates
        if each.name in result.matches
    }
    assert found == {
        "music/01.wav": [pytest.approx((0, 22, 5), abs=1.5)],
        "music/02.wav": [pytest.approx((31, 39, 12), abs=1.5)],
        "music/03.wav": [pytest.approx((39, 74, 2), abs=1.5)],
    }


def test_a_long_query_is_never_held_whole(small, tmp_path):
    reranker = small.open(config=configured(search={"long_query_s": 30}, tracker={"history_s": 30}))
    reranker.identify(small.folder / "music/01.wav")

    def most_bytes(repeats):
        with soundfile.SoundFile(path := tmp_path / "long.wav", "w", RATE, 1) as file:
            for _ in range(repeats):
                file.write(small.tracks["music/01.wav"])
        tracemalloc.start()
        result, most = reranker.identify(path), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.matches == ("music/01.wav",)
        assert len(result.candidates[0].segments) == repeats
        return most

    shorter, longer, track_bytes = most_bytes(12), most_bytes(60), 20 * 11025 * 4
    assert longer - shorter < 48 * track_bytes / 2
    assert longer < 60 * track_bytes


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "utf-8"])
def test_cyrillic_and_windows_names_print_on_any_console(tmp_path, encoding):
    name, track = "G:\\Музыка\\Песня\x1b[2J.wav", piece(1, 20)
    build_database(tmp_path / "fp.pklz", [(name, hashes_of(resample(track, RATE, 11025)))], depth=2)
    query = save(tmp_path / "запрос.wav", cut(track, 3, 10))
    done = subprocess.run(
        [sys.executable, "-m", "rerank", query, "--db", tmp_path / "fp.pklz"],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": encoding},
    )
    assert done.returncode == 0
    assert "G:\\Музыка\\Песня".encode(encoding, "backslashreplace") in done.stdout
    assert b"\x1b" not in done.stdout
