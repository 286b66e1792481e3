"""References as arrays, and results at a prompt."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
from music import RATE, cut, noisy, piece, save

from rerank import Reranker, RerankError, Result
from rerank.corpus import degrade
from rerank.display import recent

TRACKS = {f"<b>{seed}</b>": (piece(seed, 30), RATE) for seed in range(5)}
QUERY = noisy(cut(piece(1, 30), 12, 8), 0), RATE


@pytest.fixture(scope="module")
def result():
    return Reranker.open(TRACKS).identify(QUERY)


def test_arrays_are_searched_as_a_folder_is_and_nothing_is_stored(tmp_path):
    reranker = Reranker.open(TRACKS, cache_dir=tmp_path / "cache", top=1)
    fast = degrade.resampled(cut(piece(3, 30), 5, 12), 1.2), RATE
    firsts = [each.candidates[0] for each in reranker.identify_many([QUERY, fast])]
    assert [(each.name, round(each.offset_s)) for each in firsts] == [
        ("<b>1</b>", 12),
        ("<b>3</b>", 5),
    ]
    assert [each.name for each in reranker.monitor(TRACKS["<b>2</b>"])] == ["<b>2</b>"]
    assert reranker.build_index().tracks == 5
    assert list(tmp_path.iterdir()) == []


def test_a_shortlist_may_hold_arrays_beside_names(collection):
    reranker, own = collection.open(), (piece(77, 20), RATE)
    query = cut(own[0], 4, 8), RATE
    assert reranker.rerank(query, {"mine": own, "other": QUERY}).match == "mine"
    ranked = reranker.rerank(query, ["music/01.wav", own]).candidates
    assert [(each.name, each.original_rank) for each in ranked] == [
        ("track 1", 2),
        ("music/01.wav", 1),
    ]


@pytest.mark.parametrize(
    ("db", "cause"),
    [
        ({}, "no track"),
        ({"a": np.ones(9999)}, "^a: not audio"),
        ({"a": (np.zeros(RATE), RATE)}, "^a: is silent"),
        ({1: QUERY}, "name is text"),
        ([QUERY], "give arrays as"),
        (QUERY[0], "give arrays as"),
    ],
)
def test_bad_arrays_get_one_line(db, cause):
    with pytest.raises(RerankError, match=cause):
        Reranker.open(db)


def test_a_result_prints_in_a_few_lines_and_as_a_table_of_text(result):
    lines = repr(result).splitlines()
    assert (len(lines), lines[0][:29]) == (6, "<samples>: <b>1</b> at 12.0 s")
    page = result._repr_html_()
    assert (page.count("<tr>"), "<b>" in page) == (6, False)
    assert repr(Result("q", error="q: no such file")) == "Result: q: no such file"


def test_a_result_is_still_plain_data(result):
    assert pickle.loads(pickle.dumps(result)).explain() == result.explain()
    assert json.loads(json.dumps(dataclasses.asdict(result)))["matches"] == ["<b>1</b>"]


@pytest.mark.parametrize("query", [QUERY, (piece(99, 6), RATE)], ids=["match", "none"])
def test_the_parts_of_an_explanation_give_the_confidence(query):
    result = Reranker.open(TRACKS).identify(query)
    why = result.explain()
    chances = [1 / (1 + math.exp(-sum(parts.values()))) for parts in why.parts.values()]
    assert math.prod(chances) == pytest.approx(result.confidence, abs=0.01)
    assert [why.name, why.runner_up] == [each.name for each in result.candidates[:2]]
    assert "few tracks" in repr(why)


def test_the_evidence_lies_where_each_track_is_heard():
    samples = np.concatenate([cut(piece(1, 30), 3, 12), cut(piece(2, 30), 9, 6)])
    why = Reranker.open(TRACKS).identify((samples, RATE)).explain()
    leads = np.array(why.evidence) > why.runner_up_evidence
    assert np.mean(leads == (np.array(why.times_s) < 11.8)) > 0.9


@pytest.mark.slow
def test_a_plot_has_the_sound_while_that_is_at_hand(tmp_path):
    reranker = Reranker.open(TRACKS)
    results = [reranker.identify(each) for each in (QUERY, save(tmp_path / "q.wav", QUERY[0]))]
    assert [len(each.plot().axes) for each in results] == [5, 5]
    assert results[0].plot()._repr_png_().startswith(b"\x89PNG")
    for _ in range(recent.KEPT):
        recent.remember(Result("other"), recent.Sound(None))
    assert [len(each.plot().axes) for each in results] == [2, 4]


def test_a_large_query_is_let_go_at_the_next_result():
    first, second = Result("first"), Result("second")
    recent.remember(first, recent.Sound((np.empty(1 << 26, np.float32)[:9], RATE)))
    assert recent.sound_of(first)
    recent.remember(second, recent.Sound(None))
    assert (recent.sound_of(first), recent.sound_of(second)) == (None, recent.Sound(None))
