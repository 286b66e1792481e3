from collections import Counter

import numpy as np
from hypothesis import given
from lfcsp_twin import brute_force, tight_instances, tiny_instances, value_of_fill

from rerank.lfcsp import Instance, generate
from rerank.lfcsp.fills import Filler
from rerank.lfcsp.instance import count_symbols


def filler_of(instance):
    return Filler(count_symbols(instance), np.random.default_rng(0))


def test_fills_are_drawn_uniformly():
    filler = filler_of(Instance("aaaa", "", "aa"))
    drawn = Counter(filler.best_of(1).solution().filled for _ in range(1200))
    assert len(drawn) == 6
    assert all(150 < times < 250 for times in drawn.values())


def test_the_best_of_a_batch_is_the_best_of_its_samples():
    instance = generate(300, 4)
    one_by_one = filler_of(instance)
    values = [one_by_one.best_of(1).objective for _ in range(50)]
    assert filler_of(instance).best_of(50).objective == max(values) > values[0]


@given(tight_instances())
def test_changed_fills_stay_full_and_are_valued_rightly(instance):
    filler = filler_of(instance)
    first = filler.best_of(1)
    mutated, around = filler.mutated(first.fill, 0.5), filler.around(first.pairs)
    for filled in (first, mutated, around):
        assert filled.fill.sum() == filler.supplied.sum()
        assert filled.objective == value_of_fill(instance, filled.solution().filled)
    assert around.objective >= first.objective


def test_keep_is_the_chance_of_staying():
    filler = filler_of(Instance("a" * 20_000, "", "a" * 500))
    fill = filler.best_of(1).fill
    assert 420 < (filler.mutated(fill, 0.9).fill & fill).sum() < 480


@given(tiny_instances())
def test_nothing_passes_the_ceiling(instance):
    assert brute_force(instance) <= filler_of(instance).ceiling() <= len(instance.a)
