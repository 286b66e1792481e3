import shutil

import numpy as np
import pytest
from folders import transcode
from music import RATE, Collection, cut, noisy, piece, save
from planted import KINDS, judge, plant_all

from rerank import DatabaseError, Reranker, RerankError
from rerank.audio import audio_files, resample
from rerank.duplicates import relations


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


def groups_of(db, **options):
    return Reranker.open(db, jobs=1, **options).duplicates()


def told(group):
    """{(first, relation, second): its passages}"""
    return {
        (group.names[each.first], each.relation, group.names[each.second]): [
            list(vars(passage).values()) for passage in each.passages
        ]
        for each in group.overlaps
    }


@pytest.fixture(scope="module")
def music(tmp_path_factory):
    folder = tmp_path_factory.mktemp("music")
    tracks = [piece(seed, 60) for seed in range(12)]
    for number, samples in enumerate(tracks):
        save(folder / f"{number}.wav", samples)
    transcode(folder / "0.mp3", np.hstack([silence(4.3), tracks[0]]), "libmp3lame", 32_000)
    shutil.copy(folder / "1.wav", folder / "1 again.wav")
    save(folder / "excerpt.wav", cut(tracks[2], 21.37, 12))
    save(folder / "edit.wav", np.hstack([cut(tracks[3], 0, 20), cut(tracks[3], 35, 25)]))
    save(folder / "medley.wav", np.hstack([piece(50, 50), cut(tracks[4], 10, 15), piece(51, 9)]))
    save(folder / "fast.wav", noisy(resample(tracks[5], RATE * 1.005, RATE), 25))
    save(folder / "quotes 3 s.wav", np.hstack([piece(52, 30), cut(tracks[6], 10, 3)]))
    return folder


@pytest.fixture(scope="module")
def found(music):
    return {frozenset(group.names): told(group) for group in groups_of(music)}


@pytest.mark.slow
def test_copies_are_grouped_and_nothing_else(found):
    assert sorted(map(sorted, found)) == [
        ["0.mp3", "0.wav"],
        ["1 again.wav", "1.wav"],
        ["2.wav", "excerpt.wav"],
        ["3.wav", "edit.wav"],
        ["4.wav", "medley.wav"],
        ["5.wav", "fast.wav"],
    ]


@pytest.mark.parametrize(
    "names", [("0.mp3", "0.wav"), ("1 again.wav", "1.wav"), ("5.wav", "fast.wav")]
)
def test_silence_a_codec_or_a_little_speed_leave_a_track_the_same(found, names):
    assert [relation for _, relation, _ in found[frozenset(names)]] == ["same"]


@pytest.mark.parametrize(
    ("pair", "passages"),
    [
        (("excerpt.wav", "inside", "2.wav"), [[0, 12, 21.37, 33.37]]),
        (("edit.wav", "inside", "3.wav"), [[0, 20, 0, 20], [20, 45, 35, 60]]),
        (("4.wav", "shared", "medley.wav"), [[10, 25, 50, 65]]),
    ],
)
def test_a_part_comes_with_its_times(found, pair, passages):
    assert np.abs(np.subtract(found[frozenset(pair[::2])][pair], passages)).max() < 0.6


def test_few_of_all_pairs_are_compared(music, monkeypatch):
    pairs, relate = [], relations.relate
    monkeypatch.setattr(relations, "relate", lambda *pair: pairs.append(pair) or relate(*pair))
    assert len(groups_of(music)) - 1 <= len(pairs) <= len([*audio_files(music)])


def test_threads_change_nothing(music):
    assert Reranker.open(music).duplicates() == groups_of(music)


def test_silence_tones_noise_and_scraps_are_nobodys_copies(tmp_path):
    times = np.arange(30 * RATE) / RATE
    for n in range(2):
        hiss = np.random.default_rng(n).normal(0, 0.1, len(times))
        save(tmp_path / f"silence {n}.wav", silence(20 + n))
        save(tmp_path / f"hiss {n}.wav", hiss)
        save(tmp_path / f"scrap {n}.wav", piece(n, 20)[: RATE // 10])
        save(tmp_path / f"gap {n}.wav", np.hstack([piece(n + 2, 9), silence(25), piece(n + 4, 9)]))
        hum = 0.1 * np.sin(2 * np.pi * 1000 * times + n)
        save(tmp_path / f"tone {n}.wav", np.hstack([hum, piece(n + 6, 10)]))
    assert groups_of(tmp_path) == []


def test_a_short_file_has_copies_too(tmp_path):
    for n in range(4):
        save(tmp_path / f"{n}.wav", cut(piece(n, 20), 8, 3))
    transcode(tmp_path / "2.mp3", cut(piece(2, 20), 8, 3), "libmp3lame")
    assert [sorted(group.names) for group in groups_of(tmp_path)] == [["2.mp3", "2.wav"]]


@pytest.mark.slow
def test_many_copies_make_one_group(tmp_path):
    for n in range(30):
        save(tmp_path / f"{n}.wav", noisy(piece(0, 12), 30, n))
    assert [len(group.tracks) for group in groups_of(tmp_path)] == [30]


def test_namesakes_in_two_databases_and_audio_that_is_offline(tmp_path, caplog):
    one = Collection.build(tmp_path / "one", {"a.wav": piece(0), "b.wav": piece(1)})
    save(tmp_path / "two/a.wav", cut(piece(0), 5, 20))
    (one.folder / "b.wav").unlink()
    databases = [str(one.db), str(tmp_path / "two")]
    [group] = groups_of(databases, cache_dir=one.cache)
    assert [(track.name, track.database) for track in group.tracks] == [
        ("a.wav", database) for database in databases
    ]
    assert [(each.first, each.relation, each.second) for each in group.overlaps] == [
        (1, "inside", 0)
    ]
    assert "left out: b.wav: its audio was not found" in caplog.text
    (one.folder / "a.wav").unlink()
    [offline] = groups_of(databases, cache_dir=one.cache)
    assert (offline.overlaps, offline.tracks[0].path) == (group.overlaps, None)
    with pytest.raises(DatabaseError, match="--audio-root"):
        groups_of(one.db, cache_dir=tmp_path / "empty")
    with pytest.raises(RerankError, match="landmarks"):
        groups_of(one.db, scorer="landmarks")


@pytest.mark.slow
def test_each_kind_of_copy_of_real_music(singularity, tmp_path):
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    music = tmp_path / "music"
    music.mkdir()
    for file in sorted(singularity.glob("*.ogg"), key=lambda f: f.stat().st_size)[: len(KINDS)]:
        (music / file.name).symlink_to(file)
    copies = plant_all(audio_files(music), tmp_path / "copies", 0)
    overlaps, others = judge(groups_of([music, tmp_path / "copies"]), copies)
    assert [each and each.relation for each in overlaps] == [kind[0] for kind in KINDS.values()]
    assert others == {}


@pytest.mark.parametrize("is_offline", [False, True], ids=["there", "offline"])
@pytest.mark.slow
def test_one_file_on_disk_is_one_track(tmp_path, is_offline):
    music = tmp_path / "music"
    collection = Collection.build(tmp_path, {"music/new/track.wav": piece(0, 20)})
    (music / "a link.wav").symlink_to("new/track.wav")
    (music / "z hard.wav").hardlink_to(music / "new/track.wav")
    databases = [music, music / "new", collection.db]
    assert groups_of(databases, cache_dir=collection.cache) == []
    shutil.copy(music / "new/track.wav", music / "copy.wav")
    [group] = groups_of(databases, cache_dir=collection.cache)
    assert group.names == ("copy.wav", "new/track.wav")
    if is_offline:
        shutil.rmtree(music)
        assert [len(group.names) for group in groups_of(databases, cache_dir=collection.cache)] == [
            2
        ]


@pytest.mark.parametrize("link", ["link.wav", "linked folder"])
def test_a_file_that_has_gone_is_no_copy_of_the_last_one(tmp_path, caplog, link):
    track = save(tmp_path / "elsewhere/track.wav", piece(0, 20))
    (music := tmp_path / "music").mkdir()
    (music / link).symlink_to(track if link == "link.wav" else track.parent)
    shutil.copy(track, music)
    assert len(groups_of(music)) == 1
    shutil.rmtree(track.parent)
    assert groups_of(music) == []
    assert "its file is not there" in caplog.text


@pytest.mark.slow
def test_a_folder_that_has_moved_is_no_copy_of_itself(tmp_path):
    old = save(tmp_path / "old/track.wav", piece(0, 20)).parent
    groups_of(old)
    new = shutil.copytree(old, tmp_path / "another disk")
    shutil.rmtree(old)
    assert groups_of([old, new]) == []
