"""A layer is no match, and nor is a passage that unrelated tracks share."""

import csv
import io

import numpy as np
import pytest
from music import RATE, Collection, command, cut, noisy, piece, pieces, save
from sounds import talk

from rerank import Reranker
from rerank.display.wording import headline


def music(seed, seconds):
    samples = cut(piece(seed, seconds + 4), 2, seconds)
    return 0.1 * samples / samples.std()


def joined(*parts):
    return np.concatenate(parts, dtype=np.float32)


def words(seconds, seed):
    """One speaker, who pauses."""
    return talk(seconds, seed) * (np.arange(seconds * RATE) / RATE % 0.9 < 0.6)


IDENT, BED, SONG = music(70, 4), music(71, 24) / 3, music(72, 50)
SHOWS = {f"show{n}.wav": joined(IDENT, talk(14, 100 + n)) for n in range(4)}
SPOTS = {f"spot{n}.wav": music(73 + n, 14) for n in range(3)}
ADVERT = BED + talk(24, 110)
NEW_SHOW = joined(IDENT, talk(6, 120))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    tracks = (
        pieces(3) | SHOWS | SPOTS | {"advert.wav": ADVERT, "break.wav": joined(*SPOTS.values())}
    )
    tracks |= {"song.wav": SONG, "edit.wav": joined(cut(SONG, 0, 25), cut(SONG, 38, 12))}
    built = Collection.build(tmp_path_factory.mktemp("stored"), tracks)
    built.open().build_index()
    return built


def played(stored, *parts):
    return list(stored.open().monitor((joined(talk(6, 1), *parts, talk(6, 2)), RATE)))


def test_an_ident_before_other_words_is_related_to_every_show_and_names_none(stored):
    result = stored.identify(NEW_SHOW)
    assert (result.match, result.matches, sorted(result.related)) == (None, (), list(SHOWS))
    [line] = headline(result)
    assert "shares a passage with show" in line
    assert line.endswith("and 3 other tracks")
    assert played(stored, NEW_SHOW) == []


def test_an_ident_before_a_shows_own_words_names_that_show(stored):
    assert stored.identify(cut(SHOWS["show2.wav"], 0, 10)).matches == ("show2.wav",)
    assert [each.name for each in played(stored, SHOWS["show1.wav"])] == ["show1.wav"]


def test_shows_that_tie_on_their_ident_are_not_called_one_recording(stored):
    result = stored.identify(cut(IDENT, 0.2, 3.5))
    ties = [each for each in result.candidates if each.tied_with]
    assert len(ties) == 3
    assert not any(each.is_copy for each in ties)


def test_stock_sound_that_only_one_programme_has_does_not_name_it():
    effect = music(78, 4)
    play = joined(words(20, 130), effect, words(20, 131))
    reranker = Reranker.open({"play": (play, RATE), "song": (SONG, RATE)})

    def amid_talk(samples):
        return joined(talk(3, 140), samples, talk(3, 141)), RATE

    result = reranker.identify(amid_talk(effect))
    assert (result.match, result.related) == (None, ("play",))
    assert list(reranker.monitor(amid_talk(effect))) == []
    assert reranker.identify(amid_talk(cut(play, 5, 4))).match == "play"
    assert reranker.identify((effect, RATE)).match == "play"


def test_a_bed_under_other_words_is_a_layer_and_keeps_its_offset(stored):
    result = stored.identify(cut(BED, 7, 12) + talk(12, 121))
    assert (result.match, result.related) == (None, ("advert.wav",))
    assert result.candidates[0].offset_s == pytest.approx(7, abs=0.002)
    assert "shares a layer" in headline(result)[0]
    assert played(stored, BED + talk(24, 121)) == []


@pytest.mark.parametrize(
    "query",
    [cut(SONG, 27, 10) / 3 + talk(10, 5), noisy(cut(SONG, 27, 10), -8)],
    ids=["talked over", "faint"],
)
def test_other_sound_over_a_song_takes_nothing_from_it(stored, query):
    result = stored.identify(query)
    assert (result.match, result.related, result.candidates[0].gaps) == ("song.wav", (), ())


def test_a_song_that_is_cut_short_says_how_much_was_heard(stored):
    result = stored.identify(joined(cut(SONG, 8, 5), talk(5, 6)))
    assert result.match in ("song.wav", "edit.wav")
    assert result.candidates[0].heard_s == pytest.approx(5, abs=0.4)
    assert " s of 10 s" in headline(result)[0]


def test_a_stored_break_does_not_hide_the_spots_in_it(stored):
    assert [each.name for each in played(stored, *SPOTS.values())] == list(SPOTS)
    assert stored.identify(cut(SPOTS["spot1.wav"], 2, 10)).match == "spot1.wav"


@pytest.mark.parametrize(("skipped_s", "is_partial"), [(0, False), (1.0, True)])
def test_a_skip_makes_a_play_partial(stored, skipped_s, is_partial):
    [play] = played(stored, cut(ADVERT, 0, 11), ADVERT[round((11 + skipped_s) * RATE) :])
    assert play.partial == play.to_dict()["partial"] == is_partial


def test_the_csv_counts_ties_and_match_says_what_is_shared(stored, tmp_path, capsys):
    ident, new = tmp_path / "ident.wav", tmp_path / "new.wav"
    save(ident, cut(IDENT, 0.2, 3.5)), save(new, NEW_SHOW)
    out = command(capsys, ident, new, *stored.flags, "--csv").out
    rows = [(bool(row["match"]), row["ties"]) for row in csv.DictReader(io.StringIO(out))]
    assert rows == [(True, "3"), (False, "0")]
    matched = command(capsys, "match", new, "-d", stored.db, "--cache-dir", stored.cache)
    assert "NOMATCH" in matched.out
    assert "shares a passage" in matched.err
