"""`hscop solve`."""

from argparse import Namespace

from hscop import api
from hscop.cli import DONE, NOT_MET
from hscop.cli.console import say
from hscop.cli.parser.settings import values_of
from hscop.core.options import SolveOptions
from hscop.display.status import describe_solution
from hscop.files import check_writable, write_atomically
from hscop.modelling import Problem
from hscop.solver import Solver


def solve(args: Namespace) -> int:
    if args.out:
        check_writable(args.out, args.problem, args.write_mip)
    if args.write_mip:
        check_writable(args.write_mip, args.problem)
    problem = Problem.read(args.problem, bool(args.fewest_violations))
    if args.write_mip:
        problem.write_mip(args.write_mip)
        say(f"Saved {args.write_mip}.")
    values = values_of(args)
    own = {
        name: values.pop(name)
        for name in {*Solver.model_fields, *SolveOptions.model_fields} & {*values}
    }
    result = api.solve(
        problem, tracker=args.tracker, scheduler=args.scheduler, settings=values, **own
    )
    print(api.result_as_json(result) if args.json else describe_solution(result))
    if args.out:
        write_atomically(args.out, api.result_as_json(result) + "\n")
    is_json = args.problem.lower().endswith(".json")
    if not (result.feasible or is_json or args.fewest_violations):
        say("--fewest-violations finds the fewest rows to give up.")
    return DONE if result.feasible else NOT_MET
