"""Versions that are made of the same bars."""

import numpy as np
import pytest
from music import RATE, Collection, cut, noisy, piece

# A bar of each of eight tunes, so that no two are alike.
BARS = [cut(piece(200 + number), 10, 3.01) for number in range(8)]
VERSIONS = {
    "original.wav": [0, 1, 2, 3, 4, 5, 6, 7],
    "edit.wav": [0, 1, 2, 5, 6, 7],
    "extended.wav": [0, 1, 2, 3, 2, 3, 4, 5, 6, 7],
    "reordered.wav": [6, 4, 7, 2, 0, 5, 3, 1],
}


def played(bars):
    return np.concatenate([BARS[bar] for bar in bars])


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    tracks = {name: played(bars) for name, bars in VERSIONS.items()}
    return Collection.build(tmp_path_factory.mktemp("versions"), tracks)


@pytest.mark.parametrize(
    ("name", "bars"),
    [
        ("original.wav", [1, 2, 3, 4]),
        ("edit.wav", [1, 2, 5, 6]),
        ("extended.wav", [3, 2, 3, 4]),
        ("reordered.wav", [7, 2, 0, 5]),
    ],
)
def test_the_version_that_needs_no_cut_wins_alone_wherever_it_is_listed(versions, name, bars):
    names = sorted(VERSIONS, key=lambda each: each == name)
    result = versions.open().rerank((noisy(played(bars), 10), RATE), names)
    assert result.matches == (name,)
    assert [each.tied_with for each in result.candidates] == [None] * 4


@pytest.mark.parametrize(
    ("name", "other"), [("reordered.wav", "original.wav"), ("original.wav", "reordered.wav")]
)
def test_order_decides_between_versions_that_hold_every_piece(versions, name, other):
    bars = VERSIONS[name]
    query = np.concatenate([cut(BARS[bar], 0.5, 2) for bar in [*bars[:3], bars[7], *bars[3:7]]])
    assert versions.open().rerank((noisy(query, 10), RATE), [other, name]).matches == (name,)


def test_versions_tie_where_they_are_the_same(versions):
    result = versions.open().rerank((noisy(played([5, 6, 7]), 10), RATE), list(VERSIONS))
    ties = {each.name: each.tied_with for each in result.candidates[1:]}
    assert ties == {
        "edit.wav": "original.wav",
        "extended.wav": "original.wav",
        "reordered.wav": None,
    }
