"""The catalogue spares a process the keys of its tracks, for just as long as they are the same."""

from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.index.build import Entry
from rerank.index.manifest import Index, rows_of
from rerank.library.catalog import Catalog
from rerank.library.id_map import IdMap
from rerank.library.library import Library
from rerank.library.profile_store import track_key
from rerank.options import Options
from rerank.runtime.digests import tracks_key


def opened(folder, signatures):
    database = SimpleNamespace(
        location=folder / "fp.pklz", signatures=lambda: signatures, peaks=None, marks=None
    )
    library = Library(database, Options(cache_dir=folder))
    library.register()
    return library


def index_of(keys):
    return Index(rows_of([key and Entry(key, 0, 1) for key in keys]), None)


@given(st.lists(st.sampled_from([*"abcdef", None]), min_size=1, unique=True), st.text("abcdefg"))
def test_an_index_gives_the_number_of_each_key_that_it_holds(held, keys):
    numbers = index_of(held).numbers(np.array([*keys], "S32"))
    assert numbers.tolist() == [held.index(key) if key in held else -1 for key in keys]


def test_an_id_map_gives_every_name_of_a_number_and_skips_a_stranger():
    assert list(IdMap(a=4, b=2, c=4).names([2, 9, 4])) == ["b", "a", "c"]


def test_the_id_map_follows_every_change_of_the_tracks(tmp_path):
    held = index_of([track_key("a", 1), track_key("b", 2)])
    for signatures, numbers in [
        ({"a": 1, "b": 2}, {"a": 0, "b": 1}),
        ({"b": 2, "a": 1}, {"a": 0, "b": 1}),
        ({"b": 2, "a": 5}, {"b": 1}),
        ({"b": 2, "c": 5}, {"b": 1}),
    ]:
        opened(tmp_path, signatures)
        with mock.patch.multiple("rerank.library.library", track_key=None, tracks_key=None):
            library = opened(tmp_path, signatures)
            assert library.indexed(held) == numbers
        [row] = library.catalog.databases().values()
        assert row.tracks_key == tracks_key(signatures)
        assert library.only(["b"]).indexed(held) == {"b": 1}


def test_a_row_that_does_not_say_its_order_is_made_again(tmp_path):
    catalog = Catalog(tmp_path)
    opened(tmp_path, {"a": 1, "b": 2})
    [(place, row)] = catalog.databases().items()
    catalog.save_database(place, replace(row, keys=row.keys[::-1], order_key=None))
    opened(tmp_path, {"a": 1, "b": 2})
    assert catalog.database(place).keys.astype(str).tolist() == [
        track_key("a", 1),
        track_key("b", 2),
    ]
