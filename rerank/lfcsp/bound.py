"""The Lagrangian bound, and the cutting planes that make it least.

For any weight w in [0, 1], min(count, cap) <= w * count + (1 - w) * cap. So no chain gains more
than the heaviest chain's weight plus the sum of (1 - w) * cap. As a function of the weights that is
a maximum of planes, one for each chain. A small LP minimises over the planes found so far, and its
dual mixes their chains into a solution of the linear relaxation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.lfcsp.instance import Ints
from rerank.lfcsp.matches import UNIT, Matches

# The LP's minimum jumps about, so each trial goes only part of the way there from the best weights
# (Wentges' smoothing). A trial that fails to cut the minimum off is followed by a full step.
_STRIDE = 0.4
# The bound is rounded down in the end, so a hundredth of a symbol is near enough to its minimum.
_TOLERANCE = 0.01


class Relaxation:
    """The best `weights` so far, from `least_weight` to 1, and their `bound`; both in UNITs."""

    def __init__(self, a: Ints, cap: Ints, longest: Ints, least_weight: float = 0) -> None:
        """Start from full weights, whose heaviest chain is a longest common subsequence."""
        from ortools.linear_solver import pywraplp

        self.weights = np.full(len(cap), UNIT)
        self.bound = len(longest) * UNIT
        self.converged = False
        self._a, self._cap, self._most_discount = a, cap, 1 - least_weight
        self._lp = pywraplp.Solver("bound", pywraplp.Solver.GLOP_LINEAR_PROGRAMMING)
        self._lp.SetSolverSpecificParametersAsString(
            "use_preprocessing:false use_dual_simplex:true"
        )
        self._height = self._lp.NumVar(0, len(a), "")
        self._lp.Minimize(self._height)
        self._discounts: dict[int, Any] = {}  # 1 - w, for the symbols that ever passed their cap
        self._planes: list[tuple[Any, Ints, Ints]] = []  # the constraint, its rows, their surplus
        self._lowest_height, self._lowest_discounts = 0.0, np.zeros(len(cap))
        self._shares = [1.0]
        self._stride = _STRIDE
        self._add_plane(longest)

    def promising(self, matches: Matches, target: int) -> Matches:
        """The matches that the bound does not exclude from a chain that gains `target`."""
        return matches.on_chains_of(self.weights, target * UNIT - self._credit(self.weights))

    def step(self, matches: Matches) -> Ints:
        """Try new weights, and return their heaviest chain."""
        lowest = UNIT * (1 - self._lowest_discounts)
        weights = np.rint(self.weights + self._stride * (lowest - self.weights)).astype(np.int64)
        chain = matches.heaviest_chain(weights)
        bound = int(weights[self._a[chain[:, 0]]].sum()) + self._credit(weights)
        if bound < self.bound:
            self.weights, self.bound = weights, bound
        height_there = len(chain) - self._lowest_discounts @ self._surplus(chain)
        if height_there > self._lowest_height + _TOLERANCE / 2:
            self._stride = _STRIDE
            self._add_plane(chain)
        else:
            self.converged = self._stride == 1
            self._stride = 1
        self.converged |= self.bound / UNIT < self._lowest_height + _TOLERANCE
        return chain

    def usage(self) -> NDArray[np.float64]:
        """The share of each row of A in the solution of the linear relaxation."""
        usage = np.zeros(len(self._a))
        for share, (_, rows, _) in zip(self._shares, self._planes, strict=False):
            usage[rows] += share
        return usage

    def _add_plane(self, chain: Ints) -> None:
        surplus = self._surplus(chain)
        for symbol in (surplus > 0).nonzero()[0].tolist():
            if symbol not in self._discounts:
                discount = self._discounts[symbol] = self._lp.NumVar(0, self._most_discount, "")
                for plane, _, earlier in self._planes:
                    plane.SetCoefficient(discount, float(earlier[symbol]))
        plane = self._lp.RowConstraint(len(chain), self._lp.infinity(), "")
        plane.SetCoefficient(self._height, 1)
        for symbol, discount in self._discounts.items():
            plane.SetCoefficient(discount, float(surplus[symbol]))
        self._planes.append((plane, chain[:, 0].copy(), surplus))
        self._minimise()

    def _minimise(self) -> None:
        if self._lp.Solve() != self._lp.OPTIMAL:
            self.converged = True  # any weights give a true bound, so the best so far will do
            return
        self._lowest_height = self._height.solution_value()
        values = [discount.solution_value() for discount in self._discounts.values()]
        self._lowest_discounts[list(self._discounts)] = np.clip(values, 0, 1)
        self._shares = [plane.dual_value() for plane, _, _ in self._planes]

    def _credit(self, weights: Ints) -> int:
        return int((UNIT - weights) @ self._cap)

    def _surplus(self, chain: Ints) -> Ints:
        return np.bincount(self._a[chain[:, 0]], minlength=len(self._cap)) - self._cap
