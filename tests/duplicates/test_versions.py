import numpy as np
import pytest
from folders import transcode
from music import cut, piece, save
from sounds import talk

from rerank import Reranker
from rerank.corpus import degrade
from rerank.duplicates import versions

MUSIC, OTHER = (0.1 * each / each.std() for each in (piece(1, 30), piece(2, 30)))
SONG = MUSIC + talk(30, 1)


def overlaps(folder, tracks):
    """[(the names with more, relation)]"""
    for name, samples in tracks.items():
        save(folder / f"{name}.wav", samples)
    for seed in range(3):
        save(folder / f"{seed}.wav", piece(10 + seed, 20))
    found = []
    for group in Reranker.open(folder, jobs=1).duplicates():
        for each in group.overlaps:
            sides = {"first": [each.first], "second": [each.second], None: []}
            more = sides.get(each.more, [each.first, each.second])
            found.append((sorted(group.names[side] for side in more), each.relation))
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other", "more"),
    [
        (MUSIC, ["song.wav"]),
        (np.concatenate([cut(SONG, 0, 12), cut(MUSIC, 12, 3), cut(SONG, 15, 15)]), ["song.wav"]),
        (MUSIC + talk(30, 2), ["other.wav", "song.wav"]),
    ],
    ids=["instrumental", "a line less", "another language"],
)
def test_a_version_says_which_has_more(tmp_path, other, more):
    assert overlaps(tmp_path, {"song": SONG, "other": other}) == [(more, "version")]


@pytest.mark.slow
def test_plain_copies_are_not_decoded_to_look_for_a_version(tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "paired", None)
    assert overlaps(tmp_path, {"song": SONG, "copy": np.pad(SONG / 2, (3000, 0))}) == [([], "same")]


@pytest.mark.slow
def test_other_music_under_the_same_voice_is_a_version(tmp_path):
    tracks = {"one": talk(30, 1) + MUSIC / 4, "other": talk(30, 1) + OTHER / 4}
    assert [relation for _, relation in overlaps(tmp_path, tracks)] == ["version"]


@pytest.mark.slow
def test_a_poor_transcode_and_a_compressed_master_are_still_the_same(tmp_path):
    transcode(tmp_path / "poor.mp3", SONG, "libmp3lame", 24_000)
    loud = degrade.broadcast(SONG, np.random.default_rng(0))
    assert overlaps(tmp_path, {"song": SONG, "loud": loud}) == [([], "same")] * 3
