import pytest
from fake_panako import query

from rerank.adapters.panako import Panako
from rerank.errors import EngineError


def outcomes(fake, database, acts, **options):
    panako = Panako(database, command=fake.command, **options)
    results = panako.shortlists([query(act) for act in acts], 1)
    return [str(r) if isinstance(r, EngineError) else r[0].name for r in results]


@pytest.mark.parametrize(
    ("act", "message", "starts"),
    [
        ("crash", "(java.lang.OutOfMemoryError: heap)", 2),
        ("throw", "Panako crashed (java.lang.OutOfMemoryError: heap)", 2),
        ("break off", "Panako crashed with status 1;", 2),
        ("skip", "Panako gave no answer;", 1),
        ("hang", "Panako hung, with no answer in 1.5 s;", 2),
    ],
)
@pytest.mark.slow
def test_one_bad_query_does_not_lose_the_batch(fake, database, act, message, starts):
    limit_s = 1.5 if act == "hang" else None
    before, bad, after = outcomes(fake, database, [1, act, 2], time_limit_s=limit_s)
    assert (before, after) == ("/music/1.ogg", "/music/2.ogg")
    assert message in bad and "\n" not in bad
    assert len(fake.starts) == starts


def test_bad_queries_may_come_first_and_together(fake, database):
    results = outcomes(fake, database, ["crash", "crash", 1, "crash", "crash", 2])
    assert results[2::3] == ["/music/1.ogg", "/music/2.ogg"]
    assert sum("crashed" in result for result in results) == 4


def test_a_panako_that_always_crashes_is_given_up(fake, database):
    assert all("crashed" in result for result in outcomes(fake, database, ["crash"] * 20))
    assert len(fake.starts) == 4


def test_a_panako_that_always_hangs_is_given_up(fake, database):
    results = outcomes(fake, database, ["hang"] * 20, time_limit_s=0.5)
    assert all("hung" in result for result in results)
    assert len(fake.starts) <= 2


@pytest.mark.slow
def test_the_time_limit_is_for_each_answer(fake, database, monkeypatch):
    monkeypatch.setenv("FAKE_PANAKO_DELAY", "0.2")
    assert outcomes(fake, database, [1] * 9, time_limit_s=1.5) == ["/music/1.ogg"] * 9
