from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.corpus import jamendo
from rerank.corpus.collection import load_corpus
from rerank.errors import RerankError

ROCK, CLASSICAL = "genre---rock", "genre---classical"
HEADER = "TRACK_ID\tARTIST_ID\tALBUM_ID\tPATH\tDURATION\tTAGS\r\n"


def download(folder, tracks, suffix=".mp3"):
    """A tree in Jamendo's layout, from (duration, tags...) for each track."""
    text = HEADER
    for number, (duration_s, *tags) in enumerate(tracks):
        stem = f"{number % 100:02}/{number}"
        cells = [f"track_{number:07}", "artist_1", "album_1", f"{stem}.mp3", str(duration_s), *tags]
        text += "\t".join(cells) + "\r\n"
        (folder / stem).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"{stem}{suffix}").touch()
    (folder / "autotagging.tsv").write_bytes(text.encode())
    return folder / "autotagging.tsv"


@pytest.fixture
def metadata(tmp_path):
    tracks = [(180.0, "genre---pop", ROCK), (240.0, CLASSICAL, "instrument---piano"), (200, ROCK)]
    tracks += [(179.9, ROCK), (240.1, ROCK), (200, "genre---poprock"), (200, "genre---rocknroll")]
    path = download(tmp_path, [*tracks, (200, ROCK, CLASSICAL)])
    (tmp_path / "02/2.mp3").unlink()
    return path


def chosen(*arguments, **options):
    return [(track.name, track.genre) for track in load_corpus(*arguments, **options)]


EXPECTED = [("00/0.mp3", "rock"), ("01/1.mp3", "classical")]


def test_only_present_tracks_of_one_whole_genre_and_the_right_length_count(metadata, caplog):
    assert chosen(metadata.parent) == chosen(metadata) == EXPECTED
    elsewhere = metadata.rename(metadata.with_name("any.name"))
    assert chosen(metadata.parent, metadata=elsewhere) == EXPECTED
    assert "only 1 rock tracks of 3 to 4 minutes are present; the paper has 500" in caplog.text


def test_500_of_each_are_drawn_by_the_seed_alone(tmp_path, caplog):
    metadata = download(tmp_path, [(200, ROCK), (200, CLASSICAL)] * 520, ".low.mp3")
    first = chosen(tmp_path)
    assert Counter(genre for _, genre in first) == {"rock": 500, "classical": 500}
    assert all(name.endswith(".low.mp3") for name, _ in first)
    assert chosen(tmp_path, seed=1) != first
    header, *rows = metadata.read_text().splitlines()
    metadata.write_text("\n".join([header, *reversed(rows), *rows[:9]]))
    assert chosen(tmp_path) == first
    assert not caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_that_a_spreadsheet_saved_reads_the_same(metadata, encoding):
    text = metadata.read_text().lower().replace("\t", ";").replace(".0;", ",0;")
    metadata.unlink()
    metadata.with_name("saved.csv").write_text(f"Données\n\n{text}", encoding)
    assert chosen(metadata.parent) == EXPECTED


def test_among_several_tables_the_full_one_is_taken_and_nothing_is_guessed(metadata):
    metadata.with_name("a_split.tsv").write_text(HEADER)
    assert chosen(metadata.parent) == EXPECTED
    metadata.rename(metadata.with_name("another.tsv"))
    with pytest.raises(RerankError, match=r"both a_split\.tsv and another\.tsv"):
        load_corpus(metadata.parent)


def test_a_bad_duration_and_the_wrong_folder_are_named(metadata):
    with pytest.raises(RerankError, match="give the folder that holds 00/ to 99/"):
        load_corpus(metadata.parent / "00", metadata=metadata)
    metadata.write_text(metadata.read_text().replace("240.0", "4:00"))
    with pytest.raises(RerankError, match="line 3: the duration '4:00'"):
        load_corpus(metadata)


cells = st.sampled_from([ROCK, "200", "nan", "00/0.mp3", "..", "/", "x" * 300]) | st.text(
    max_size=3
)


@given(st.lists(st.tuples(cells, cells, cells, st.just(ROCK) | cells), max_size=4))
def test_any_rows_give_tracks_within_the_folder_or_our_error(metadata, rows):
    lines = ["\t".join(row) for row in [("TRACK_ID", "PATH", "DURATION", "TAGS"), *rows]]
    metadata.write_text("\n".join(lines))
    try:
        assert [track.name for track in jamendo.select(metadata.parent, metadata)] == ["00/0.mp3"]
    except RerankError as error:
        assert str(error).startswith(str(metadata))
