import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lfcsp_twin import tiny_instances, unrelated

from rerank.lfcsp import Instance, LfcspError, format_instance, parse_instance, solve


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("2 1\nABA\nBB\nA", ("ABA", "BB", "A")),
        ("\ufeff\r\n 2\t1 \r\n\r\nABA \r\n\r\n\tBB\r\nA\r\n\r\n", ("ABA", "BB", "A")),
        ("2 1\n\nBB\nA\n", ("", "BB", "A")),
        ("2 1\nABA\n\nA\n", ("ABA", "", "A")),
        ("2 0\nABA\nBB", ("ABA", "BB", "")),
        ("2 0\n\nBB\n\n", ("", "BB", "")),
        ("2 0\nABA\n\n", ("ABA", "", "")),
        ("0 0\n\n\n", ("", "", "")),
        ("3 1\n\x85\xa0\n\u2028\n\x85", ("\x85\xa0", "\u2028", "\x85")),
    ],
)
def test_reading(text, parts):
    assert parse_instance(text) == Instance(*parts)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("", "line 1: the file is empty"),
        ("\nABA\nBB\nA", "line 2: 'ABA' is not a header"),
        ("2 -1\nABA\nBB\nA", "line 1: .* not a header"),
        ("2 " + "9" * 5000 + "\nA\nB\nA", "line 1: .* not a header"),
        ("2 1", "line 2: A is missing"),
        ("2 1\nABA\nBB", "line 4: M is missing"),
        ("2 1\nABA\nBB\n", "line 4: M has 0 symbols"),
        ("2 1\nABA\nBB\n\nAA", "line 5: M has 2 symbols"),
        ("2 1\nABA\nBC\nA", "line 3: B brings the distinct symbols to 3"),
        ("9 1\n1 2 3\n12\n1", "line 2: A holds a blank"),
        ("2 1\nABA\nBB\nA\n\nB", "line 6: there is text after M"),
    ],
)
def test_a_fault_names_its_line(text, fault):
    with pytest.raises(LfcspError, match=fault):
        parse_instance(text)


near_files = st.builds(
    "{} {}\n{}".format, st.integers(0, 4), st.integers(0, 2), st.text("AB\n\n\r \t", max_size=12)
)


@settings(max_examples=500)
@given(st.text() | near_files)
def test_any_text_gives_an_instance_or_a_line(text):
    try:
        instance = parse_instance(text)
    except LfcspError as error:
        assert re.fullmatch(r"line \d+: .+", str(error))
    else:
        assert parse_instance(format_instance(instance)) == instance


def test_characters_and_the_declared_alphabet_are_written_as_they_are():
    assert format_instance(parse_instance("9 1\nяz!\n\n!\n")) == "9 1\nяz!\n\n!\n"


@given(tiny_instances() | st.just(unrelated(3000, 2000, 2900, seed=0)))
def test_other_symbols_are_renamed_without_changing_the_problem(instance):
    again = parse_instance(format_instance(instance))
    assert solve(again, "approx").pairs == solve(instance, "approx").pairs
    assert solve(again, "approx").filled == solve(instance, "approx").filled
