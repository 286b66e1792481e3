"""`rerank eval solvers`: the paper's study of LFCSP solvers."""

import argparse

from rerank.cli import console, options
from rerank.cli.solve import read_instances
from rerank.errors import RerankError
from rerank.options import SOLVERS
from rerank.runtime.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "instances",
        nargs="+",
        metavar="INSTANCES",
        help="instance files, or folders of *.txt; each folder is a benchmark set",
    )
    options.add_out(parser)
    parser.add_argument(
        "--solvers",
        type=options.names_among(SOLVERS),
        default=SOLVERS,
        metavar="NAMES",
        help=f"separated by commas (default: {','.join(SOLVERS)})",
    )
    parser.add_argument(
        "--time-limit",
        type=options.positive_float,
        default=10.0,
        metavar="S",
        help="seconds for each solver on each instance (default: 10)",
    )
    parser.add_argument(
        "--ilp-time-limit", type=options.positive_float, metavar="S", help="another limit for ilp"
    )
    parser.add_argument(
        "--no-explain", action="store_true", help="leave out the XGBoost models and SHAP plots"
    )
    options.add_seed(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.eval.solvers.study import Settings, run_study
    from rerank.runtime.executor import Executor

    instances, status = {}, 0
    for name, instance in read_instances(args.instances):
        if isinstance(instance, RerankError):
            console.complain(str(instance))
            status = 2
        else:
            instances[name] = instance
    if not instances:
        return 2
    limits_s = dict.fromkeys(args.solvers, args.time_limit)
    if args.ilp_time_limit and "ilp" in limits_s:
        limits_s["ilp"] = args.ilp_time_limit
    settings = Settings(limits_s, args.seed, explain=not args.no_explain)
    with Executor(args.jobs, args.scheduler, progress=True) as executor:
        summary = run_study(instances, settings, args.out, executor)

    for name, benchmark in summary["sets"].items():
        print(f"{printable(name)}: {benchmark['instances']} instances")
        print(f"  {'solver':<8}{'mean':>10}{'optimal':>9}{'proved':>8}{'seconds':>10}")
        for solver, row in benchmark["solvers"].items():
            print(
                f"  {solver:<8}{row['mean_objective']:>10.2f}{row['optima_reached']:>9}"
                f"{row['optima_proved']:>8}{row['total_seconds']:>10.2f}"
            )
    print(f"report: {printable(str(args.out / 'report.html'))}")
    return status
