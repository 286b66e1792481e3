import numpy as np
import pytest

from rerank.lfcsp import LfcspError, generate, parse_instance, solve


def test_a_seed_names_an_instance():
    assert generate(50, 4, seed=1) == generate(50, 4, seed=1) != generate(50, 4, seed=2)


@pytest.mark.parametrize(("length", "alphabet_size"), [(0, 1), (1, 1), (7, 2), (300, 20)])
def test_sizes(length, alphabet_size):
    instance = generate(length, alphabet_size)
    assert len(instance.a) == length
    assert set(instance.symbols()) <= set(range(alphabet_size))


@pytest.mark.parametrize(("length", "alphabet_size"), [(-1, 4), (4, 0)])
def test_impossible_sizes_are_refused(length, alphabet_size):
    with pytest.raises(LfcspError):
        generate(length, alphabet_size)


def test_the_instances_resemble_the_published_ones(test_data):
    def means(instances):
        return np.mean([(len(i.b), len(i.m), solve(i).objective) for i in instances], axis=0)

    files = (test_data / "lfcsp" / "small").glob("80_10_*.txt")
    published = means(parse_instance(file.read_text()) for file in files)
    assert means(generate(80, 10, seed=k) for k in range(100)) == pytest.approx(published, rel=0.1)
