"""Either of two that are the `same` can go, and a redundant one has nothing of its own."""

import numpy as np
import pytest
import soundfile
from audio_writing import with_streams
from music import RATE, cut, piece, save
from scipy.signal import butter, sosfilt
from sounds import talk

from rerank import Reranker

pytestmark = pytest.mark.slow

MUSIC = 0.1 * piece(1, 30) / piece(1, 30).std()
SONG = MUSIC + talk(30, 1)


def group_of(folder):
    for seed in range(3):
        save(folder / f"{seed}.wav", piece(10 + seed, 20))
    [group] = Reranker.open(folder, jobs=1).duplicates()
    return group


def spare(group):
    return {group.names[each.track]: group.names[each.kept] for each in group.redundant}


def with_word(word):
    return np.concatenate([cut(SONG, 0, 12), word, SONG[12 * RATE + len(word) :]])


WORD = np.arange(round(0.4 * RATE), dtype=np.float32)


@pytest.mark.parametrize(
    ("other", "relation", "expected"),
    [
        (np.pad(SONG, RATE), "same", {"other.wav", "song.wav"}),
        (SONG[RATE:], "inside", {"other.wav"}),
        (np.concatenate([SONG, talk(1.5, 2) / 40]), "inside", {"song.wav"}),
        (with_word(0 * WORD), "version", set()),
        (with_word(0.1 * np.sin(0.3 * WORD)), "version", set()),
    ],
    ids=["silence", "a second less", "quiet words more", "a hole", "a bleep"],
)
def test_only_silence_may_differ(tmp_path, other, relation, expected):
    save(tmp_path / "song.wav", SONG), save(tmp_path / "other.wav", other)
    group = group_of(tmp_path)
    assert [each.relation for each in group.overlaps] == [relation]
    assert len(spare(group)) == bool(expected)
    assert set(spare(group)) <= expected


def test_a_further_audio_stream_is_sound_too(tmp_path):
    for name, seed in (("german", 2), ("copy", 2), ("french", 3)):
        sounds = {"eng": SONG, "und": MUSIC + talk(30, seed)}
        with_streams(tmp_path / f"{name}.mka", sounds, RATE, "flac")
    group = group_of(tmp_path)
    same = [
        {group.names[it.first], group.names[it.second]}
        for it in group.overlaps
        if it.relation == "same"
    ]
    assert same == [{"german.mka", "copy.mka"}]
    assert "french.mka" not in spare(group)


def test_the_sound_counts_before_the_bit_rate(tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.003, (len(SONG), 2))
    stereo = SONG[:, None] / 2 + hiss
    soundfile.write(tmp_path / "best.flac", stereo, RATE)
    worse = {
        "dull": sosfilt(butter(16, 6000, fs=RATE, output="sos"), stereo, axis=0),
        "clipped": (6 * stereo).clip(-1, 1),
        "mono": stereo[:, [0, 0]],
    }
    for name, samples in worse.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE, "PCM_24")
    group = group_of(tmp_path)
    assert spare(group) == {f"{name}.wav": "best.flac" for name in worse}
    reasons = {group.names[each.track]: each.reason.split()[1] for each in group.redundant}
    assert reasons == {"dull.wav": "at", "clipped.wav": "clipped", "mono.wav": "fewer"}
