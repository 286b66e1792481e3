"""Measure the exact solver on random LFCSP instances, where B is no copy of A.

    python tests/support/unrelated.py

In each, |B| + |M| = |A|. The second grid is the hardest region that we know of.
"""

from itertools import product

import numpy as np

from rerank.lfcsp import Instance, solve

TIME_LIMIT_S = 5
# The lengths of A, the sizes of the alphabet, and the lengths of B in percent of A's.
GRIDS = {
    "wide": ((1000, 2500, 5000), (4, 8, 20, 50, 200, 1000), range(5, 100, 5)),
    "hardest": (
        (500, 1000, 2000, 3500, 5000),
        (10, 14, 20, 26, 32, 40, 50, 70, 100),
        range(6, 40, 2),
    ),
}


def instances(grid, seed):
    random = np.random.default_rng(seed)
    for length, symbols, percent in product(*grid):
        b = length * percent // 100
        yield Instance(*(random.integers(symbols, size=size) for size in (length, b, length - b)))


def main():
    for seed, (name, grid) in enumerate(GRIDS.items()):
        found = [solve(each, "exact", time_limit_s=TIME_LIMIT_S) for each in instances(grid, seed)]
        gap = max(each.upper_bound - each.objective for each in found)
        print(
            f"{name}: {sum(each.optimal for each in found)} of {len(found)} proved; "
            f"largest gap {gap}; longest run {max(each.seconds for each in found):.2f} s"
        )


if __name__ == "__main__":
    main()
