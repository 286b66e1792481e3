import pytest

from rerank.eval.report import Report
from rerank.eval.solvers import songs, tables
from rerank.eval.solvers.runs import Case, Run, by_folder
from rerank.lfcsp import Instance
from rerank.lfcsp.solution import SubProblem


def case(name="a.txt", **runs):
    return Case(name, Instance("ab", "a", "b"), runs)


def test_only_a_proved_optimum_counts_and_times_are_paired():
    trace = tuple(SubProblem(seconds, 1, 1, value) for seconds, value in ((1, 4), (2, 5), (6, 5)))
    cases = [
        case(exact=Run(5, 5, 0.5), cmsa=Run(5, None, 6, trace)),
        case(exact=Run(7, 8, 1), cmsa=Run(7, None, 2)),
    ]
    totals = tables.add_totals(Report(""), cases)
    cmsa = totals["solvers"]["cmsa"]
    assert (totals["optima_known"], cmsa["optima_reached"], cmsa["optima_proved"]) == (1, 1, 0)
    assert (cmsa["time_over_exact"], cmsa["time_to_optimum_over_exact"]) == (7, 3)


def test_the_wilcoxon_matrix_is_one_sided_from_row_to_column():
    cases = [case(good=Run(10 + k, None, 1), poor=Run(9, None, 1)) for k in range(8)]
    p = tables.add_wilcoxon(Report(""), {"set": cases})
    assert p == {"good": {"poor": pytest.approx(1 / 2**8)}, "poor": {"good": 1}}


def test_a_tie_counts_against_the_true_song():
    values = {"rem0.2_03_Fugees": (9, 5), "rem0.2_01_Adele": (8, 5), "rem0.4_01_Adele": (1, 1)}
    cases = [
        case(f"{name}.txt", sure=Run(sure, None, 1), tied=Run(tied, None, 1))
        for name, (sure, tied) in values.items()
    ]
    ranks = songs.add_case_study(Report(""), cases)["true_song_rank"]
    assert ranks == {"0.2": {"sure": 1, "tied": 2}, "0.4": {"sure": None, "tied": None}}


def test_folders_of_one_name_stay_apart():
    assert list(by_folder([case("x/small/a.txt"), case("x/large/a.txt")])) == ["small", "large"]
    assert len(by_folder([case("x/set/a.txt"), case("y/set/a.txt")])) == 2
