"""Items come with all their occurrences, and with nothing else."""

import shutil

import numpy as np
import pytest
from folders import transcode
from music import RATE, cut, piece, save
from sounds import talk, tone

from rerank import Reranker, RerankError
from rerank.config import Config
from rerank.repeats import finding


def music(seed, seconds):
    samples = cut(piece(seed, seconds + 4), 2, seconds)
    return 0.1 * samples / samples.std()


INTRO, OTHER_INTRO, STING = music(1, 4), music(2, 5), music(3, 2)
ADVERT = music(4, 9) / 2 + talk(9, 99)


def joined(*parts):
    return np.concatenate(parts, dtype=np.float32)


def assert_items(folder, expected, **keywords):
    items = Reranker.open(folder, jobs=1, **keywords).repeats()
    found = sorted([(it.name, it.start, it.end) for it in item.occurrences] for item in items)
    assert [[name for name, *_ in it] for it in found] == [[n for n, *_ in it] for it in expected]
    times = ([row[1:] for item in rows for row in item] for rows in (found, expected))
    np.testing.assert_allclose(*times, atol=0.3)


def test_two_intros_and_an_advert_across_codecs_and_levels(tmp_path):
    for n in range(5):
        parts = talk(1 + n, n), INTRO if n < 3 else OTHER_INTRO, *[ADVERT] * (n % 2), talk(9, 9 + n)
        transcode(tmp_path / f"{n}.mp3", joined(*parts) / (1 + n), "libmp3lame", 32_000 + 8000 * n)
    intro, other = (
        [(f"{n}.mp3", 1 + n, s + n) for n in own] for own, s in (((0, 1, 2), 5), ((3, 4), 6))
    )
    assert_items(tmp_path, [intro, [("1.mp3", 6, 15), ("3.mp3", 9, 18)], other])


def test_a_sting_of_two_seconds_within_one_recording(tmp_path):
    save(tmp_path / "day.wav", joined(*(it for n in range(3) for it in (talk(12.3, n), STING))))
    assert_items(tmp_path, [[("day.wav", 12.3 + 14.3 * n, 14.3 * (n + 1)) for n in range(3)]])
    assert Reranker.open(tmp_path).repeats(min_length=3) == []


def test_an_items_own_repeats_are_no_further_items(tmp_path):
    show = joined(STING, talk(8, 50), STING, talk(3, 51))
    for n in range(2):
        save(tmp_path / f"{n}.wav", joined(talk(3 + n, n), show, talk(4, 5 + n)))
    assert_items(tmp_path, [[("0.wav", 3, 18), ("1.wav", 4, 19)]])


def test_a_song_with_a_chorus_silence_and_a_tone_are_no_repeats(tmp_path):
    song = music(5, 40)
    save(tmp_path / "song.wav", joined(cut(song, 0, 25), cut(song, 5, 8), cut(song, 25, 15)))
    for n in range(2):
        save(
            tmp_path / f"{n}.wav",
            joined(tone(8, n), talk(5, n), np.zeros(8 * RATE), talk(3, 7 + n)),
        )
    assert_items(tmp_path, [])


def test_a_file_with_the_same_bytes_recurs_whole(tmp_path):
    shutil.copy(save(tmp_path / "a.wav", talk(10)), tmp_path / "b.wav")
    assert_items(tmp_path, [[("a.wav", 0, 10), ("b.wav", 0, 10)]])


@pytest.mark.parametrize("wanted", ["duplicates", "repeats"])
def test_arrays_are_refused_and_not_said_to_share_nothing(wanted):
    reranker = Reranker.open({"a": (ADVERT, RATE), "b": (ADVERT / 2, RATE)})
    with pytest.raises(RerankError, match=f"{wanted} are found among files"):
        getattr(reranker, wanted)()


def test_a_deleted_recording_is_left_out_though_the_index_still_holds_it(tmp_path):
    for n in range(4):
        save(tmp_path / f"{n}.wav", joined(talk(2 + n, n), INTRO, talk(40 if n else 2, 5 + n)))
    assert len(Reranker.open(tmp_path, jobs=1).repeats()[0].occurrences) == 4
    (tmp_path / "0.wav").unlink()
    assert_items(tmp_path, [[(f"{n}.wav", 2 + n, 6 + n) for n in (1, 2, 3)]])


@pytest.mark.slow
def test_a_common_jingle_is_one_item_and_each_airing_is_compared_about_once(tmp_path, monkeypatch):
    """Each half of the files has the jingle's very frames, and so takes all of its neighbours."""
    starts_s, compared, compare = [n % 2 * 0.51 for n in range(16)], [], finding.common_passages
    monkeypatch.setattr(finding, "common_passages", lambda *it: compared.append(1) or compare(*it))
    for n, start_s in enumerate(starts_s):
        save(tmp_path / f"{n:02}.wav", joined(np.zeros(round(start_s * RATE)), INTRO, talk(4, n)))
    few = Config().changed({"repeats.links.probe.neighbours": 4})
    assert_items(
        tmp_path, [[(f"{n:02}.wav", s, s + 4) for n, s in enumerate(starts_s)]], config=few
    )
    assert len(compared) <= 3 * len(starts_s)


def test_extracted_items_serve_the_monitor_and_replace_nothing_unasked(tmp_path):
    for n in range(2):
        save(tmp_path / f"shows/{n}.wav", joined(talk(2 + n, n), INTRO, talk(5, 5 + n)))
    shows, items = Reranker.open(tmp_path / "shows", jobs=1), tmp_path / "items"
    shows.repeats(extract=items)
    [play] = Reranker.open(items).monitor((joined(talk(7, 20), INTRO, talk(5, 21)), RATE))
    assert (play.name, play.query_start) == ("item-001.flac", pytest.approx(7, abs=0.3))
    with pytest.raises(RerankError, match=r"item-001\.flac: exists already.*--force"):
        shows.repeats(extract=items)
    for name in "item-002.flac", "item-of-mine.flac":
        shutil.copy(items / "item-001.flac", items / name)
    assert len(shows.repeats(extract=items, force=True)) == 1
    assert sorted(each.stem for each in items.iterdir()) == ["item-001", "item-of-mine"]
    with pytest.raises(RerankError, match="is one of the recordings"):
        Reranker.open([tmp_path / "shows", items]).repeats(extract=items, force=True)
