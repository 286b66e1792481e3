from hypothesis import given
from hypothesis import strategies as st

from rerank.adapters.audfprint.table import readable_name, readable_names


@given(st.lists(st.sampled_from(["a", "b", "", None, [], b"c", "caf\xc3\xa9", "\xe9"]), max_size=3))
def test_names_are_read_together_as_they_are_one_by_one(stored):
    assert list(readable_names(stored)) == [readable_name(each) for each in stored]
