"""The cases that name a user's solver are solved by it, and measured against our best reference."""

from bspipe.cases.batch import Batch
from bspipe.cases.settings import GREEKS
from bspipe.methods.solution import Solution
from bspipe.pricing.checking import Checked
from bspipe.pricing.references import Known, add_references
from bspipe.pricing.solvers.bench import Bench
from bspipe.pricing.vocabulary import KEYS


def solve_by_users(
    checked: Checked, outputs: frozenset[str], threads: int, with_references: bool
) -> list[tuple[Batch, Solution]]:
    theirs = [cases for cases in checked.ready if cases["method"] in checked.solvers]
    with Bench(checked.solvers) as bench:
        solved = [(cases, bench.solve(cases, outputs, threads)) for cases in theirs]
    known: Known = {}
    for cases, solution in solved if with_references else ():
        own = checked.solvers[cases["method"]].settings.keys() - KEYS.keys()
        wanted = (outputs - {"greeks"}) | ({"greeks"} if any(name in solution for name in GREEKS) else set())
        add_references(cases.replace(**dict.fromkeys(own)), solution, wanted, True, known)
    return solved
