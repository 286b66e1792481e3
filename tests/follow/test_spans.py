import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.follow.spans import Span, runs_of, union

SPANS = st.builds(Span, st.integers(0, 30), st.integers(0, 30))


def seconds(*spans):
    return {second for start, end in spans for second in range(start, end)}


@given(st.lists(SPANS))
def test_a_union_is_the_same_time_in_spans_that_lie_apart(spans):
    joined = union(spans)
    assert seconds(*joined) == seconds(*spans)
    assert all(earlier.end_s < later.start_s for earlier, later in itertools.pairwise(joined))


@given(SPANS, st.lists(SPANS))
def test_a_span_without_others_is_the_difference_of_their_sets(span, others):
    assert seconds(*span.without(others)) == seconds(span) - seconds(*others)


@given(st.lists(st.booleans()))
def test_runs_hold_just_the_true_values(values):
    runs = runs_of(np.array(values, bool))
    assert [at for run in runs for at in run] == np.flatnonzero(values).tolist()
    assert len(runs) == sum(key for key, _ in itertools.groupby(values))
