import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank import Candidate, RerankError, Result, Segment
from rerank.eval.truth import pex_rows, read_truth

NAMES = ["music/Café.ogg", "one/01.mp3", "two/01.mp3", "G:\\refs\\000123.mp3"]
PLAIN = "query,truth\nq.wav,music/Café.ogg\nnew.wav,\n"


def read(tmp_path, content):
    (tmp_path / "truth.csv").write_bytes(content)
    return read_truth(tmp_path / "truth.csv", NAMES)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n\r\n").encode(),
        PLAIN.replace(",", ";").encode(),
        PLAIN.replace(",", ",,").encode(),
        "".join(f",{line},\n" for line in PLAIN.splitlines()).encode(),
        f"My queries\n{PLAIN}".replace("query,truth", "Query, TRUTH").encode(),
        PLAIN.replace("music/Café.ogg", "Cafe\u0301").encode(),
    ],
)
def test_a_truth_file_reads_the_same_however_it_was_saved(tmp_path, content):
    found = [(each.query, each.path, each.truths) for each in read(tmp_path, content)]
    assert found == [
        ("q.wav", tmp_path / "q.wav", (NAMES[0],)),
        ("new.wav", tmp_path / "new.wav", ()),
    ]


def test_pex_ids_find_their_queries_and_references(tmp_path):
    (tmp_path / "queries").mkdir()
    (tmp_path / "queries" / "query7.mp3").touch()
    header = "reference_id,query_id,reference_begin,reference_end,query_begin,query_end,tempo"
    [query] = read(tmp_path, f"{header}\n000123,query7,0,5,0,5,1\nCafé,query7,0,5,5,9,1".encode())
    assert (query.path, query.truths) == (tmp_path / "queries/query7.mp3", (NAMES[3], NAMES[0]))


def test_a_missing_query_is_not_replaced_by_its_reference(tmp_path):
    (tmp_path / "Café.ogg").touch()
    [query] = read(tmp_path, "query,truth\nqueries/Café.wav,Café.ogg".encode())
    assert query.path == tmp_path / "queries/Café.wav"


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_pex_is_recognised_with_any_delimiter(tmp_path, delimiter):
    [query] = read(tmp_path, "Reference ID,Query ID\n000123,q".replace(",", delimiter).encode())
    assert query.truths == (NAMES[3],)


def test_only_the_header_makes_a_file_pex(tmp_path):
    [query] = read(tmp_path, b"query,truth\nreference id 1.wav,")
    assert query.query == "reference id 1.wav"


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("query,truth\nq.wav,01.mp3", "line 2: 01.mp3 could be"),
        ("query,truth\n,one/01.mp3", "line 2: names no query"),
        ("query,truth\nq.wav,a, b.mp3", "line 2: too many cells"),
        ("query,truth\n", "no rows"),
        ("file,track\nq.wav,a", "no header"),
    ],
)
def test_a_bad_truth_file_names_its_fault(tmp_path, text, problem):
    with pytest.raises(RerankError, match=problem):
        read(tmp_path, text.encode())


@given(
    st.sampled_from([b"", b"query,truth\n", b"query_id;reference_id\n"]),
    st.binary() | st.text().map(str.encode),
)
def test_any_bytes_give_queries_or_our_own_error(tmp_path, header, body):
    try:
        assert all(each.query for each in read(tmp_path, header + body))
    except RerankError as error:
        assert "truth.csv" in str(error)


def test_pex_matches_are_whole_seconds_with_the_end_exclusive():
    segments = (Segment(0.4, 9.2, 60.7, 69.5),)
    candidates = tuple(Candidate(name, 1, 1, segments=segments) for name in NAMES[::-1])
    [row] = pex_rows([Result("in/Query7.mp3", candidates, matches=(NAMES[3],))], {})
    assert list(row.values()) == ["000123", "Query7", 60, 70, 0, 10]


def test_a_namesake_in_another_folder_is_not_the_track(tmp_path, caplog):
    [other, same] = read(
        tmp_path, "query,truth\na,other album/Café.flac\nb,x/music/Café.flac".encode()
    )
    assert (other.truths, same.truths) == (("other album/Café.flac",), (NAMES[0],))
    [warning] = caplog.messages
    assert "line 2: other album/Café.flac is not in the database" in warning
