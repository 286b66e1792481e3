import numpy as np
import pytest
from music import RATE, Collection, cut, piece, pieces


def test_both_of_two_mixed_tracks_match(collection):
    one, other = (cut(collection.tracks[f"music/{n:02}.wav"], 9, 12) for n in (4, 15))
    result = collection.identify(one + other / 2)
    assert result.matches == ("music/04.wav", "music/15.wav")
    assert [each.offset_s for each in result.matched] == pytest.approx([9, 9], abs=0.01)
    assert any("rerank monitor" in notice for notice in result.notices)


def test_one_track_is_alone_and_needs_no_monitor(collection):
    result = collection.identify(cut(collection.tracks["music/04.wav"], 9, 12))
    assert (result.matches, result.notices) == (("music/04.wav",), ())


def test_a_track_that_starts_again_is_a_matter_for_the_monitor(collection):
    result = collection.identify(np.tile(cut(collection.tracks["music/04.wav"], 0, 8), 2))
    assert result.matches == ("music/04.wav",)
    assert any("rerank monitor" in notice for notice in result.notices)


@pytest.mark.parametrize(("scorer", "within_s"), [("bands", 0.002), ("landmarks", 0.1)])
def test_offsets_hold_every_place_of_a_jingle(tmp_path, scorer, within_s):
    jingle, parts, places = cut(piece(70), 6, 4), [], []
    for seed, seconds in enumerate((0, 7.013, 11.4, 5.27, 9.9)):
        parts.append(cut(piece(80 + seed), 3, seconds))
        places.append(sum(map(len, parts)) / RATE)
        parts.append(jingle)
    shows = Collection.build(tmp_path, pieces(3, 20) | {"show.wav": np.concatenate(parts)})
    first = shows.identify(jingle, scorer=scorer).candidates[0]
    assert first.offsets_s == pytest.approx(places, abs=within_s)
    assert first.offset_s in first.offsets_s
