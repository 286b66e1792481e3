from rerank.config import Config
from rerank.repeats.items import items_of


def items(*copies):
    found = items_of([(range(start, stop), by) for start, stop, by in copies], Config().repeats)
    return sorted([(each.start, each.stop) for each in item] for item in found)


def test_edges_that_differ_a_little_are_one():
    assert items((0, 50, 1000), (2, 50, 2000), (0, 47, 3000)) == [
        [(at, at + 50) for at in (0, 1000, 2000, 3000)]
    ]


def test_an_advert_that_follows_an_intro_only_sometimes_is_an_item_of_its_own():
    assert items((0, 150, 1000), (0, 50, 2000), (0, 50, 3000)) == [
        [(at, at + 50) for at in (0, 1000, 2000, 3000)],
        [(50, 150), (1050, 1150)],
    ]


def test_an_airing_that_is_cut_short_does_not_divide_its_item():
    assert items((0, 1000, 5000), (0, 900, 9000)) == [[(0, 1000), (5000, 6000), (9000, 9900)]]
    [item] = items(*((0, 50, 1000 * n) for n in range(1, 9)), (0, 25, 9000))
    assert [stop - start for start, stop in item] == [50] * 9 + [25]


def test_a_pause_does_not_divide_an_item():
    assert items((0, 50, 1000), (62, 100, 1000)) == [[(0, 100), (1000, 1100)]]
