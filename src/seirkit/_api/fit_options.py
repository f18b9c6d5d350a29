"""Check the arguments that `fit` and `likelihood` share."""

from collections.abc import Mapping

from seirkit import _limits
from seirkit._arguments import choice, number_between, whole_number
from seirkit._engine.core.buffers import SolverOptions
from seirkit._engine.core.methods import RUNGE_KUTTA_METHODS, STOCHASTIC_METHODS, check_method, solver_options
from seirkit._errors import bad_input
from seirkit._fitting.estimate import PARTICLE_METHODS
from seirkit._model.language.definition import Definition
from seirkit._particles.problem import most_particles
from seirkit._spelling import option, spelled


def with_population(parameters: Mapping[str, float] | None, population: float | None) -> Mapping[str, float] | None:
    if population is None:
        return parameters
    if "population" in (parameters or {}):
        raise bad_input("population", "it is given twice", "Leave out one of them.")
    return {**(parameters or {}), "population": number_between(population, "population", 1, _limits.COUNT)}


def checked_solver(definition: Definition, solver: str, step: float | None) -> SolverOptions:
    check_method(choice(solver, "solver", [*RUNGE_KUTTA_METHODS, *STOCHASTIC_METHODS]), definition)
    if solver == "binomial" and step is not None:
        # 0.0833 is meant for twelve steps a day. As it stands it would make thirteen, which is another model.
        each_day = 1 / number_between(step, "step", 1e-6, _limits.DAYS)
        step = 1 / round(each_day) if abs(each_day - round(each_day)) < 1e-3 * each_day else step
    return solver_options(solver, step, 1e-6, 1000)


def solver_for(method: str, definition: Definition, solver: str) -> str:
    """A particle filter needs chance: in the solver, or in a parameter that drifts."""
    if method not in PARTICLE_METHODS:
        if solver in STOCHASTIC_METHODS:
            hint = f"For a stochastic model, add {option('method', 'if2')} or {option('method', 'pmcmc')}."
            raise bad_input("solver", f"the method {method!r} fits an ODE, and {solver!r} is a Markov chain", hint)
        return solver
    if solver not in RUNGE_KUTTA_METHODS or definition.walks:
        return solver
    if solver != "adaptive" or not definition.allows_chance:
        hint = "Use the solver 'binomial' or 'gillespie'; or for the ODE, the method 'map' or 'mcmc'."
        raise bad_input("solver", f"the method {method!r} needs chance, and with {solver!r} this model has none", hint)
    return "binomial"


def checked_particles(
    definition: Definition, particles: int | None, filters: int | None
) -> tuple[int | None, int | None]:
    return (
        None if particles is None else whole_number(particles, "particles", 2, most_particles(definition)),
        None if filters is None else whole_number(filters, spelled("--repeats", "filters"), 1, _limits.FILTERS),
    )
