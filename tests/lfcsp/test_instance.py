import numpy as np
import pytest

from rerank.lfcsp import Instance, LfcspError, solve


def test_strings_lists_and_arrays_are_the_same_instance():
    given = Instance("ab", [98], np.array([97], np.uint8))
    assert {given} == {Instance([97, 98], "b", b"a")}
    assert given != Instance("ab", "a", "b")


def test_an_instance_does_not_change_with_its_source():
    source = np.array([1, 2])
    instance = Instance(source, source, [])
    source[0] = 7
    assert instance.a.tolist() == [1, 2]
    assert not instance.a.flags.writeable


def test_symbols_may_be_any_64_bit_integers():
    assert solve(Instance([-(2**63), 2**63 - 1, -1], [2**63 - 1], [-1])).objective == 2


@pytest.mark.parametrize("a", [[0.5], [[1]], [[1], [1, 2]], ["a"], [2**64], None, 3])
def test_what_is_not_a_sequence_of_symbols_is_refused(a):
    with pytest.raises(LfcspError, match="A must be"):
        Instance(a, [], [])


def test_an_instance_too_large_to_align_is_refused():
    with pytest.raises(LfcspError, match="split the instance"):
        Instance("a" * 50_001, "a" * 50_000, "")
