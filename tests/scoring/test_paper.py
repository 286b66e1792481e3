from unittest import mock

import numpy as np
from music import cut, noisy, save
from ortools.sat.python import cp_model

from rerank.scoring import paper


def test_m_is_what_all_candidates_share_and_b_is_the_querys_own():
    one, other = np.array([0.05, 0.05, 0.55, 1]), np.array([0.1, 2, 2, 0.9])
    first, second = paper.instances(np.array([3.0, 0.1]), [one, other])
    assert (first.a.tolist(), second.a.tolist()) == ([0, 0, 5, 9], [0, 9, 9, 4])
    assert first.b.tolist() == second.b.tolist() == [9, 0]
    assert first.m.tolist() == second.m.tolist() == [0, 9]


def test_the_paper_scorer_ranks_by_its_own_objective(collection):
    result = collection.identify(cut(collection.tracks["music/03.wav"], 0, 39), scorer="paper")
    objectives = [each.lfcs.objective for each in result.candidates]
    assert objectives == sorted(objectives, reverse=True)
    assert objectives[0] <= 40  # one symbol a second
    assert {(each.scorer, each.rescued) for each in result.candidates} == {("paper", False)}


def test_the_papers_own_way_reaches_cp_sat(collection, run, tmp_path):
    query = save(tmp_path / "q.wav", noisy(cut(collection.tracks["music/03.wav"], 5, 25), 0))
    flags = ["--scorer", "paper", "--solver", "cmsa", "--time-limit", 1, "--json"]
    solve = cp_model.CpSolver.solve
    with mock.patch.object(cp_model.CpSolver, "solve", autospec=True, side_effect=solve) as spy:
        [answer] = run(query, *collection.flags, *flags).objects
    assert {each["scorer"] for each in answer["candidates"]} == {"paper"}
    assert spy.call_count > 0
