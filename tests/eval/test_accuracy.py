from rerank.eval.accuracy import Trial, losses, rates, reliability


def trials(*ranks, matches=()):
    said = dict(enumerate(matches))
    return [Trial(f"q{n}", f"t{n}", "c", "m", rank, said.get(n)) for n, rank in enumerate(ranks)]


def test_rates_are_paired_with_the_baselines_and_count_a_miss_as_wrong():
    ours = [*trials(1, 2, 1, None, matches=["t0", "t9"]), Trial("q9", "", "c", "m", None, "t0")]
    found = rates(ours, stock=trials(1, 1, None, None), tuned=trials(1, 1, None, 5))
    assert {name: (rate.count, rate.total) for name, rate in found.items()} == {
        "first": (2, 4),
        "listed": (3, 4),
        "first_if_shortlisted": (1, 3),
        "gain_over_tuned": (0, 4),
        "demotions": (1, 2),
        "losses": (1, 2),
        "right_matches": (1, 4),
        "wrong_matches": (1, 4),
        "false_accepts": (1, 1),
    }


def test_first_place_without_a_match_is_a_loss_only_where_stock_was_right():
    ours = trials(1, 1, 2, 1, matches=["t0", None, "t9", None])
    assert losses(ours, stock=trials(1, 1, 1, 2)) == ours[1:3]


def test_reliability_counts_an_answer_to_unknown_music_as_wrong():
    answers = [("t", 1, 0.85), ("t", 1, 0.95), ("t", 2, 0.9), ("", None, 0.9), ("", None, 0.01)]
    curve = reliability(Trial("q", truth, "c", "m", rank, None, p) for truth, rank, p in answers)
    assert [(round(said, 6), r.count, r.total) for said, r in curve] == [(0.01, 0, 1), (0.9, 2, 4)]
