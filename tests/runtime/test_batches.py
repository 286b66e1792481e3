from hypothesis import given
from hypothesis import strategies as st

from rerank.runtime.threads import available_cores, in_batches, threaded_map


@given(st.integers(0, 70), st.integers(1, 3))
def test_batches_give_what_a_plain_map_does(count, threads):
    with threaded_map(threads) as mapper:
        assert in_batches(mapper, str, range(count)) == [*map(str, range(count))]


def test_many_items_make_a_few_tasks_for_each_core():
    tasks = []

    def mapper(function, items):
        tasks.extend(items)
        return map(function, items)

    in_batches(mapper, str, range(10_000))
    assert available_cores() < len(tasks) <= 4 * available_cores()
