import warnings

import numpy as np
import pytest
from audfprint_twin import save as save_table
from audfprint_twin import their_table
from audio_writing import with_streams
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from music import RATE, cut, piece, save

from rerank.adapters.audfprint import hashes_of
from rerank.audio import resample
from rerank.display import fonts, plot

NAME = "music/06.wav"
SOUND = ["The query's spectrogram", "The query's profile"]


def hashes(samples):
    return hashes_of(resample(samples, RATE, 11025))


@pytest.fixture
def drawn(run, tmp_path, monkeypatch):
    """Plot a query that must match: its outcome, and its figure. A box would be a failure."""
    monkeypatch.chdir(tmp_path)
    figures, write = [], plot.write
    monkeypatch.setattr(plot, "write", lambda *both: figures.append(both[1]) or write(*both))

    def draw(*arguments):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Glyph")
            outcome = run(*arguments, "--plot", "why.png", "--json")
        assert (outcome.status, (tmp_path / "why.png").exists()) == (0, True), outcome.err
        return outcome, figures.pop()

    return draw


def panels(figure):
    return [axes.get_title() for axes in figure.axes[1:]]


def test_a_query_of_fingerprints_is_drawn_without_its_sound(collection, drawn, tmp_path):
    rows = hashes(cut(collection.tracks[NAME], 6, 10)).astype("<i4")
    (tmp_path / "q.afpt").write_bytes(b"audfprinthashV00" + rows.tobytes())
    _, figure = drawn("q.afpt", *collection.flags)
    assert panels(figure) == ["The first candidate's bands, aligned", "The alignment"]


@pytest.mark.parametrize(("hashbits", "kinds"), [(12, []), (16, ["landmarks"])])
@pytest.mark.slow
def test_a_track_is_drawn_as_far_as_its_table_allows(drawn, tmp_path, hashbits, kinds):
    tracks = {f"gone/{number}": hashes(piece(number, 20)) for number in range(4)}
    save_table(their_table(tracks, hashbits=hashbits), tmp_path / "fp.pklz")
    _, figure = drawn(save(tmp_path / "q.wav", cut(piece(2, 20), 6, 10)), "--db", "fp.pklz")
    aligned = [f"The first candidate's {kind}, aligned" for kind in kinds]
    assert panels(figure) == [*SOUND, *aligned, "The alignment"]


def test_the_chosen_stream_is_heard_and_drawn(collection, drawn, run, tmp_path):
    sounds = {"eng": np.zeros(4 * RATE), "deu": cut(collection.tracks[NAME], 6, 8) / 2}
    with_streams(tmp_path / "tv.ts", sounds, RATE)
    [first] = run("tv.ts", *collection.flags, "--json").objects
    assert "choose another with --stream" in first["notices"][0]
    outcome, figure = drawn("tv.ts", *collection.flags, "--stream", 2)
    assert (outcome.objects[0]["match"], outcome.err) == (NAME, "")
    assert figure.axes[1].get_xlim() == pytest.approx((0, 8), abs=0.2)
    plays = run("monitor", "tv.ts", *collection.flags, "--stream", 2, "--json").objects
    assert [play["name"] for play in plays] == [NAME]


def font_with(letter, path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in (400, 700), (800, 0):
        pen.lineTo(corner)
    pen.closePath()
    font, glyphs = FontBuilder(1000), [".notdef", "letter"]
    font.setupGlyphOrder(glyphs)
    font.setupCharacterMap({ord(letter): "letter"})
    font.setupGlyf(dict.fromkeys(glyphs, pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (800, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "One Letter", "styleName": "Regular", "psName": "One"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_a_letter_takes_an_installed_font_or_else_an_escape(
    collection, drawn, tmp_path, monkeypatch
):
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    font_manager.fontManager.addfont(font_with("曲", tmp_path / "one.ttf"))
    monkeypatch.setattr(fonts, "FAMILIES", ("DejaVu Sans", "Not Installed", "One Letter"))
    monkeypatch.setattr(fonts, "_letters", fonts._letters.__wrapped__)
    query = save(tmp_path / "Я曲歌.wav", cut(collection.tracks[NAME], 6, 8))
    outcome, figure = drawn(query.name, *collection.flags)
    assert figure.get_suptitle().startswith("Я曲\\u6b4c.wav")
    assert (outcome.err.count("\n"), "no installed font" in outcome.err) == (1, True)
