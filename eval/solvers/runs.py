"""Every solver on every instance, remembered in the journal."""

import hashlib
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from rerank.eval.journal import Journal
from rerank.lfcsp import Instance, solve
from rerank.lfcsp.solution import SubProblem
from rerank.runtime.executor import Executor


@dataclass(frozen=True)
class Run:
    """What one solver made of one instance. Its witness has been verified."""

    objective: int
    upper_bound: int | None
    seconds: float
    trace: tuple[SubProblem, ...] = ()

    @property
    def optimal(self) -> bool:
        return self.objective == self.upper_bound

    @property
    def seconds_to_best(self) -> float:
        """When the solver first had its final value; without a trace, when it ended."""
        reached = (point.seconds for point in self.trace if point.objective == self.objective)
        return next(reached, self.seconds)


@dataclass(frozen=True)
class Case:
    """An instance, the path that it was given by, and each solver's run."""

    name: str
    instance: Instance
    runs: Mapping[str, Run]

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    @property
    def group(self) -> tuple[int, int]:
        """The length of A and the size of the alphabet."""
        return len(self.instance.a), self.instance.alphabet_size or len(self.instance.symbols())

    @property
    def optimum(self) -> int | None:
        """The optimum, if any solver proved it."""
        return next((run.objective for run in self.runs.values() if run.optimal), None)


def run_solvers(
    instances: Mapping[str, Instance],
    limits_s: Mapping[str, float],
    seed: int,
    journal: Journal,
    executor: Executor,
) -> list[Case]:
    """Run the solvers side by side, instance after instance, so that their times compare."""
    keys = {
        name: {
            solver: f"{digest} {solver} {limit_s} {seed}" for solver, limit_s in limits_s.items()
        }
        for name, digest in zip(instances, map(_digest, instances.values()), strict=True)
    }
    tasks = {
        key: (instances[name], solver, limits_s[solver], seed)
        for name in instances
        for solver, key in keys[name].items()
    }
    outcomes = dict(zip(tasks, journal.run(executor, _solve, tasks, "solving"), strict=True))
    return [
        Case(name, instance, {solver: _as_run(outcomes[key]) for solver, key in keys[name].items()})
        for name, instance in instances.items()
    ]


def by_folder(cases: list[Case]) -> dict[str, list[Case]]:
    """The benchmark sets, each under its folder's name, or its whole path if two names clash."""
    folders = [Path(case.name).resolve().parent for case in cases]
    distinct = set(folders)
    unique = len({folder.name for folder in distinct}) == len(distinct)
    sets: dict[str, list[Case]] = {}
    for folder, case in zip(folders, cases, strict=True):
        sets.setdefault(folder.name if unique else str(folder), []).append(case)
    return sets


def _digest(instance: Instance) -> str:
    content = repr([part.tolist() for part in (instance.a, instance.b, instance.m)])
    return hashlib.sha256(content.encode()).hexdigest()


def _solve(task: tuple[Instance, str, float, int]) -> list[Any]:
    instance, solver, limit_s, seed = task
    solution = solve(instance, solver, time_limit_s=limit_s, seed=seed)
    solution.verify(instance)
    trace = [astuple(point) for point in solution.trace]
    return [solution.objective, solution.upper_bound, solution.seconds, trace]


def _as_run(outcome: list[Any]) -> Run:
    objective, upper_bound, seconds, trace = outcome
    return Run(objective, upper_bound, seconds, tuple(SubProblem(*point) for point in trace))
