import codecs
import csv
import io
import os
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rerank.errors import RerankError
from rerank.runtime.lists import read_file_list
from rerank.runtime.text import (
    find_file,
    parse_table,
    printable,
    read_table,
    read_text,
    spreadsheet_cell,
)

COLUMNS = ["query", "truth"]
TABLE = "query,truth\nq 1.wav,Café.ogg\nq2.wav,\n"
ROWS = [("q 1.wav", "Café.ogg"), ("q2.wav", "")]
ENCODINGS = {
    "utf-8": b"",
    "utf-8-sig": b"",
    "utf-16": b"",
    "utf-16-le": b"",
    "utf-16-be": codecs.BOM_UTF16_BE,
    "utf-32": b"",
    "cp1252": b"",
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file.txt").write_bytes(content if type(content) is bytes else content.encode())
        return tmp_path / "file.txt"

    return save


def pairs(path):
    return [(row.cells["query"], row.cells["truth"]) for row in read_table(path, COLUMNS)]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_read_the_same(saved, encoding, line_end, caplog):
    content = ENCODINGS[encoding] + TABLE.replace("\n", line_end).encode(encoding)
    assert read_text(saved(content)) == TABLE
    assert ("a guess" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";"),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", " , "),
        TABLE.replace("\n", "\n\n \n"),
        TABLE.replace("\n", ",,\n,,,\n"),
        TABLE.replace("query,truth", '"Query","TRUTH "'),
        TABLE.rstrip(),
        TABLE + "\x1a",
        TABLE + "\ufeffquery,truth\n",
        "Queries, and their truth\n\n" + TABLE,
        "sep=;\n" + TABLE.replace(",", ";"),
        'note,truth,query\n"two\nlines, ""quoted""",Café.ogg,"q 1.wav"\n,,q2.wav\n',
        TABLE.replace("q2.wav,", "q2.wav"),
    ],
    ids=range(13),
)
def test_tables_read_the_same_however_they_were_saved(saved, text):
    assert pairs(saved(text)) == ROWS


def test_rows_know_their_line_and_their_extra_cells():
    (row,) = parse_table("title\n\nTrack ID\tTAGS\n\n7\ta\tb\t\tc\n", ["track_id"], "t")
    assert (row.line, row.cells, row.extra) == (5, {"track_id": "7", "tags": "a"}, ("b", "c"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no header row; add one with the columns query,truth"),
        (b"q.wav,a.ogg\n", "no header row"),
        (b'query,truth\na,b\n"c,d\ne,f\n', "line 3: a quote is never closed"),
        (b'query,truth\n"' + b"a\n" * 100_000, "line 2: .* check its quotes"),
        (b"RIFF\0\0\0\0\xff\xfe\x01\x02" * 9, "not a text file"),
    ],
    ids=range(5),
)
def test_a_bad_table_names_the_cause(saved, content, cause):
    with pytest.raises(RerankError, match=f"file.txt.*{cause}"):
        pairs(saved(content))


def test_what_is_not_a_readable_file_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2 << 30)
    for name, cause in [("absent", "No such"), ("", "directory"), ("huge", "too large")]:
        with pytest.raises(RerankError, match=cause):
            read_text(tmp_path / name)
    with pytest.raises(RerankError, match="is a device"):
        read_text(Path(os.devnull))


@pytest.mark.parametrize(("stored", "typed"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_names_are_found_in_either_unicode_form(tmp_path, stored, typed):
    (tmp_path / unicodedata.normalize(stored, "é.ogg")).touch()
    assert find_file(unicodedata.normalize(typed, "é.ogg"), [tmp_path]).exists()
    assert find_file("x" * 5000, [tmp_path]) is None


pieces = [b"query", b"truth", b"query,truth\n", b",", b";", b'"', b"\r", b"\n", b"\0", b"\xff\xfe"]
fuzz = st.lists(st.sampled_from(pieces) | st.binary(max_size=4), max_size=14).map(b"".join)


@settings(max_examples=200)
@given(fuzz)
def test_any_bytes_give_a_result_or_our_error(saved, content):
    for read in pairs, read_file_list:
        try:
            assert isinstance(read(saved(content)), list)
        except RerankError as error:
            assert "file.txt" in str(error)


cells = st.text('ab é,;|\t"\n', min_size=1, max_size=6).map(str.strip).filter(bool)


@given(st.lists(st.tuples(cells, cells), max_size=4), st.sampled_from(",;\t|"))
def test_whatever_a_csv_writer_wrote_comes_back(saved, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([COLUMNS, *rows])
    assert pairs(saved(text.getvalue())) == rows


@given(st.text(st.characters(categories=["C", "Z", "L"])))
def test_a_printable_name_is_one_line_that_can_be_encoded(name):
    shown = printable(f"<{name}>")
    assert len(shown.splitlines()) == 1
    assert not {*shown.encode()} & {*range(32), 127}


def test_printable_escapes_what_steers_a_terminal_and_nothing_else():
    assert printable("G:\\Музыка\\曲.mp3") == "G:\\Музыка\\曲.mp3"
    assert printable("\x1b[2J\x9b\u202e\udcff") == r"\x1b[2J\x9b\u202e\udcff"


def test_a_spreadsheet_takes_no_name_for_a_formula():
    formulas = ["=1+1", "+1.ogg", "-1.ogg", "@SUM(A1)", " =1"]
    assert [spreadsheet_cell(name) for name in formulas] == [f"'{name}" for name in formulas]
    harmless = ["a=b.ogg", "-", -1.5, None]
    assert [spreadsheet_cell(value) for value in harmless] == harmless
    assert spreadsheet_cell("\t=1") == r"\t=1"
