"""A claim spares a process the keys of its tracks, for just as long as they are the same."""

from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.library import index, references
from rerank.library.claims import claim_path, read_claim, write_claim
from rerank.library.index_building import Entry
from rerank.library.places import tracks_key
from rerank.library.profile_store import track_key
from rerank.options import Options


def opened(folder, signatures):
    catalogue = SimpleNamespace(
        location=folder / "fp.pklz", signatures=lambda: signatures, peaks=None, marks=None
    )
    library = references.Library(catalogue, Options(cache_dir=folder))
    library.stake()
    return library


def index_of(keys):
    return index.Index(index._rows([key and Entry(key, 0, 1) for key in keys]), None)


@given(st.lists(st.sampled_from([*"abcdef", None]), min_size=1, unique=True), st.text("abcdefg"))
def test_an_index_gives_the_number_of_each_key_that_it_holds(held, keys):
    numbers = index_of(held).numbers(np.array([*keys], "S32"))
    assert numbers.tolist() == [held.index(key) if key in held else -1 for key in keys]


def test_the_roll_follows_every_change_of_the_tracks(tmp_path):
    held = index_of([track_key("a", 1), track_key("b", 2)])
    for signatures, roll in [
        ({"a": 1, "b": 2}, {"a": 0, "b": 1}),
        ({"b": 2, "a": 1}, {"a": 0, "b": 1}),
        ({"b": 2, "a": 5}, {"b": 1}),
        ({"b": 2, "c": 5}, {"b": 1}),
    ]:
        opened(tmp_path, signatures)
        with mock.patch.multiple(references, track_key=None, tracks_key=None):
            library = opened(tmp_path, signatures)
            assert library.indexed(held) == roll
        assert library.index_file.tracks_digest == tracks_key(signatures)
        assert library.only(["b"]).indexed(held) == {"b": 1}


def test_a_claim_that_does_not_say_its_order_is_made_again(tmp_path):
    opened(tmp_path, {"a": 1, "b": 2})
    path = claim_path(tmp_path / "fp.pklz", tmp_path)
    claim = read_claim(path)
    write_claim(path, replace(claim, key_bytes=claim.key_bytes[::-1], order_key=None))
    opened(tmp_path, {"a": 1, "b": 2})
    assert read_claim(path).keys == [track_key("a", 1), track_key("b", 2)]
