"""The steady driver."""

from quasiflux.core.method import Method
from quasiflux.core.progress import progress
from quasiflux.results.quantities import row
from quasiflux.results.result import Result
from quasiflux.solvers.constraints import Bounds
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.nonsmooth.bounds import bounded_state
from quasiflux.solvers.nonsmooth.primal import PrimalSolver
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.steady import steady_state
from quasiflux.studies.reporting import measure, result_of, solved_for_a_user


def steady_solution(problem: Problem, method: Method | None = None) -> Solution:
    """By the solver that the problem calls for."""
    system = Discretisation(problem)
    with progress("Solving"):
        if problem.nonsmooth:
            return PrimalSolver(system).steady()
        for constraint in problem.constraints:
            if isinstance(constraint, Bounds):
                return bounded_state(system, constraint)
        return steady_state(system, method or Method())


def solve_steady(problem: Problem, method: Method | None = None) -> Result:
    """Solve residual(u; v) = 0 for the data at t = 0.

    Args:
        method: The linear solver. By default it is chosen by size.
    """
    return solved_for_a_user(problem, lambda checked: steady_result(checked, method))


def steady_result(problem: Problem, method: Method | None = None) -> Result:
    solution = steady_solution(problem, method)
    return result_of(solution, row(measure(solution), 0))
