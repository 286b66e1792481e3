from dataclasses import replace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rerank.adapters.panako.output import Row, parse_rows


@pytest.fixture
def captures(test_data):
    return test_data / "panako/captures"


def parsed(captures, name):
    return parse_rows((captures / f"{name}.stdout.txt").read_text("utf-8"))


def row_of(identifier, path, score):
    return Row(identifier, path, score, (0.248, 16.792), (30.248, 46.792), -1.051)


def line(query, row, last="0.82"):
    return (
        f"1 ; 1 ; {query} ; 0.248 ; 16.792 ; {row.path} ; {row.identifier} ; 30.248 ; 46.792 ; "
        f"{row.score} ; -1.051 % ; 1.000 %; {last}\n"
    )


def test_match(captures):
    row = replace(row_of(1642679770, "/music/knolls.ogg", 211), time_factor=1)
    assert parsed(captures, "olaf_match") == {"/music/q/knolls_clean.wav": [row]}


@pytest.mark.parametrize("strategy", ["olaf", "panako"])
def test_no_match_differs_from_no_answer(captures, strategy):
    assert parsed(captures, f"{strategy}_no_match") == {"/music/q/unknown.wav": []}
    assert parsed(captures, f"{strategy}_bad_inputs") == {
        f"/music/{name}": [] for name in ("bad/corrupt.ogg", "q/silence.wav", "q/short.wav")
    }


@pytest.mark.parametrize(
    "name", ["olaf_missing_file", "unknown_command", "olaf_store", "panako_concurrent"]
)
def test_output_without_answers(captures, name):
    assert parsed(captures, name) == {}


@pytest.mark.parametrize("strategy", ["olaf", "panako"])
def test_paths_that_hold_the_separator(captures, strategy):
    answers = parsed(captures, f"{strategy}_names_query")
    for name in ("a ; b", "a;b", "Björk 音楽", "a (b) & c [d] 100%"):
        path = f"/music/names/{name}.mp3"
        assert [row.path for row in answers[path]] == [path]


def test_every_captured_row_is_read(captures):
    total = 0
    for file in captures.glob("*.stdout.txt"):
        text = file.read_text("utf-8")
        rows = [row for row in text.split("\n") if " %; " in row and " ; null ; " not in row]
        scores = [row.score for rows in parse_rows(text).values() for row in rows]
        assert sorted(scores) == sorted(int(row.split(";")[-4]) for row in rows), file.name
        total += len(rows)
    assert total > 100


rows = st.builds(
    row_of,
    st.integers(-(2**31), 2**31 - 1),
    st.lists(st.text(max_size=4) | st.sampled_from([" ; ", "\n", "null", "1.0", " %"])).map(
        "".join
    ),
    st.integers(0, 10**6),
)


@given(st.lists(rows, min_size=1, max_size=4), st.sampled_from(["0.82", "Infinity", "NaN"]))
@example([row_of(1, "/a\n1 ; 1 ; b ; 0.0 ; 1.0 ; c", 2)], "0.82")
def test_any_stored_path_comes_back(rows, last):
    text = "Matches 1 (id)\n".join(line("/q.wav", row, last) for row in rows)
    assert parse_rows(text) == {"/q.wav": rows}


def test_output_that_breaks_off_never_changes_a_row():
    first, second = row_of(12, "/a ; b", 345), row_of(67, "/c", 89)
    text = line("/p.wav", first) + line("/q.wav", second)
    for end in range(len(text)):
        whole = {"/p.wav": [first]} if "\n" in text[:end] else {}
        assert parse_rows(text[:end]) == whole


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 9), st.text() | st.just("9" * 5000))))
def test_damaged_output_gives_a_result(edits):
    text = "".join(line(f"/q{n}.wav", row_of(n, "/a ; b.ogg", 9)) for n in range(3))
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    for query, rows in parse_rows(text).items():
        assert query in text
        assert all(row.path in text and abs(row.score) < 10**10 for row in rows)
